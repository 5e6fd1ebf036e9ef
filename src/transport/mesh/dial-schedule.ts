import { Retry } from '../../base/retry.ts'
import { type Runtime, Timer } from '../../base/runtime.ts'
import type { RedialPolicy } from '../transport.ts'

/** After a failed dial. A page may make only 500 connections, and at the longest wait this makes 13 an hour. */
const DIAL_BACKOFF = { firstMs: 1000, maxMs: 5 * 60_000 }
/** After a link has broken. The wait grows only while links keep breaking before they are `STABLE_AFTER_MS` old. */
const REDIAL_BACKOFF = { firstMs: 20, maxMs: 3000 }
const STABLE_AFTER_MS = 5000
/** A peer that closed the link on purpose is listed as a member a little longer, and must not be dialled meanwhile. */
const FAREWELL_WAIT_MS = 2000

/** Decides when one peer may be dialled again. */
export class DialSchedule {
  /** The last link broke or the last attempt failed, so the next dial counts as a redial. */
  lost = false
  readonly #runtime: Runtime
  readonly #onWaitOver: () => void
  readonly #wait: Timer
  readonly #failedDials: Retry
  readonly #shortLinks: Retry
  #redials = 0
  #linkedAt = 0

  constructor(runtime: Runtime, onWaitOver: () => void) {
    this.#runtime = runtime
    this.#onWaitOver = onWaitOver
    this.#wait = new Timer(runtime)
    this.#failedDials = new Retry(runtime, DIAL_BACKOFF)
    this.#shortLinks = new Retry(runtime, REDIAL_BACKOFF)
  }

  get isWaiting(): boolean {
    return this.#wait.running
  }

  allowedBy({ autoReconnect, maxReconnectAttempts }: RedialPolicy): boolean {
    return !this.lost || (autoReconnect && this.#redials < maxReconnectAttempts)
  }

  onDial(): void {
    if (this.lost) this.#redials++
  }

  onDialFailed(): void {
    this.#wait.start(this.#failedDials.nextDelayMs(), this.#onWaitOver)
  }

  onLinked(): void {
    this.#linkedAt = this.#runtime.now()
  }

  onLinkClosed(onPurpose: boolean): void {
    if (this.#runtime.now() - this.#linkedAt >= STABLE_AFTER_MS) this.#shortLinks.reset()
    this.lost = !onPurpose
    const redialMs = this.#shortLinks.nextDelayMs()
    this.#wait.start(onPurpose ? FAREWELL_WAIT_MS : redialMs, this.#onWaitOver)
  }

  stopWaiting(): void {
    this.#wait.stop()
  }

  /** Forgets the failed dials, as if the peer were new. */
  reset(): void {
    this.stopWaiting()
    this.#failedDials.reset()
    this.lost = false
    this.#redials = 0
  }
}
