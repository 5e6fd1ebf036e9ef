import { sha256 } from '@noble/hashes/sha2.js'
import { checkObject } from '../../base/arguments.ts'
import { toBase64Url, utf8 } from '../../base/bytes.ts'
import { checkJson, type JsonObject, type JsonValue } from '../../base/json.ts'
import { ROOT_NAMES } from '../../replica/kinds.ts'
import type { Update } from '../../replica/update.ts'
import { canonicalJson } from '../canonical-json.ts'
import { FIRST_SEED_CLIENT, makeSeed } from '../seed.ts'
import { EditSize } from './edit-size.ts'
import { seedPosition } from './list-order.ts'
import { RecordSet } from './record-set.ts'
import { RecordWriter } from './record-writer.ts'
import { ROOT_ID, SEED_STAMP } from './records.ts'

/** Tells the elements of one list apart, with room to spare. */
const ELEMENT_HASH_BYTES = 9

/** The update for the `initial` option. Undefined where there is nothing to write. */
export function jsonSeed(initial: unknown): Update | undefined {
  checkObject('initial', initial)
  new EditSize().foresee([initial], FIRST_SEED_CLIENT, 0)
  checkJson('initial', initial)
  const text = canonicalJson(initial)
  if (text === '{}') return undefined
  return makeSeed(`${ROOT_NAMES.json}\n${text}`, (doc) => {
    const writer = new RecordWriter(new RecordSet(doc), SEED_STAMP, {
      keys: nameByContent,
      position: seedPosition,
    })
    writer.fill({ id: ROOT_ID, container: undefined }, JSON.parse(text) as JsonObject)
    writer.commit()
  })
}

/** So an element that two different templates share shows once, and stays deleted. */
function nameByContent(values: readonly JsonValue[]): string[] {
  const counts = new Map<string, number>()
  return values.map((value) => {
    const hash = toBase64Url(sha256(utf8(canonicalJson(value))).subarray(0, ELEMENT_HASH_BYTES))
    const repeats = counts.get(hash) ?? 0
    counts.set(hash, repeats + 1)
    return `${hash}:${repeats}`
  })
}
