// Records and files are named by 12 bytes, which code passes around as base64url.

import type { Reader, Writer } from '../base/binary.ts'
import { fromBase64Url, NO_BYTES, toBase64Url } from '../base/bytes.ts'

export const ID_BYTES = 12
/** Records in one mailbox. Clients merge small ones, so a few dozen is usual. */
export const MAX_RECORDS = 4096
/** While a client takes in a mailbox whose records have all changed, it knows the old ones and the new. */
export const MAX_KNOWN_RECORDS = 2 * MAX_RECORDS

export type Hash = (bytes: Uint8Array) => Uint8Array

export function writeId(writer: Writer, id: string): Writer {
  return writer.raw(fromBase64Url(id) ?? NO_BYTES)
}

export function readId(reader: Reader): string {
  return toBase64Url(reader.raw(ID_BYTES))
}

export function writeIds(writer: Writer, ids: readonly string[]): Writer {
  return writer.list(ids, (id) => writeId(writer, id))
}

export function readIds(reader: Reader, maxCount = MAX_KNOWN_RECORDS): string[] {
  return reader.list(maxCount, () => readId(reader))
}
