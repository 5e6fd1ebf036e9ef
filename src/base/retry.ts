import { type Runtime, randomUint32, Timer } from './runtime.ts'

/** The wait doubles with each failure, from `firstMs` up to `maxMs`. */
export interface Backoff {
  readonly firstMs: number
  readonly maxMs: number
}

/** `delayMs` less up to a quarter, so that peers don't all act at the same moment. */
export function withJitter(runtime: Runtime, delayMs: number): number {
  return Math.round(delayMs * (1 - randomUint32(runtime) / 2 ** 32 / 4))
}

/** Counts failures in a row, and waits longer after each before it tries again. */
export class Retry {
  /** How many attempts have failed since the last `reset`. */
  failures = 0
  readonly #runtime: Runtime
  readonly #backoff: Backoff
  readonly #timer: Timer

  constructor(runtime: Runtime, backoff: Backoff) {
    this.#runtime = runtime
    this.#backoff = backoff
    this.#timer = new Timer(runtime)
  }

  get isWaiting(): boolean {
    return this.#timer.running
  }

  /** Counts a failure and returns how long to wait, for a caller that has a timer of its own. */
  nextDelayMs(): number {
    const { firstMs, maxMs } = this.#backoff
    return withJitter(this.#runtime, Math.min(maxMs, firstMs * 2 ** this.failures++))
  }

  /** Counts a failure and calls `attempt` after the wait. Does nothing while an attempt is already waiting. */
  schedule(attempt: () => void): void {
    if (!this.isWaiting) this.#timer.start(this.nextDelayMs(), attempt)
  }

  /** Drops the waiting attempt, and keeps the count. */
  cancel(): void {
    this.#timer.stop()
  }

  /** Drops the waiting attempt, and starts again from the shortest wait. */
  reset(): void {
    this.cancel()
    this.failures = 0
  }
}
