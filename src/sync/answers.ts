import type * as Y from 'yjs'
import { Writer } from '../base/binary.ts'
import { equalBytes, NO_BYTES } from '../base/bytes.ts'
import { Changes } from '../replica/changes.ts'
import { contentHash } from '../replica/content-hash.ts'
import { changesSince, type Version } from '../replica/version.ts'
import type { SyncContext } from './context.ts'
import { type DocumentItem, writeDocumentItem } from './items.ts'
import { type Asking, ROOT_BYTES } from './messages.ts'

const encodeItem = (item: DocumentItem): Uint8Array => writeDocumentItem(new Writer(), item).finish()

/** One item for each document, loaded one at a time. */
export async function* sendDocuments(
  context: SyncContext,
  request: Asking<'documents'>,
  askerId: string,
): AsyncGenerator<Uint8Array> {
  await context.store.ready
  for (const { id, version } of request.documents) {
    // Two peers that mend at once would only swap contents. So the lower id waits, and then finds nothing to mend.
    if (context.localId > askerId) await context.mending.get(id)
    const item = encodeItem(await missingFrom(context, id, version))
    yield item.length <= (request.maxBytes ?? Infinity) ? item : encodeItem({ type: 'updates', updates: [] })
  }
}

async function missingFrom({ store }: SyncContext, id: string, version?: Version): Promise<DocumentItem> {
  return store.withDocument(id, (replica, isWhole): DocumentItem => {
    if (store.info(id)?.deleted) return { type: 'deleted' }
    if (!isWhole && replica.isEmpty) return { type: 'unreadable' }
    const { doc } = replica
    const changes = version ? changesSince(doc, version) : Changes.everything(doc)
    // Updates that wait for a missing one are sent too: the asker may have the missing one.
    return {
      type: 'updates',
      updates: [...(changes.isEmpty ? [] : [changes.encode(doc)]), ...replica.waitingUpdates()],
    }
  })
}

/** One item for each document: the hash of its content, or nothing where the leaves differ. */
export async function* hashContents(
  context: SyncContext,
  request: Asking<'verify'>,
): AsyncGenerator<Uint8Array> {
  await context.store.ready
  for (const { id, leaf } of request.documents) yield (await contentHashAt(context, id, leaf)) ?? NO_BYTES
}

const lastHashes = /* @__PURE__ */ new WeakMap<Y.Doc, { leaf: Uint8Array; hash: Uint8Array }>()

/** Undefined unless the document's leaf starts with `leaf`. */
export async function contentHashAt(
  { store }: SyncContext,
  id: string,
  leaf: Uint8Array,
): Promise<Uint8Array | undefined> {
  const matches = (): boolean => equalBytes(store.leaf(id)?.subarray(0, ROOT_BYTES), leaf)
  if (!matches() || store.info(id)?.deleted) return undefined
  return store.withDocument(id, (replica, isWhole) => {
    if (!isWhole || !matches()) return undefined
    const { doc } = replica
    // After an edit every peer asks for the same hash, so the last one is kept.
    const known = lastHashes.get(doc)
    if (known && equalBytes(known.leaf, leaf)) return known.hash
    replica.checkView()
    const hash = contentHash(doc)
    lastHashes.set(doc, { leaf: leaf.slice(), hash })
    return hash
  })
}
