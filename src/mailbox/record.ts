// The bytes of a record, which docs/mailbox-format.md describes. Only members can open one.

import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { Reader, Writer } from '../base/binary.ts'
import { concatBytes, utf8 } from '../base/bytes.ts'
import { compress, decompress } from '../base/compression.ts'
import { SdkError, wrapError } from '../base/errors.ts'
import { MAX_DOCUMENT_BYTES, MAX_DOCUMENTS, MAX_ID_BYTES } from '../base/limits.ts'
import { sign, verify } from '../crypto/signatures.ts'
import { readUpdate, type Update, writeUpdate } from '../replica/update.ts'
import type { MailboxKeys } from './keys.ts'
import { type Merge, SIGNATURE_BYTES, writeMerge } from './protocol.ts'

const RECORD_VERSION = 1
export const NONCE_BYTES = 12
const PLAIN = 0
const DEFLATED = 1

/** What a record holds of one document. */
export interface Entry {
  readonly id: string
  /** Undefined if the document was deleted. */
  readonly update: Update | undefined
}

export function sealRecord(
  entries: readonly Entry[],
  keys: MailboxKeys,
  signingKey: Uint8Array,
  nonce: Uint8Array,
): Uint8Array {
  const sealed = chacha20poly1305(keys.sealingKey, nonce).encrypt(encodeEntries(entries))
  const body = concatBytes([Uint8Array.of(RECORD_VERSION), nonce, sealed])
  return concatBytes([sign(claimOf(keys, body), signingKey), body])
}

/** Whether a writer of this session made it. Every future version keeps this, so that a forgery is never taken for one. */
export function isGenuine(record: Uint8Array, keys: MailboxKeys): boolean {
  if (record.length <= SIGNATURE_BYTES) return false
  const claim = claimOf(keys, record.subarray(SIGNATURE_BYTES))
  return verify(record.subarray(0, SIGNATURE_BYTES), claim, keys.verifyKey)
}

/** With this, a client that knows the replaced records need not fetch the merged one, nor take a server's word for it. */
export function vouchFor(merge: Merge, keys: MailboxKeys, signingKey: Uint8Array): Uint8Array {
  return sign(mergeClaimOf(keys, merge), signingKey)
}

export function isVouchedFor(merge: Merge, voucher: Uint8Array, keys: MailboxKeys): boolean {
  return verify(voucher, mergeClaimOf(keys, merge), keys.verifyKey)
}

/** For a genuine record. Throws `SerializationError` or `LimitExceeded`. */
export function openRecord(record: Uint8Array, keys: MailboxKeys): Entry[] {
  const reader = new Reader(record.subarray(SIGNATURE_BYTES), 'A record')
  const version = reader.byte()
  if (version !== RECORD_VERSION) {
    const problem = `A record has format ${version}, and this version of reconverge reads format ${RECORD_VERSION}`
    throw new SdkError('SerializationError', `${problem}. Update the app`)
  }
  const cipher = chacha20poly1305(keys.sealingKey, reader.raw(NONCE_BYTES))
  let plain: Uint8Array
  try {
    plain = cipher.decrypt(reader.rest())
  } catch (cause) {
    throw wrapError('SerializationError', 'A record could not be unsealed', cause)
  }
  return decodeEntries(plain)
}

export function encodeEntries(entries: readonly Entry[]): Uint8Array {
  const writer = new Writer()
  writer.list(entries, ({ id, update }) => {
    writer.string(id).byte(update ? 1 : 0)
    if (update) writeUpdate(writer, update)
  })
  const plain = writer.finish()
  const deflated = compress(plain)
  return concatBytes([Uint8Array.of(deflated ? DEFLATED : PLAIN), deflated ?? plain])
}

export function decodeEntries(packed: Uint8Array): Entry[] {
  const outer = new Reader(packed, 'A record')
  const isDeflated = outer.uint(DEFLATED) === DEFLATED
  const reader = isDeflated ? new Reader(decompress(outer.rest(), MAX_DOCUMENT_BYTES), 'A record') : outer
  const entries = reader.list(MAX_DOCUMENTS, () => ({
    id: reader.id(MAX_ID_BYTES),
    update: reader.uint(1) ? readUpdate(reader) : undefined,
  }))
  reader.end()
  if (new Set(entries.map(({ id }) => id)).size < entries.length)
    throw reader.malformed('an id appears twice')
  return entries
}

function mergeClaimOf({ name }: MailboxKeys, merge: Merge): Uint8Array {
  return writeMerge(new Writer().raw(utf8(`reconverge 1 mailbox merge ${name}`)), merge).finish()
}

function claimOf({ name }: MailboxKeys, body: Uint8Array): Uint8Array {
  return concatBytes([utf8(`reconverge 1 mailbox record ${name}`), sha256(body)])
}
