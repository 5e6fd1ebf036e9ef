import { sha256 } from '@noble/hashes/sha2.js'
import { utf8 } from '../../base/bytes.ts'

/** Milliseconds: a fixed time, or the least and the most. */
export type Duration = number | readonly [number, number]

/** A repeatable stream of numbers (the sfc32 generator). Not fit for real keys. */
export class SeededRandom {
  readonly #state: Uint32Array

  constructor(seed: string) {
    const digest = new DataView(sha256(utf8(seed)).buffer)
    this.#state = Uint32Array.from([0, 4, 8, 12], (offset) => digest.getUint32(offset))
  }

  /** At least 0 and below 1. */
  next(): number {
    const state = this.#state
    const [a = 0, b = 0, c = 0, counter = 0] = state
    const result = (a + b + counter) >>> 0
    state[0] = b ^ (b >>> 9)
    state[1] = c + (c << 3)
    state[2] = ((c << 21) | (c >>> 11)) + result
    state[3] = counter + 1
    return result / 2 ** 32
  }

  duration(range: Duration): number {
    if (typeof range === 'number') return range
    return range[0] + Math.floor(this.next() * (range[1] - range[0] + 1))
  }

  bytes(length: number): Uint8Array {
    const bytes = new Uint8Array(length)
    for (let index = 0; index < length; index++) bytes[index] = this.next() * 256
    return bytes
  }
}
