/** Runs one job at a time. Callers share the next run, which starts only after they called. */
export class SharedRun<Result = void> {
  readonly #job: () => Promise<Result>
  #running: Promise<unknown> | undefined
  #next: Promise<Result> | undefined

  constructor(job: () => Promise<Result>) {
    this.#job = job
  }

  get isRunning(): boolean {
    return this.#running !== undefined || this.#next !== undefined
  }

  run(): Promise<Result> {
    this.#next ??= this.#runAfter(this.#running)
    return this.#next
  }

  async #runAfter(previous: Promise<unknown> | undefined): Promise<Result> {
    await previous
    this.#next = undefined
    const result = this.#job()
    const done = (): void => {
      this.#running = undefined
    }
    // A failure belongs to the callers of that run, who have `result`.
    this.#running = result.then(done, done)
    return result
  }
}
