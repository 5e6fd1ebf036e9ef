import { quote, type ReportError, wrapError } from '../base/errors.ts'
import { backoffMs, type Cancel, type Runtime, Timer } from '../base/runtime.ts'
import type { NetworkTransport } from '../transport/transport.ts'

const FIRST_REDIAL_MS = 500
const MAX_REDIAL_MS = 60_000

interface Redial {
  readonly timer: Timer
  attempts: number
  failure: unknown
}

/** Redials broken links for a transport that doesn't do so itself. */
export class Redialler {
  readonly #transport: NetworkTransport
  readonly #runtime: Runtime
  readonly #maxAttempts: number
  readonly #report: ReportError
  readonly #redials = new Map<string, Redial>()
  #stopWaking: Cancel | undefined

  constructor(transport: NetworkTransport, runtime: Runtime, maxAttempts: number, report: ReportError) {
    this.#transport = transport
    this.#runtime = runtime
    this.#maxAttempts = maxAttempts
    this.#report = report
  }

  start(peerId: string): void {
    if (this.#redials.has(peerId) || this.#maxAttempts === 0) return
    const redial = { timer: new Timer(this.#runtime), attempts: 0, failure: 'the link did not come up' }
    this.#redials.set(peerId, redial)
    this.#schedule(peerId, redial)
    this.#stopWaking ??= this.#runtime.onWake(() => {
      for (const [peerId, redial] of this.#redials) if (redial.timer.running) void this.#dial(peerId, redial)
    })
  }

  stop(peerId: string): void {
    this.#redials.get(peerId)?.timer.stop()
    this.#redials.delete(peerId)
  }

  close(): void {
    for (const peerId of this.#redials.keys()) this.stop(peerId)
    this.#stopWaking?.()
  }

  #schedule(peerId: string, redial: Redial): void {
    const delayMs = backoffMs(this.#runtime, redial.attempts, FIRST_REDIAL_MS, MAX_REDIAL_MS)
    redial.timer.start(delayMs, () => void this.#dial(peerId, redial))
  }

  async #dial(peerId: string, redial: Redial): Promise<void> {
    redial.timer.stop()
    redial.attempts++
    try {
      await this.#transport.connect(peerId)
    } catch (cause) {
      redial.failure = cause
    }
    if (this.#redials.get(peerId) !== redial) return
    if (redial.attempts < this.#maxAttempts) return this.#schedule(peerId, redial)
    this.stop(peerId)
    const what = `Gave up on peer ${quote(peerId)} after ${redial.attempts} attempts`
    this.#report(wrapError('ConnectionFailed', what, redial.failure))
  }
}
