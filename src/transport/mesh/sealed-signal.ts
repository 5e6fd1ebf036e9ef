import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { concatBytes, fromBase64Url, toBase64Url, utf8 } from '../../base/bytes.ts'
import type { Runtime } from '../../base/runtime.ts'
import type { Room } from '../transport.ts'

// What a signaling provider carries: base64url of a version, a flag, a nonce, and the signal under ChaCha20-Poly1305.

const VERSION = 1
const NONCE_BYTES = 12
const TAG_BYTES = 16
const HEADER_BYTES = 2 + NONCE_BYTES

type Keys = Pick<Room, 'topic' | 'secret'>

export interface SealedSignal {
  /** The same for every copy of one sealed signal. */
  readonly id: string
  /** Asks peers that can't open it to reply, which shows a wrong password. A reply never asks for another. */
  readonly wantsReply: boolean
  /** Undefined if the room's secret doesn't open it. */
  readonly content: Uint8Array | undefined
}

function cipher(room: Keys, header: Uint8Array): ReturnType<typeof chacha20poly1305> {
  return chacha20poly1305(room.secret, header.slice(2), concatBytes([header, utf8(room.topic)]))
}

export function seal(runtime: Runtime, room: Keys, content: Uint8Array, wantsReply: boolean): string {
  const header = Uint8Array.of(VERSION, Number(wantsReply), ...runtime.randomBytes(NONCE_BYTES))
  return toBase64Url(concatBytes([header, cipher(room, header).encrypt(content)]))
}

/** Undefined if `text` is not a sealed signal of this version: a public server carries other programs' traffic too. */
export function unseal(room: Keys, text: string): SealedSignal | undefined {
  const bytes = fromBase64Url(text)
  if (!bytes || bytes.length < HEADER_BYTES + TAG_BYTES || bytes[0] !== VERSION) return undefined
  const header = bytes.subarray(0, HEADER_BYTES)
  const outside = { id: toBase64Url(header), wantsReply: bytes[1] === 1 }
  try {
    return { ...outside, content: cipher(room, header).decrypt(bytes.subarray(HEADER_BYTES)) }
  } catch {
    return { ...outside, content: undefined }
  }
}
