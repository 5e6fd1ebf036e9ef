import { withJitter } from '../base/retry.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { Coverage } from './coverage.ts'

/** A peer's edit is left to its author for this many ticks, which is about three seconds. Then the author is taken to have no mailbox. */
const GRACE_TICK_MS = 1200
const GRACE_TICKS = 3

interface Item {
  /** The generation of the oldest change that the mailbox may lack. 0 stands for all of them. */
  since: number
  changedAt: number
  lostAt: number
  /** The generation of the last change that is ours to upload at once. */
  urgentAt: number
}

/** The documents that a mailbox may lack something of, and which of them to look at next. */
export class Backlog {
  /** Grows with each change. */
  generation = 0
  readonly due = new Set<string>()
  readonly #runtime: Runtime
  readonly #onDue: () => void
  readonly #items = new Map<string, Item>()
  /** Documents that are looked at again after the grace time, and the edits that somebody else should upload by then. */
  readonly #postponed = new Map<string, { edits: Coverage | undefined; ticks: number }>()
  /** Documents that wait for `release`, in order. Those marked true do so even if they change. */
  readonly #held = new Map<string, boolean>()
  readonly #timer: Timer
  #hurriedUpTo = -1

  constructor(runtime: Runtime, onDue: () => void) {
    this.#runtime = runtime
    this.#onDue = onDue
    this.#timer = new Timer(runtime)
  }

  get isEmpty(): boolean {
    return this.#items.size === 0
  }

  has(id: string): boolean {
    return this.#items.has(id)
  }

  /** Whether the mailbox has every change up to this generation. */
  isClearUpTo(generation: number): boolean {
    for (const { since } of this.#items.values()) if (since <= generation) return false
    return true
  }

  /** Whether a change up to this generation is waiting to be looked at. */
  isDueUpTo(generation: number): boolean {
    for (const id of this.due) if ((this.#items.get(id)?.since ?? Infinity) <= generation) return true
    return false
  }

  /** Those with changes that were made on this device. */
  urgentIds(): string[] {
    return [...this.#items].filter(([, item]) => item.urgentAt >= item.since).map(([id]) => id)
  }

  /** `unknown` is for a document that may have changed at any time before. `lost` is for one that the mailbox lost. */
  mark(id: string, cause: 'ours' | 'theirs' | 'unknown' | 'lost'): void {
    const now = ++this.generation
    const item = this.#items.get(id) ?? { since: now, changedAt: now, lostAt: -1, urgentAt: -1 }
    item.changedAt = now
    if (cause === 'ours' || cause === 'unknown') item.urgentAt = now
    if (cause === 'lost' || cause === 'unknown') {
      item.since = 0
      item.lostAt = now
    }
    this.#items.set(id, item)
    if (this.#held.get(id)) return
    this.#held.delete(id)
    this.due.add(id)
    this.#onDue()
  }

  /** The mailbox has all that the document held at this generation. */
  settle(id: string, generation: number): void {
    const item = this.#items.get(id)
    if (!item || item.lostAt > generation) return
    if (item.changedAt > generation) item.since = Math.max(item.since, generation + 1)
    else for (const collection of [this.#items, this.due, this.#postponed, this.#held]) collection.delete(id)
  }

  /** Somebody waits, so no change that has been made so far is left to others. */
  hurry(): void {
    this.#hurriedUpTo = this.generation
    for (const id of this.#postponed.keys()) this.due.add(id)
  }

  /** Whether it is for us to upload `missing` now. If not, the document comes up again after the grace time. */
  isOurTurn(id: string, missing: Coverage, held: Coverage): boolean {
    const item = this.#items.get(id)
    if (!item || item.urgentAt >= item.since || Math.max(item.since, item.lostAt) <= this.#hurriedUpTo)
      return true
    const waiting = this.#postponed.get(id)
    if (waiting?.edits && !held.includes(waiting.edits)) return waiting.ticks >= GRACE_TICKS
    this.postpone(id, missing)
    return false
  }

  postpone(id: string, edits?: Coverage): void {
    this.#postponed.set(id, { edits, ticks: 0 })
    if (!this.#timer.running) this.#scheduleTick()
  }

  /** After a refusal, all that is due waits. The `refused` go last, so that the next attempt is with another document. */
  hold(refused: readonly string[]): void {
    for (const id of refused) for (const collection of [this.due, this.#held]) collection.delete(id)
    for (const id of this.due) this.#held.set(id, false)
    for (const id of refused) this.#held.set(id, refused.length === 1)
    this.due.clear()
  }

  release(goesFirst: (id: string) => boolean): void {
    const ids = [...this.#held.keys()]
    this.#held.clear()
    for (const id of [...ids.filter(goesFirst), ...ids]) this.due.add(id)
    this.#onDue()
  }

  stop(): void {
    this.#timer.stop()
  }

  /** Every document is due. */
  restart(): void {
    this.#postponed.clear()
    this.#held.clear()
    for (const id of this.#items.keys()) this.due.add(id)
  }

  #scheduleTick(): void {
    this.#timer.start(withJitter(this.#runtime, GRACE_TICK_MS), () => {
      for (const [id, waiting] of this.#postponed) {
        if (++waiting.ticks === GRACE_TICKS) this.due.add(id)
        if (waiting.ticks < GRACE_TICKS && !this.#timer.running) this.#scheduleTick()
      }
      this.#onDue()
    })
  }
}
