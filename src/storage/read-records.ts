import { isBytes } from '../base/arguments.ts'
import { utf8 } from '../base/bytes.ts'
import { quote, wrapError } from '../base/errors.ts'
import { MAX_DOCUMENT_BYTES } from '../base/limits.ts'
import { unpackUpdates, unseal } from './envelope.ts'
import { FORMAT_VERSION, isNewerFormat, sequenceOf, setAsideKey } from './record-key.ts'
import type { RecordLog } from './record-log.ts'
import { type StoreContext, storageFailure } from './store-context.ts'

/** Our own records are read even where the document outgrew what peers accept. */
const MAX_RECORD_BYTES = 4 * MAX_DOCUMENT_BYTES

/** `damaged` is still in its place, because it could not be set aside. */
export type Outcome = 'merged' | 'gone' | 'newer' | 'setAside' | 'damaged'

/** Merges the records `keys` into `log`, and tells what became of each. Rejects if storage can't be read. */
export async function readRecords(
  context: StoreContext,
  id: string,
  log: RecordLog,
  keys: readonly string[],
): Promise<Map<string, Outcome>> {
  const { adapter, pacer } = context
  const ordered = [...keys].sort((a, b) => sequenceOf(a) - sequenceOf(b))
  const values = await Promise.all(
    ordered.map((key) => (isNewerFormat(key) ? undefined : pacer.run(() => adapter.get(key)))),
  )

  const merge = (key: string, value: Uint8Array | undefined): Outcome | Promise<Outcome> => {
    if (isNewerFormat(key)) return 'newer'
    if (value === undefined || value === null) return 'gone'
    const bytes = isBytes(value) ? value : utf8(String(value))
    try {
      const { version, body } = unseal(key, bytes, 'A record')
      if (version > FORMAT_VERSION) return 'newer'
      log.merge(key, unpackUpdates(body, MAX_RECORD_BYTES))
      return 'merged'
    } catch (cause) {
      const what = `Part of document ${quote(id)} is damaged in storage, and missing until a peer supplies it`
      context.report(wrapError('StorageError', what, cause))
      return setAside(context, id, key, bytes)
    }
  }
  return new Map(
    await Promise.all(
      ordered.map(async (key, index) => [key, await pacer.run(() => merge(key, values[index]))] as const),
    ),
  )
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
