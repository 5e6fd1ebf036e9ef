/** The calls that are under way, so that whoever closes a database can wait for them. */
export class PendingCalls {
  readonly #calls = new Set<Promise<unknown>>()

  async track<Result>(call: Promise<Result>): Promise<Result> {
    this.#calls.add(call)
    try {
      return await call
    } finally {
      this.#calls.delete(call)
    }
  }

  /** Resolves when the calls made so far have ended. Their failures go to their own callers. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#calls)
  }
}
