import { quote, SdkError } from '../base/errors.ts'
import type { Update } from '../replica/update.ts'
import { readRecords } from './read-records.ts'
import { documentPrefix } from './record-key.ts'
import type { RecordLog } from './record-log.ts'
import { type StoreContext, storageFailure } from './store-context.ts'

/** The document that is being loaded. */
export interface LoadTarget {
  readonly id: string
  keys: readonly string[]
  /** Records that are not read: those of a newer format, and damaged ones that could not be set aside. */
  skipped: readonly string[]
  /** Why it can't be opened, though storage works. */
  refusal: SdkError | undefined
  unreadKeys(): string[]
  adopt(listed: readonly string[], before: readonly string[]): void
  /** Offered all records before they are merged one by one. Returns whether it took them. */
  preload(records: ReadonlyMap<string, readonly Update[]>): boolean
  /** What storage holds is not what the keys said. */
  distrustSummary(): void
}

/** Reads a document's records into `log` until none is left. Rejects with a `StorageError` if reading fails. */
export async function loadDocument(context: StoreContext, target: LoadTarget, log: RecordLog): Promise<void> {
  const { id } = target
  const missed = new Set<string>()
  try {
    for (let unread = target.unreadKeys(); unread.length > 0; unread = target.unreadKeys()) {
      const missedBefore = missed.size
      const outcomes = await readRecords(context, id, log, unread, (records) => target.preload(records))
      for (const [key, outcome] of outcomes) {
        if (outcome === 'setAside') target.keys = target.keys.filter((other) => other !== key)
        else if (outcome !== 'gone') target.skipped = [...target.skipped, key]
        else if (missed.has(key)) throw new Error('storage lists a record that it does not return')
        else missed.add(key)
        if (outcome === 'newer') refuse(context, target)
        target.distrustSummary()
      }
      if (missed.size === missedBefore) continue
      // Another tab compacted, and what is gone is now in a record that we haven't seen.
      const before = target.keys
      target.adopt(await context.adapter.keys(documentPrefix(context.prefix, id)), before)
    }
  } catch (cause) {
    throw storageFailure(id, 'read', cause)
  }
}

function refuse({ report }: StoreContext, target: LoadTarget): void {
  if (target.refusal) return
  const message = `Document ${quote(target.id)} was stored by a newer version of reconverge. Update the app to open it`
  target.refusal = new SdkError('StorageError', message)
  report(target.refusal)
}
