import type { SyncContext } from './context.ts'

/** The most recently opened documents that are asked for ahead of a repair. Each costs a version on every link. */
const MAX_DOCUMENTS_AHEAD = 32
/** So many batches may run at once, so that a large document holds up none that is opened after it. */
const MAX_RUNNING = 4

/** Chooses the open documents that one peer is asked for without waiting for a repair to find them. */
export class OpenFirst {
  readonly #context: SyncContext
  readonly #fetch: (ids: string[]) => Promise<void>
  /** The documents that were the most recent at the last look. Each has been asked for, or is in `#waiting`. */
  #known = new Set<string>()
  #waiting: string[] = []
  #running = 0
  #isDue = false

  /** `fetch` never rejects. */
  constructor(context: SyncContext, fetch: (ids: string[]) => Promise<void>) {
    this.#context = context
    this.#fetch = fetch
  }

  /** Asks for those that were opened since the last call. Calls in one tick make one batch. */
  ask(): void {
    if (this.#isDue) return
    this.#isDue = true
    queueMicrotask(() => {
      this.#isDue = false
      const latest = this.#context.openDocuments().slice(-MAX_DOCUMENTS_AHEAD).reverse()
      this.#waiting = latest.filter((id) => !this.#known.has(id) || this.#waiting.includes(id))
      this.#known = new Set(latest)
      this.#startBatches()
    })
  }

  #startBatches(): void {
    while (this.#waiting.length > 0 && this.#running < MAX_RUNNING) {
      this.#running++
      void this.#fetch(this.#waiting.splice(0, this.#context.config.maxBatchSize)).then(() => {
        this.#running--
        this.#startBatches()
      })
    }
  }
}
