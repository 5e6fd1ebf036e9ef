import { Retry } from '../base/retry.ts'
import { Timer } from '../base/runtime.ts'
import { type Compactable, hasGarbage, nextChore, type Occasion } from './chores.ts'
import { inParallel } from './pacer.ts'
import { PARALLEL_CALLS, type StoreContext, storageFailure } from './store-context.ts'

/** A failed compaction loses nothing and costs much, so it is retried more slowly than a save. */
const COMPACTION_BACKOFF = { firstMs: 1000, maxMs: 60_000 }
/** Deleted content leaves storage this soon, unless the document has just been rewritten for that reason. */
const SWEEP_DELAY_MS = 2000
/** Then it rests, so that a Backspace now and then doesn't rewrite a large document over and over. */
const MIN_REST_MS = 30_000
const BYTES_PER_MS_OF_REST = 100

export interface CompactorContext<Document>
  extends Pick<StoreContext, 'adapter' | 'runtime' | 'pacer' | 'report'> {
  lease(id: string): { readonly loaded: Promise<void>; release(): void }
  /** No work on the document is under way any more. */
  settled(document: Document): void
}

/** Decides when a store's documents have their records merged, and runs one compaction at a time for each. */
export class Compactor<Document extends Compactable = Compactable> {
  readonly #context: CompactorContext<Document>
  readonly #running = new Map<Document, Promise<unknown>>()
  readonly #toSweep = new Set<Document>()
  readonly #rests = new WeakMap<Document, Rest>()
  readonly #retry: Retry
  readonly #sweepTimer: Timer
  #restAfterFailure: Rest | undefined
  #isClosed = false

  constructor(context: CompactorContext<Document>) {
    this.#context = context
    this.#retry = new Retry(context.runtime, COMPACTION_BACKOFF)
    this.#sweepTimer = new Timer(context.runtime)
  }

  isAtWork(document: Document): boolean {
    return this.#running.has(document)
  }

  /** Does what is due. A failure is reported, and a later save, load or sweep carries on. */
  async tidy(document: Document, occasion: Occasion, isUrgent = false): Promise<void> {
    this.sweepSoon(document)
    if (this.isAtWork(document) || (!isUrgent && this.#isResting(this.#restAfterFailure))) return
    await this.#run(document, occasion).catch((cause) => this.#onFailure(document, cause))
  }

  /** Has the document rewritten before long, if it holds deleted content. */
  sweepSoon(document: Document): void {
    if (this.#isClosed || !hasGarbage(document)) return
    this.#toSweep.add(document)
    if (!this.#sweepTimer.running) this.#sweepTimer.start(SWEEP_DELAY_MS, () => void this.#sweep())
  }

  /** A document that fails doesn't stop the others. The first failure is thrown at the end. */
  async compactAll(documents: readonly Document[]): Promise<void> {
    const failures: unknown[] = []
    await inParallel(documents, PARALLEL_CALLS, (document) =>
      this.#rewrite(document).catch((cause) =>
        failures.push(storageFailure(document.id, 'compacted', cause)),
      ),
    )
    if (failures.length > 0) throw failures[0]
  }

  close(): void {
    this.#isClosed = true
    this.#sweepTimer.stop()
  }

  async #sweep(): Promise<void> {
    for (const document of [...this.#toSweep]) {
      if (!this.#toSweep.delete(document) || this.#isClosed) continue
      const isResting = this.#isResting(this.#rests.get(document)) || this.#isResting(this.#restAfterFailure)
      if (hasGarbage(document) && !isResting) {
        await this.#rewrite(document).catch((cause) => this.#onFailure(document, cause))
        this.#rests.set(
          document,
          this.#rest(Math.max(MIN_REST_MS, (document.wholeLog?.bytes ?? 0) / BYTES_PER_MS_OF_REST)),
        )
      }
      this.sweepSoon(document)
    }
  }

  async #rewrite(document: Document): Promise<void> {
    const lease = this.#context.lease(document.id)
    try {
      await lease.loaded
      while (this.isAtWork(document)) await this.#running.get(document)
      await this.#run(document, 'asked')
    } finally {
      lease.release()
    }
  }

  async #run(document: Document, occasion: Occasion): Promise<void> {
    if (!nextChore(this.#context, document, occasion)) return
    const work = async (): Promise<void> => {
      for (let next = occasion; nextChore(this.#context, document, next); next = 'saved') {
        await this.#context.pacer.run(() => nextChore(this.#context, document, next)?.())
      }
      this.#retry.reset()
    }
    const running = work().finally(() => {
      this.#running.delete(document)
      this.#context.settled(document)
    })
    this.#running.set(document, Promise.allSettled([running]))
    await running
  }

  #onFailure(document: Document, cause: unknown): void {
    this.#restAfterFailure = this.#rest(this.#retry.nextDelayMs())
    this.#context.report(storageFailure(document.id, 'compacted, though no edit is lost', cause))
  }

  #rest(lengthMs: number): Rest {
    return { since: this.#context.runtime.now(), lengthMs }
  }

  /** The clock may be set back meanwhile. */
  #isResting(rest: Rest | undefined): boolean {
    return rest !== undefined && Math.abs(this.#context.runtime.now() - rest.since) < rest.lengthMs
  }
}

interface Rest {
  readonly since: number
  readonly lengthMs: number
}
