import { type SdkError, wrapError } from '../base/errors.ts'
import { randomId } from '../base/random-id.ts'
import { Timer } from '../base/runtime.ts'
import { inParallel } from '../storage/pacer.ts'
import { PARALLEL_CALLS } from '../storage/store-context.ts'
import type { FilesContext } from './context.ts'
import { FREEING_MS } from './holding.ts'

/** Bytes that nothing refers to are kept this long, since an undo or a peer who was away can bring a reference back. */
export const GRACE_MS = 7 * 24 * 60 * 60 * 1000
/** Changes that come close together share one sweep. */
const SWEEP_DELAY_MS = 2000
const SWEEP_RETRY_MS = 60_000
/** A round ends well before other tabs take its stamps for those of a crashed one. */
const ROUND_MS = FREEING_MS / 3
/** An attachment counts as being in transfer for this long after a peer has fetched a part of it. */
const SERVING_MS = 10_000
const ATTACHMENTS_PER_ROUND = 256

/**
 * Frees attachments that are neither referenced nor in use.
 *
 * Tabs share storage and have no locks. So the collector stamps an attachment as `freeing` and then reads the stored
 * references, while an add stores its reference and then looks for that stamp. At least one of them sees the other.
 */
export class Collector {
  readonly #context: FilesContext
  readonly #users = new Map<string, number>()
  /** When a peer last fetched a part of each attachment. */
  readonly #servedAt = new Map<string, number>()
  readonly #timer: Timer
  #dueAt = Infinity
  #lastJob: Promise<unknown> | undefined
  #isClosed = false

  constructor(context: FilesContext) {
    this.#context = context
    this.#timer = new Timer(context.runtime)
  }

  /** Keeps the attachment until the result is called, once. */
  use(id: string): () => void {
    this.#users.set(id, (this.#users.get(id) ?? 0) + 1)
    return () => {
      const left = (this.#users.get(id) ?? 0) - 1
      if (left > 0) this.#users.set(id, left)
      else this.#users.delete(id)
      if (this.#isGarbage(id)) this.sweepSoon()
    }
  }

  noteServed(id: string): void {
    this.#servedAt.set(id, this.#context.runtime.now())
  }

  sweepSoon(delayMs = SWEEP_DELAY_MS): void {
    const { runtime, report } = this.#context
    if (this.#isClosed || (this.#timer.running && this.#dueAt <= runtime.now() + delayMs)) return
    this.#dueAt = runtime.now() + delayMs
    this.#timer.start(delayMs, () => {
      this.#inTurn(() => this.#sweep()).catch((error: SdkError) => {
        if (!this.#isClosed) report(error)
        this.sweepSoon(SWEEP_RETRY_MS)
      })
    })
  }

  /** These attachments have had a reference just now, so an earlier grace no longer counts. */
  async renew(ids: readonly string[]): Promise<void> {
    const { chunks } = this.#context
    const stamped = ids.filter((id) => chunks.holding(id).stamps('unused').length > 0)
    await inParallel(stamped, PARALLEL_CALLS, async (id) => {
      for (const { name } of chunks.holding(id).stamps('unused')) await chunks.remove(id, name)
    })
    if (stamped.length > 0) await chunks.look(stamped)
  }

  /** Frees those of these attachments, or of all, that are garbage, with no grace. Rejects with a `StorageError`. */
  freeNow(ids?: readonly string[]): Promise<void> {
    const { chunks } = this.#context
    return this.#inTurn(async () => {
      await chunks.look(ids)
      await this.#free(ids ?? chunks.ids())
    })
  }

  close(): void {
    this.#isClosed = true
    this.#timer.stop()
  }

  #inTurn(job: () => Promise<void>): Promise<void> {
    const done = Promise.allSettled([this.#lastJob]).then(job)
    this.#lastJob = done
    return done
  }

  #isGarbage(id: string): boolean {
    const { references, runtime } = this.#context
    if (Math.abs(runtime.now() - (this.#servedAt.get(id) ?? 0)) >= SERVING_MS) this.#servedAt.delete(id)
    const isInUse = this.#users.has(id) || this.#servedAt.has(id)
    return !this.#isClosed && !isInUse && !references.isWaiting && !references.isReferenced(id)
  }

  /** Notes when each attachment was first found unused, and frees those whose grace is over. */
  async #sweep(): Promise<void> {
    const { chunks, references, runtime } = this.#context
    references.dropThoseOfDeletedDocuments()
    const now = runtime.now()
    const [stamped, expired]: [string[], string[]] = [[], []]
    await this.renew(references.ids())
    const unused = chunks.ids().filter((id) => !references.isReferenced(id))
    await inParallel(unused, PARALLEL_CALLS, async (id) => {
      const stamps = chunks.holding(id).stamps('unused')
      const leftMs = GRACE_MS + (stamps.length > 0 ? Math.max(...stamps.map(({ at }) => at)) - now : 0)
      if (leftMs <= 0) expired.push(id)
      else {
        this.sweepSoon(leftMs)
        if (stamps.length > 0) return
        stamped.push(id)
        await chunks.mark(id, `unused.${now}`)
      }
    })
    await chunks.look([...stamped, ...expired])
    await this.#free(expired)
    // What is left was in use.
    if (expired.some((id) => this.#namesOf(id).length > 0)) this.sweepSoon(SWEEP_RETRY_MS)
  }

  async #free(ids: readonly string[]): Promise<void> {
    const { chunks } = this.#context
    const isLeft = (id: string): boolean => this.#isGarbage(id) && this.#namesOf(id).length > 0
    for (let left = ids.filter(isLeft); left.length > 0; left = left.filter(isLeft)) {
      const round = left.slice(0, ATTACHMENTS_PER_ROUND)
      await this.#freeRound(round).finally(() => chunks.look(round))
    }
  }

  async #freeRound(ids: readonly string[]): Promise<void> {
    const { chunks, references, store, runtime } = this.#context
    const startedAt = runtime.now()
    const stamp = `freeing.${startedAt}.${randomId(runtime, 6)}`
    try {
      // A full disk refuses the stamps, and must be freed all the same.
      await Promise.allSettled(ids.map((id) => chunks.mark(id, stamp)))
      await Promise.all([chunks.look(ids), store.relist()])
      await references.loaded()
      for (const id of ids) {
        const names = this.#namesOf(id)
        while (names.length > 0 && this.#isGarbage(id)) {
          await Promise.all(names.splice(0, PARALLEL_CALLS).map((name) => chunks.remove(id, name)))
          if (Math.abs(runtime.now() - startedAt) > ROUND_MS) return
        }
      }
    } catch (cause) {
      throw wrapError('StorageError', 'Unused attachments could not be freed', cause)
    } finally {
      await inParallel(ids, PARALLEL_CALLS, (id) => chunks.remove(id, stamp))
    }
  }

  /** What there is to remove. Parts sort before stamps, so a round that is cut short doesn't renew the grace. */
  #namesOf(id: string): string[] {
    const { names, liveStamps } = this.#context.chunks.holding(id)
    return [...names].filter((name) => !liveStamps.includes(name)).sort()
  }
}
