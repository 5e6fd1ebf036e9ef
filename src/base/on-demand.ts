import { type SdkError, wrapError } from './errors.ts'
import { Retry } from './retry.ts'
import type { Cancel, Runtime } from './runtime.ts'

/** A page that was opened offline may lack some of its code, and fetches it when it can. */
const LOAD_BACKOFF = { firstMs: 1000, maxMs: 30_000 }

/** Code that is loaded when it is first needed. Make one for each chunk, so that only the first user waits. */
export class OnDemand<Code> {
  /** Undefined until it has been loaded. */
  code: Code | undefined
  readonly #name: string
  readonly #fetch: () => Promise<Code>
  readonly #waiting = new Set<(code: Code) => void>()
  #loading: Promise<Code> | undefined

  /** `name` goes into errors, as in "The networking code". */
  constructor(name: string, fetch: () => Promise<Code>) {
    this.#name = name
    this.#fetch = fetch
  }

  /** Rejects with a `NetworkError` if the code can't be loaded now. The next call tries again. */
  load(): Promise<Code> {
    this.#loading ??= this.#fetch().then(
      (code) => {
        this.code = code
        for (const waiter of this.#waiting)
          if (this.#waiting.delete(waiter)) queueMicrotask(() => waiter(code))
        return code
      },
      (cause: unknown) => {
        this.#loading = undefined
        throw wrapError('NetworkError', `${this.#name} could not be loaded`, cause)
      },
    )
    return this.#loading
  }

  /** Calls `use` at once if the code is here, and otherwise keeps trying. `onFailure` hears of the first failure. */
  whenLoaded(runtime: Runtime, use: (code: Code) => void, onFailure: (error: SdkError) => void): Cancel {
    if (this.code !== undefined) {
      use(this.code)
      return () => {}
    }
    const retry = new Retry(runtime, LOAD_BACKOFF)
    let isWanted = true
    const cancel = (): void => {
      isWanted = false
      retry.cancel()
      this.#waiting.delete(waiter)
    }
    const waiter = (code: Code): void => {
      retry.cancel()
      if (isWanted) use(code)
    }
    const attempt = (): void => {
      this.load().catch((error: SdkError) => {
        if (!isWanted) return
        retry.schedule(attempt)
        if (retry.failures === 1) onFailure(error)
      })
    }
    this.#waiting.add(waiter)
    attempt()
    return cancel
  }
}
