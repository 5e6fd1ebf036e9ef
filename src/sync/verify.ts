import { equalBytes } from '../base/bytes.ts'
import { contentHashAt } from './answers.ts'
import type { SyncContext } from './context.ts'
import { ROOT_BYTES } from './messages.ts'
import type { Requests } from './requests.ts'

/** The ids, sorted, of the documents whose leaves match the peer's and whose contents don't. */
export async function findContentDifferences(context: SyncContext, requests: Requests): Promise<string[]> {
  const { index, config } = context
  await index.refresh()
  const all = index.tree.entriesAt('').map(({ id, leaf }) => ({ id, leaf: leaf.subarray(0, ROOT_BYTES) }))
  const differing: string[] = []
  for (let start = 0; start < all.length; start += config.maxBatchSize) {
    const documents = all.slice(start, start + config.maxBatchSize)
    let received = 0
    for await (const theirs of requests.ask({ type: 'verify', documents })) {
      const document = documents[received++]
      if (!document || theirs.length === 0) continue
      const ours = await contentHashAt(context, document.id, document.leaf)
      if (ours && !equalBytes(ours, theirs)) differing.push(document.id)
    }
  }
  return differing.sort()
}
