import type { Runtime } from '../base/runtime.ts'
import { type HandshakeOptions, NOISE_KEY_BYTES } from './noise.ts'
import { x25519 } from './x25519.ts'

type EphemeralKey = Pick<HandshakeOptions, 'ephemeralKey' | 'publicKey'>

/** Hands out a new key for each handshake. One can be made ahead, while a link is still being set up. */
export class EphemeralKeys {
  readonly #runtime: Runtime
  #spare: EphemeralKey | undefined

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  prepare(): void {
    if (this.#spare) return
    const ephemeralKey = this.#runtime.randomBytes(NOISE_KEY_BYTES)
    this.#spare = { ephemeralKey, publicKey: x25519.getPublicKey(ephemeralKey) }
  }

  /** No key is ever handed out twice. */
  take(): EphemeralKey {
    const key = this.#spare ?? { ephemeralKey: this.#runtime.randomBytes(NOISE_KEY_BYTES) }
    this.#spare = undefined
    return key
  }
}
