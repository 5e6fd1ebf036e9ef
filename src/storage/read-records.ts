import { isBytes } from '../base/arguments.ts'
import { NO_BYTES, utf8 } from '../base/bytes.ts'
import { quote, wrapError } from '../base/errors.ts'
import { MAX_DOCUMENT_BYTES } from '../base/limits.ts'
import type { Update } from '../replica/update.ts'
import { isValueLost } from './adapters/storage-adapter.ts'
import { FORMAT_VERSION, isNewerFormat, sequenceOf, setAsideKey } from './record-key.ts'
import type { RecordLog } from './record-log.ts'
import { unpackUpdatesNatively, verifyChecksum } from './record-value.ts'
import { type StoreContext, storageFailure } from './store-context.ts'

/** More than peers accept, so that a document which has outgrown their limit still opens here. */
const MAX_RECORD_BYTES = 4 * MAX_DOCUMENT_BYTES

/**
 * Why a record was not merged: it is no longer stored (`gone`), it has a `newer` format, or it is damaged. A damaged
 * record was either moved away (`setAside`), or could not be moved and is still in its place (`damaged`).
 */
export type Outcome = 'gone' | 'newer' | 'setAside' | 'damaged'

/**
 * Merges the records `keys` into `log`, and tells what became of any that it could not. Rejects if storage
 * can't be read. If all are sound, they are first offered to `preload`, and merged only if it returns false.
 */
export async function readRecords(
  context: StoreContext,
  id: string,
  log: RecordLog,
  keys: readonly string[],
  preload: (records: ReadonlyMap<string, readonly Update[]>) => boolean,
): Promise<Map<string, Outcome>> {
  const { adapter, pacer, runtime } = context
  const outcomes = new Map<string, Outcome>()
  const ordered = [...keys].sort((a, b) => sequenceOf(a) - sequenceOf(b))
  /** The error of each record that the adapter can never read again. Any other failure ends the whole read. */
  const lost = new Map<string, unknown>()
  const read = (key: string): Promise<Uint8Array | undefined> =>
    adapter.get(key).catch((cause) => {
      if (!isValueLost(cause)) throw cause
      lost.set(key, cause)
      return NO_BYTES
    })
  const values = await Promise.all(
    ordered.map((key) => (isNewerFormat(key) ? undefined : pacer.run(() => read(key)))),
  )
  const stored = new Map(ordered.map((key, index) => [key, values[index]]))
  // Records finish unpacking in any order, and must stay in this one.
  const sound = new Map<string, Update[]>(ordered.map((key) => [key, []]))

  /** Calls `step` for each record that has no outcome yet. A record for which it throws is damaged. */
  const forEachRecord = (step: (key: string, bytes: Uint8Array) => unknown): Promise<unknown> => {
    const attempt = async (key: string, value: Uint8Array | undefined): Promise<void> => {
      if (isNewerFormat(key)) return void outcomes.set(key, 'newer')
      if (value === undefined || value === null) return void outcomes.set(key, 'gone')
      const bytes = isBytes(value) ? value : utf8(String(value))
      try {
        await step(key, bytes)
      } catch (cause) {
        const what = `Part of document ${quote(id)} is damaged in storage, and missing until a peer supplies it`
        context.report(wrapError('StorageError', what, cause))
        outcomes.set(key, await setAside(context, id, key, bytes))
      }
    }
    const open = [...stored].filter(([key]) => !outcomes.has(key))
    return Promise.all(open.map(([key, value]) => pacer.run(() => attempt(key, value))))
  }

  await forEachRecord(async (key, bytes) => {
    if (lost.has(key)) throw lost.get(key)
    const { version, body } = verifyChecksum(key, bytes, 'A record')
    if (version > FORMAT_VERSION) outcomes.set(key, 'newer')
    else sound.set(key, await unpackUpdatesNatively(body, MAX_RECORD_BYTES, runtime))
  })
  if (outcomes.size > 0 || !preload(sound)) await forEachRecord((key) => log.merge(key, sound.get(key) ?? []))
  return outcomes
}

async function setAside(context: StoreContext, id: string, key: string, value: Uint8Array): Promise<Outcome> {
  try {
    await context.adapter.set(setAsideKey(context.prefix, key), value)
    await context.adapter.remove(key)
    return 'setAside'
  } catch (cause) {
    context.report(storageFailure(id, 'cleared of a damaged record', cause))
    return 'damaged'
  }
}
