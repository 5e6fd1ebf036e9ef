import type { Runtime } from './runtime.ts'

export interface Rate {
  readonly burst: number
  readonly perSecond: number
}

/** A token bucket. */
export class RateLimit {
  readonly #runtime: Pick<Runtime, 'now'>
  readonly #rate: Rate
  #tokens: number
  #filledAt: number

  constructor(runtime: Pick<Runtime, 'now'>, rate: Rate) {
    this.#runtime = runtime
    this.#rate = rate
    this.#tokens = rate.burst
    this.#filledAt = runtime.now()
  }

  /** Whether one more is allowed now. If so, it is counted. */
  take(): boolean {
    const now = this.#runtime.now()
    const earned = (Math.max(0, now - this.#filledAt) * this.#rate.perSecond) / 1000
    this.#tokens = Math.min(this.#rate.burst, this.#tokens + earned)
    this.#filledAt = now
    if (this.#tokens < 1) return false
    this.#tokens--
    return true
  }
}
