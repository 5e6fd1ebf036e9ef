import { isBytes } from '../base/arguments.ts'
import { utf8 } from '../base/bytes.ts'
import { quote, wrapError } from '../base/errors.ts'
import { MAX_DOCUMENT_BYTES } from '../base/limits.ts'
import type { Update } from '../documents/replica/update.ts'
import { isDeflated, unpackUpdates, unseal } from './envelope.ts'
import { loadCompression, loadedCompression } from './lazy-compression.ts'
import { FORMAT_VERSION, isNewerFormat, sequenceOf, setAsideKey } from './record-key.ts'
import type { RecordLog } from './record-log.ts'
import { type StoreContext, storageFailure } from './store-context.ts'

/** Our own records are read even where the document outgrew what peers accept. */
const MAX_RECORD_BYTES = 4 * MAX_DOCUMENT_BYTES

/** `damaged` is still in its place, because it could not be set aside. */
export type Outcome = 'gone' | 'newer' | 'setAside' | 'damaged'

/**
 * Merges the records `keys` into `log`, and tells what became of any that it could not. Rejects if storage
 * can't be read. `preload` is offered them first if all are sound, and returns whether it took them.
 */
export async function readRecords(
  context: StoreContext,
  id: string,
  log: RecordLog,
  keys: readonly string[],
  preload: (records: ReadonlyMap<string, readonly Update[]>) => boolean,
): Promise<Map<string, Outcome>> {
  const { adapter, pacer } = context
  const outcomes = new Map<string, Outcome>()
  const ordered = [...keys].sort((a, b) => sequenceOf(a) - sequenceOf(b))
  const values = await Promise.all(
    ordered.map((key) => (isNewerFormat(key) ? undefined : pacer.run(() => adapter.get(key)))),
  )
  // Before any record is judged: code that failed to load must not pass for damage.
  if (!loadedCompression() && values.some((value) => isBytes(value) && isDeflated(value))) {
    await loadCompression()
  }
  const stored = new Map(ordered.map((key, index) => [key, values[index]]))
  const sound = new Map<string, Update[]>()

  /** Takes `step` for each record that has no outcome yet. One that makes it throw is damaged. */
  const forEachRecord = (step: (key: string, bytes: Uint8Array) => void): Promise<unknown> => {
    const attempt = async (key: string, value: Uint8Array | undefined): Promise<void> => {
      if (isNewerFormat(key)) return void outcomes.set(key, 'newer')
      if (value === undefined || value === null) return void outcomes.set(key, 'gone')
      const bytes = isBytes(value) ? value : utf8(String(value))
      try {
        step(key, bytes)
      } catch (cause) {
        const what = `Part of document ${quote(id)} is damaged in storage, and missing until a peer supplies it`
        context.report(wrapError('StorageError', what, cause))
        outcomes.set(key, await setAside(context, id, key, bytes))
      }
    }
    const open = [...stored].filter(([key]) => !outcomes.has(key))
    return Promise.all(open.map(([key, value]) => pacer.run(() => attempt(key, value))))
  }

  await forEachRecord((key, bytes) => {
    const { version, body } = unseal(key, bytes, 'A record')
    if (version > FORMAT_VERSION) outcomes.set(key, 'newer')
    else sound.set(key, unpackUpdates(body, MAX_RECORD_BYTES))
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
