import type { Runtime } from '../base/runtime.ts'

/** What follows each job isn't measured and takes a few times as long; together they stay well under 50 ms. */
const SLICE_MS = 5
/** Some browsers round the clock too much to time a slice, so its jobs are counted too. */
const JOBS_PER_SLICE = 256
const STEPS_PER_JOB = 64

/** Runs synchronous jobs in order, and lets input and rendering in between when they add up. */
export class Pacer {
  readonly #runtime: Runtime
  #jobs: (() => void)[] = []
  #running = false
  #spentMs = 0
  #jobsRun = 0

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  run<Result>(job: () => Result | Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#jobs.push(() => {
        try {
          resolve(job())
        } catch (cause) {
          reject(cause)
        }
      })
      if (this.#running) return
      this.#running = true
      queueMicrotask(() => void this.#drain())
    })
  }

  /** For many small steps, each too cheap to be worth a promise. */
  async each<Item>(items: readonly Item[], step: (item: Item) => void): Promise<void> {
    for (let start = 0; start < items.length; start += STEPS_PER_JOB) {
      await this.run(() => {
        for (const item of items.slice(start, start + STEPS_PER_JOB)) step(item)
      })
    }
  }

  async #drain(): Promise<void> {
    while (this.#jobs.length > 0) {
      for (const job of this.#jobs.splice(0)) {
        if (this.#spentMs >= SLICE_MS || (this.#spentMs > 0 && this.#jobsRun >= JOBS_PER_SLICE)) {
          await this.#runtime.pause()
          this.#spentMs = this.#jobsRun = 0
        }
        const start = this.#runtime.now()
        job()
        this.#spentMs += Math.abs(this.#runtime.now() - start)
        this.#jobsRun++
      }
    }
    this.#running = false
  }
}

/** Calls `work` for every item, `width` at a time, and starts no more after a failure. */
export async function inParallel<Item>(
  items: Iterable<Item>,
  width: number,
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  const left = [...items].reverse()
  const failures: unknown[] = []
  const worker = async (): Promise<void> => {
    while (left.length > 0 && failures.length === 0) {
      await work(left.pop() as Item).catch((cause) => failures.push(cause))
    }
  }
  await Promise.all(Array.from({ length: Math.min(width, left.length) }, worker))
  if (failures.length > 0) throw failures[0]
}
