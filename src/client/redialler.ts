import { quote, type ReportError, wrapError } from '../base/errors.ts'
import { Retry } from '../base/retry.ts'
import type { Cancel, Runtime } from '../base/runtime.ts'
import type { NetworkTransport } from '../transport/transport.ts'

const REDIAL_BACKOFF = { firstMs: 500, maxMs: 60_000 }

interface Redial {
  /** Its count of failures is the number of attempts, since the broken link is the first failure. */
  readonly retry: Retry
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
    const redial = { retry: new Retry(this.#runtime, REDIAL_BACKOFF), failure: 'the link did not come up' }
    this.#redials.set(peerId, redial)
    this.#schedule(peerId, redial)
    this.#stopWaking ??= this.#runtime.onWake(() => {
      for (const [peerId, redial] of this.#redials)
        if (redial.retry.isWaiting) void this.#dial(peerId, redial)
    })
  }

  stop(peerId: string): void {
    this.#redials.get(peerId)?.retry.cancel()
    this.#redials.delete(peerId)
  }

  close(): void {
    for (const peerId of this.#redials.keys()) this.stop(peerId)
    this.#stopWaking?.()
  }

  #schedule(peerId: string, redial: Redial): void {
    redial.retry.schedule(() => void this.#dial(peerId, redial))
  }

  async #dial(peerId: string, redial: Redial): Promise<void> {
    redial.retry.cancel()
    try {
      await this.#transport.connect(peerId)
    } catch (cause) {
      redial.failure = cause
    }
    if (this.#redials.get(peerId) !== redial) return
    if (redial.retry.failures < this.#maxAttempts) return this.#schedule(peerId, redial)
    this.stop(peerId)
    const what = `Gave up on peer ${quote(peerId)} after ${redial.retry.failures} attempts`
    this.#report(wrapError('ConnectionFailed', what, redial.failure))
  }
}
