// The bytes of records and exports, which docs/storage.md describes.

import { sha256 } from '@noble/hashes/sha2.js'
import { Reader, Writer } from '../base/binary.ts'
import { concatBytes, equalBytes, utf8 } from '../base/bytes.ts'
import { compress, decompress, decompressNatively } from '../base/compression.ts'
import type { Runtime } from '../base/runtime.ts'
import { readUpdate, type Update, writeUpdate } from '../replica/update.ts'

const CHECKSUM_BYTES = 16
const PLAIN = 0
const DEFLATED = 1

/** Checksum, version, body. Every future version keeps this, so that damage is never taken for a newer format. */
export function addChecksum(label: string, version: number, body: Uint8Array): Uint8Array {
  const value = concatBytes([new Uint8Array(CHECKSUM_BYTES), Uint8Array.of(version), body])
  value.set(checksum(label, value))
  return value
}

/** Throws `SerializationError`, starting with `what`, unless `value` is as `addChecksum` made it for this label. */
export function verifyChecksum(
  label: string,
  value: Uint8Array,
  what: string,
): { version: number; body: Reader } {
  const body = new Reader(value, what)
  if (!equalBytes(body.raw(CHECKSUM_BYTES), checksum(label, value))) {
    throw body.malformed('it is damaged or cut off, as its checksum shows')
  }
  return { version: body.byte(), body }
}

function checksum(label: string, value: Uint8Array): Uint8Array {
  const hash = sha256.create().update(utf8(`${label}\0`))
  return hash.update(value.subarray(CHECKSUM_BYTES)).digest().subarray(0, CHECKSUM_BYTES)
}

export function packUpdates(updates: readonly Update[]): Uint8Array {
  const writer = new Writer().byte(PLAIN)
  for (const update of updates) writeUpdate(writer, update)
  const plain = writer.finish()
  const deflated = compress(plain.subarray(1))
  return deflated ? concatBytes([Uint8Array.of(DEFLATED), deflated]) : plain
}

/** Reads `packed` to its end. */
export function unpackUpdates(packed: Reader, maxBytes: number): Update[] {
  return readUpdates(isDeflated(packed) ? decompress(packed.rest(), maxBytes) : packed.rest())
}

/** Like `unpackUpdates`, for a document that someone is waiting to see. */
export async function unpackUpdatesNatively(
  packed: Reader,
  maxBytes: number,
  runtime: Runtime,
): Promise<Update[]> {
  return readUpdates(
    isDeflated(packed) ? await decompressNatively(packed.rest(), maxBytes, runtime) : packed.rest(),
  )
}

function isDeflated(packed: Reader): boolean {
  const packing = packed.byte()
  if (packing !== PLAIN && packing !== DEFLATED) throw packed.malformed(`packing ${packing} is unknown`)
  return packing === DEFLATED
}

function readUpdates(bytes: Uint8Array): Update[] {
  const reader = new Reader(bytes, 'A list of updates')
  const updates: Update[] = []
  while (reader.remaining > 0) updates.push(readUpdate(reader))
  return updates
}

export function sizeOf(updates: readonly Update[]): number {
  return updates.reduce((size, { bytes }) => size + bytes.length, 0)
}
