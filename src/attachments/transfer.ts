import { type ReportError, SdkError, wrapError } from '../base/errors.ts'
import type { Cancel } from '../base/runtime.ts'

export interface TransferOptions {
  /** Cancels the call, which then rejects with the signal's reason, as `fetch` does. */
  signal?: AbortSignal
  /** In bytes. `done` never falls, and ends at `total`. */
  onProgress?: (progress: { done: number; total: number }) => void
}

/** One call that moves bytes. It ends early if the app cancels it or the session is closed. */
export class Transfer {
  readonly #options: TransferOptions
  readonly #report: ReportError
  readonly #stopped = new AbortController()
  #done = -1

  constructor(options: TransferOptions, report: ReportError) {
    this.#options = options
    this.#report = report
    if (options.signal?.aborted) this.#onAbort()
    options.signal?.addEventListener('abort', this.#onAbort)
  }

  /** Throws the reason if it has been stopped. */
  check(): void {
    this.#stopped.signal.throwIfAborted()
  }

  onStop(listener: (reason: unknown) => void): Cancel {
    const { signal } = this.#stopped
    const call = (): void => listener(signal.reason)
    signal.addEventListener('abort', call)
    return () => signal.removeEventListener('abort', call)
  }

  progress(done: number, total: number): void {
    if (done <= this.#done || this.#stopped.signal.aborted) return
    this.#done = done
    try {
      this.#options.onProgress?.({ done, total })
    } catch (cause) {
      this.#report(wrapError('Internal', 'onProgress threw', cause))
    }
  }

  interrupt(): void {
    this.#stopped.abort(new SdkError('StorageError', 'The session was closed before the call had ended'))
  }

  end(): void {
    this.#options.signal?.removeEventListener('abort', this.#onAbort)
  }

  readonly #onAbort = (): void => this.#stopped.abort(this.#options.signal?.reason)
}
