// Which of a document's records are to be merged or removed next.

import { inParallel } from './pacer.ts'
import { isNewerFormat, isTombstone, supersedesContent, trustedSummary } from './record-key.ts'
import type { RecordLog } from './record-log.ts'
import { PARALLEL_CALLS, type StoreContext } from './store-context.ts'

/** After a save only what is overdue is done, after a load a little more, and when asked all that can be. */
export type Occasion = 'saved' | 'loaded' | 'asked'

export interface Compactable {
  readonly id: string
  keys: readonly string[]
  readonly skipped: readonly string[]
  readonly isDeleted: boolean
  /** Set for a document with records of a newer format, which is left as it is. */
  readonly refusal: unknown
  /** Undefined unless every record is in it. */
  readonly wholeLog: RecordLog | undefined
}

/** Whether its records hold content that has been deleted since. */
export function hasGarbage(document: Compactable): boolean {
  if (document.isDeleted) return leftovers(document).length > 0
  if (document.refusal) return false
  return document.keys.some((key) => supersedesContent(key) && !document.skipped.includes(key))
}

export function nextChore(
  { adapter }: Pick<StoreContext, 'adapter'>,
  document: Compactable,
  occasion: Occasion,
): (() => Promise<void>) | undefined {
  const left = leftovers(document)
  if (left.length > 0) {
    return () =>
      inParallel(left, PARALLEL_CALLS, async (key) => {
        await adapter.remove(key)
        document.keys = document.keys.filter((other) => other !== key)
      })
  }
  const log = document.wholeLog
  if (!log) return undefined
  // Without a summary of exactly these records, every start would have to load the document.
  const lacksSummary = (): boolean => document.skipped.length === 0 && !trustedSummary(document.keys)
  const isWanted =
    occasion === 'asked'
      ? log.isFragmented
      : occasion === 'loaded' && (hasGarbage(document) || lacksSummary())
  const extent = isWanted ? 'all' : log.due(occasion === 'loaded')
  return extent && (() => log.compact(extent))
}

/** The records of a deleted document, once its tombstone is stored. */
function leftovers({ isDeleted, keys, skipped }: Compactable): string[] {
  if (!isDeleted || !keys.some(isTombstone)) return []
  return keys.filter((key) => !isTombstone(key) && !isNewerFormat(key) && !skipped.includes(key))
}
