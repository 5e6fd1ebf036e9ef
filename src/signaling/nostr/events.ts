import { schnorr } from '@noble/curves/secp256k1.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { utf8 } from '../../base/bytes.ts'
import type { Runtime } from '../../base/runtime.ts'

/** Kinds from 20,000 to 29,999 are ephemeral: relays pass them on, and are not expected to store them. */
export const KIND = 25_873
/** Relays index only tags whose name is one letter. */
export const TAG = 'x'
/** What the library asks for, in order to draw a key without bias. */
const SEED_BYTES = 48

/** An event as NIP-01 defines it. */
export interface NostrEvent {
  readonly id: string
  readonly pubkey: string
  readonly created_at: number
  readonly kind: number
  readonly tags: readonly (readonly string[])[]
  readonly content: string
  readonly sig: string
}

/** The tag value of signals for everyone on a topic, or for one peer. It shows a relay neither of the two. */
export function addressOf(topic: string, peerId = ''): string {
  return bytesToHex(sha256(utf8(`reconverge 1 nostr ${topic} ${peerId}`)))
}

/** A key that is used for one visit to one topic. Relays demand a signature, but it proves nothing to peers. */
export class ThrowawayKey {
  readonly publicKey: string
  readonly #secretKey: Uint8Array
  readonly #runtime: Runtime

  constructor(runtime: Runtime) {
    const { secretKey, publicKey } = schnorr.keygen(runtime.randomBytes(SEED_BYTES))
    this.publicKey = bytesToHex(publicKey)
    this.#secretKey = secretKey
    this.#runtime = runtime
  }

  /** `createdAt` is in seconds since 1970. */
  sign(address: string, content: string, createdAt: number): NostrEvent {
    const [pubkey, tags] = [this.publicKey, [[TAG, address]]]
    const id = sha256(utf8(JSON.stringify([0, pubkey, createdAt, KIND, tags, content])))
    const sig = bytesToHex(schnorr.sign(id, this.#secretKey, this.#runtime.randomBytes(32)))
    return { id: bytesToHex(id), pubkey, created_at: createdAt, kind: KIND, tags, content, sig }
  }
}
