import { SdkError } from '../../base/errors.ts'
import type { JsonValue } from '../../base/json.ts'
import { MAX_EDIT_BYTES } from '../../base/limits.ts'
import { isList } from '../canonical-json.ts'

// The shortest that each part of a record can be, without the ids and keys in it.
const HEAD_BYTES = '["","",0,"",]'.length
const CONTAINER_BYTES = '"list"'.length
const VALUE_BYTES = '"value",'.length
const ITEM_BYTES = '"item","a0  a0 ~"'.length

/** Refuses an edit whose records are over the limit, as early as that is certain. */
export class EditSize {
  #bytes = 0

  /** Counts a record. Its text has at least as many bytes as characters. */
  add(text: string): void {
    this.#bytes += text.length
    if (this.#bytes > MAX_EDIT_BYTES) throw tooLarge()
  }

  checkEncoded(records: readonly Uint8Array[]): void {
    if (records.reduce((bytes, { length }) => bytes + length, 0) > MAX_EDIT_BYTES) throw tooLarge()
  }

  /**
   * Looks ahead at values that `client` is about to write from `clock` on. It counts a little less than their
   * records will take, and in a hundredth of the time.
   */
  foresee(values: readonly JsonValue[], client: number, clock: number, areElements = false): void {
    const clientBytes = client.toString(36).length
    let bytes = this.#bytes
    let elements = 0

    const visit = (value: JsonValue, parentAndKey: number): void => {
      const idBytes = clientBytes + 1 + digitsOf(clock++)
      bytes += HEAD_BYTES + parentAndKey + idBytes
      if (typeof value !== 'object' || value === null) {
        bytes +=
          VALUE_BYTES + (typeof value === 'string' ? value.length + 2 : Number.isInteger(value) ? 1 : 3)
      } else {
        bytes += CONTAINER_BYTES
        if (isList(value)) for (const element of value) visitElement(element, idBytes)
        else for (const key of Object.keys(value)) visit(value[key] as JsonValue, idBytes + key.length)
      }
      if (bytes > MAX_EDIT_BYTES) throw tooLarge()
    }
    const visitElement = (value: JsonValue, parentBytes: number): void => {
      const parentAndKey = parentBytes + clientBytes + 1 + digitsOf(elements++)
      // The item's id and its position each hold the client and the clock.
      bytes += HEAD_BYTES + parentAndKey + ITEM_BYTES + 2 * (clientBytes + digitsOf(clock++)) + 1
      visit(value, parentAndKey)
    }
    for (const value of values) (areElements ? visitElement : visit)(value, 0)
  }
}

/** In base 36, up to the count of records that an edit can have. */
function digitsOf(count: number): number {
  return count < 36 ? 1 : count < 36 ** 2 ? 2 : count < 36 ** 3 ? 3 : 4
}

function tooLarge(): SdkError {
  return new SdkError(
    'LimitExceeded',
    `The edit is too large: one edit may have ${MAX_EDIT_BYTES / 2 ** 20} MiB once stored, where each field takes ` +
      'about 60 bytes more than its JSON and each list element about 140. That is about 1,000,000 fields or ' +
      '450,000 elements. Split it into several edits, or use set(path, value, { atomic: true }), which stores a ' +
      'value at its own size',
  )
}
