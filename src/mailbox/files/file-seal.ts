import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { Writer } from '../../base/binary.ts'
import { concatBytes, toBase64Url, utf8 } from '../../base/bytes.ts'
import { wrapError } from '../../base/errors.ts'
import { ID_BYTES, writeId } from '../ids.ts'
import type { MailboxKeys } from '../keys.ts'
import { NONCE_BYTES } from '../record.ts'

/** An attachment's id is a hash of its content, with which a server could recognise a file that it knows. */
export function tagOf(id: string, { tagKey }: MailboxKeys): string {
  return toBase64Url(hmac(sha256, tagKey, utf8(id)).subarray(0, ID_BYTES))
}

export interface PartName {
  readonly tag: string
  readonly part: number
}

/** A part needs no signature of its own, since its hash is checked against the attachment's id. */
export function sealPart(
  name: PartName,
  bytes: Uint8Array,
  keys: MailboxKeys,
  nonce: Uint8Array,
): Uint8Array {
  return concatBytes([nonce, cipherOf(name, keys, nonce).encrypt(bytes)])
}

/** Throws `SerializationError`. */
export function openPart(name: PartName, sealed: Uint8Array, keys: MailboxKeys): Uint8Array {
  try {
    return cipherOf(name, keys, sealed.subarray(0, NONCE_BYTES)).decrypt(sealed.subarray(NONCE_BYTES))
  } catch (cause) {
    throw wrapError('SerializationError', 'It was altered', cause)
  }
}

function cipherOf(
  { tag, part }: PartName,
  { partKey }: MailboxKeys,
  nonce: Uint8Array,
): ReturnType<typeof chacha20poly1305> {
  return chacha20poly1305(partKey, nonce, writeId(new Writer(), tag).uint(part).finish())
}
