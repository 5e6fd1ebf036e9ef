import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, NO_BYTES, utf8 } from '../base/bytes.ts'
import { x25519 } from './x25519.ts'

const PROTOCOL_NAME = 'Noise_NNpsk0_25519_ChaChaPoly_SHA256'
export const NOISE_KEY_BYTES = 32
export const NOISE_TAG_BYTES = 16

export function seal(
  key: Uint8Array,
  counter: number,
  plaintext: Uint8Array,
  bound?: Uint8Array,
  output?: Uint8Array,
): Uint8Array {
  return chacha20poly1305(key, nonce(counter), bound).encrypt(plaintext, output)
}

/** Undefined if the bytes were not sealed with this key and counter. */
export function unseal(
  key: Uint8Array,
  counter: number,
  ciphertext: Uint8Array,
  bound?: Uint8Array,
): Uint8Array | undefined {
  try {
    // In place in a copy, because the cipher is several times as fast on bytes that start at a word.
    const copy = new Uint8Array(ciphertext)
    return chacha20poly1305(key, nonce(counter), bound).decrypt(copy, copy.subarray(0, -NOISE_TAG_BYTES))
  } catch {
    return undefined
  }
}

function nonce(counter: number): Uint8Array {
  const bytes = new Uint8Array(12)
  new DataView(bytes.buffer).setBigUint64(4, BigInt(counter), true)
  return bytes
}

export interface ChannelKeys {
  readonly send: Uint8Array
  readonly receive: Uint8Array
  /** Identifies this handshake: both ends get the same hash, and no other handshake does. */
  readonly handshakeHash: Uint8Array
}

export interface HandshakeOptions {
  readonly initiator: boolean
  readonly prologue: Uint8Array
  readonly sharedSecret: Uint8Array
  /** 32 random bytes, used once. */
  readonly ephemeralKey: Uint8Array
  /** That of `ephemeralKey`, if it is known already. */
  readonly publicKey?: Uint8Array
}

/** The pattern `-> psk, e` then `<- e, ee`. Each side calls `write` and `read` once, in its order. */
export class NoiseHandshake {
  readonly #options: HandshakeOptions
  #hash = sha256(utf8(PROTOCOL_NAME))
  #chainingKey: Uint8Array = this.#hash
  #key = NO_BYTES
  #remoteKey: Uint8Array | undefined

  constructor(options: HandshakeOptions) {
    this.#options = options
    this.#mixHash(options.prologue)
    const output = this.#expand(options.sharedSecret, 3)
    this.#chainingKey = output(0)
    this.#mixHash(output(1))
  }

  /** Undefined if the peer's public key is one that no honest peer would send. */
  write(payload: Uint8Array = NO_BYTES): Uint8Array | undefined {
    const publicKey = this.#options.publicKey ?? x25519.getPublicKey(this.#options.ephemeralKey)
    if (!this.#mixEphemeral(publicKey, !this.#options.initiator)) return undefined
    const ciphertext = seal(this.#key, 0, payload, this.#hash)
    this.#mixHash(ciphertext)
    return concatBytes([publicKey, ciphertext])
  }

  /** The payload, or undefined if the peer lacks the secret. The handshake is then of no more use. */
  read(message: Uint8Array): Uint8Array | undefined {
    this.#remoteKey = message.slice(0, NOISE_KEY_BYTES)
    if (!this.#mixEphemeral(this.#remoteKey, this.#options.initiator)) return undefined
    const ciphertext = message.subarray(NOISE_KEY_BYTES)
    const payload = unseal(this.#key, 0, ciphertext, this.#hash)
    this.#mixHash(ciphertext)
    return payload
  }

  finish(): ChannelKeys {
    const output = this.#expand(NO_BYTES, 2)
    const sending = this.#options.initiator ? 0 : 1
    return { send: output(sending), receive: output(1 - sending), handshakeHash: this.#hash }
  }

  #mixEphemeral(publicKey: Uint8Array, isSecondMessage: boolean): boolean {
    this.#mixHash(publicKey)
    this.#mixKey(publicKey)
    if (!isSecondMessage) return true
    try {
      this.#mixKey(x25519.getSharedSecret(this.#options.ephemeralKey, this.#remoteKey ?? NO_BYTES))
      return true
    } catch {
      return false
    }
  }

  #mixHash(data: Uint8Array): void {
    this.#hash = sha256(concatBytes([this.#hash, data]))
  }

  #mixKey(material: Uint8Array): void {
    const output = this.#expand(material, 2)
    this.#chainingKey = output(0)
    this.#key = output(1)
  }

  #expand(material: Uint8Array, count: number): (index: number) => Uint8Array {
    const bytes = hkdf(sha256, material, this.#chainingKey, undefined, count * NOISE_KEY_BYTES)
    return (index) => bytes.slice(index * NOISE_KEY_BYTES, (index + 1) * NOISE_KEY_BYTES)
  }
}
