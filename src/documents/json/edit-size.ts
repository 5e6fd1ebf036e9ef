import { SdkError } from '../../base/errors.ts'
import { isPlainObject } from '../../base/json.ts'
import { MAX_EDIT_BYTES, MAX_JSON_DEPTH } from '../../base/limits.ts'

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
   * records will take, in far less time, and stops at the limit. The values need not have been checked.
   */
  foresee(values: readonly unknown[], client: number, clock: number, areElements = false): void {
    const clientBytes = client.toString(36).length
    let bytes = this.#bytes
    let elements = 0

    /** Returns false for a value that is too deep or contains itself, which has an error of its own. */
    const visit = (value: unknown, parentAndKey: number, depth: number): boolean => {
      const idBytes = clientBytes + 1 + digitsOf(clock++)
      bytes += HEAD_BYTES + parentAndKey + idBytes + bodyBytes(value)
      if (bytes > MAX_EDIT_BYTES) throw tooLarge()
      if (depth > MAX_JSON_DEPTH) return false
      if (Array.isArray(value)) return value.every((it) => visitElement(it, idBytes, depth + 1))
      if (!isPlainObject(value)) return true
      return Object.keys(value).every((key) => visit(value[key], idBytes + key.length, depth + 1))
    }
    const visitElement = (value: unknown, parentBytes: number, depth: number): boolean => {
      const parentAndKey = parentBytes + clientBytes + 1 + digitsOf(elements++)
      // The item's id and its position each hold the client and the clock.
      bytes += HEAD_BYTES + parentAndKey + ITEM_BYTES + 2 * (clientBytes + digitsOf(clock++)) + 1
      return visit(value, parentAndKey, depth)
    }
    values.every((value) => (areElements ? visitElement : visit)(value, 0, 0))
  }
}

function bodyBytes(value: unknown): number {
  if (typeof value === 'object' && value !== null) return CONTAINER_BYTES
  return VALUE_BYTES + (typeof value === 'string' ? value.length + 2 : Number.isInteger(value) ? 1 : 3)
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
