import { type Deferred, deferred } from '../base/deferred.ts'
import type { SdkError } from '../base/errors.ts'
import { Retry } from '../base/retry.ts'
import { type Cancel, Timer } from '../base/runtime.ts'
import { storeClosed } from './guarded-adapter.ts'
import { PARALLEL_CALLS, STORAGE_BACKOFF, type StoreContext } from './store-context.ts'

/** Half of the 100 ms that we promise, since timers run late. */
const SAVE_DELAY_MS = 50

export interface Saveable {
  /** Takes all unsaved changes at once. If it rejects, with an `SdkError`, it has put them back. */
  save(): Promise<void>
}

/** Decides when each document is written: soon, a few at a time, the user's own edits first, and again after a failure. */
export class SaveQueue {
  readonly #context: StoreContext
  readonly #onChange: () => void
  readonly #delay: Timer
  readonly #retry: Retry
  /** Each of these is also in one of the five sets below, or about to start. */
  readonly #unsaved = new Map<Saveable, Deferred>()
  readonly #delayed = { urgent: new Set<Saveable>(), other: new Set<Saveable>() }
  readonly #due = { urgent: new Set<Saveable>(), other: new Set<Saveable>() }
  readonly #backingOff = new Set<Saveable>()
  readonly #failing = new Set<Saveable>()
  readonly #writes = new Set<Deferred>()
  /** Those of `#unsaved` that hold an edit made here. */
  readonly #urgent = new Set<Saveable>()
  #stopWatchingLeave: Cancel | undefined
  #slotsInUse = 0
  #state: 'new' | 'running' | 'closed' = 'new'
  #isHidden = false

  constructor(context: StoreContext, onChange: () => void) {
    this.#context = context
    this.#onChange = onChange
    this.#delay = new Timer(context.runtime)
    this.#retry = new Retry(context.runtime, STORAGE_BACKOFF)
  }

  get status(): 'saving' | 'saved' | 'failed' {
    if (this.#failing.size > 0) return 'failed'
    return this.#unsaved.size + this.#writes.size > 0 ? 'saving' : 'saved'
  }

  start(): void {
    if (this.#state === 'new') this.#state = 'running'
    this.#pump()
  }

  add(item: Saveable, urgent: boolean): void {
    if (this.#state === 'closed') return
    if (!this.#unsaved.has(item)) {
      this.#unsaved.set(item, deferred())
      this.#delayed.other.add(item)
    } else if (!urgent) return
    // The document may be waiting already, for the sake of a peer's edit.
    for (const queue of urgent ? [this.#delayed, this.#due] : [])
      if (queue.other.delete(item)) queue.urgent.add(item)
    // A hidden page's timers are slow, and no later task may run.
    if (urgent && this.#isHidden) queueMicrotask(() => void this.#write(item))
    if (urgent) this.#markUrgent(item)
    if (!this.#delay.running) this.#delay.start(SAVE_DELAY_MS, () => this.#release())
    this.#onChange()
  }

  async flush(): Promise<void> {
    if (this.#state === 'closed' && this.status !== 'saved') throw storeClosed()
    const awaited = [...this.#unsaved.values(), ...this.#writes].map(({ promise }) => promise)
    this.#retryAll()
    this.#release()
    await Promise.all(awaited)
  }

  /** Hands everything to storage before returning, since no later task may run. */
  hide(): void {
    this.#isHidden = true
    this.#writeAll()
  }

  wake(): void {
    this.#isHidden = false
    this.#retryAll()
  }

  close(): void {
    this.#state = 'closed'
    this.#stopWatchingLeave?.()
    this.#delay.stop()
    this.#retry.cancel()
    for (const done of this.#unsaved.values()) done.reject(storeClosed())
  }

  #markUrgent(item: Saveable): void {
    if (this.#state === 'closed') return
    this.#urgent.add(item)
    // A busy Chromium drops writes that begin as late as `pagehide`. Listening for good would slow every unload.
    this.#stopWatchingLeave ??= this.#context.runtime.onLeave(() => this.#writeAll())
  }

  #writeAll(): void {
    for (const item of [...this.#urgent, ...this.#unsaved.keys()]) {
      void this.#write(item)
    }
  }

  #release(): void {
    this.#delay.stop()
    move(this.#delayed.urgent, this.#due.urgent)
    move(this.#delayed.other, this.#due.other)
    this.#pump()
  }

  #retryAll(): void {
    this.#retry.cancel()
    move(this.#backingOff, this.#due.other)
    this.#pump()
  }

  /** One document probes for all. They take turns, so one that can never be written blocks no other. */
  #retryOne(): void {
    const item = takeFirst(this.#backingOff)
    if (item) this.#due.urgent.add(item)
    this.#pump()
  }

  #pump(): void {
    while (this.#state === 'running' && this.#slotsInUse < PARALLEL_CALLS) {
      const item = takeFirst(this.#due.urgent) ?? takeFirst(this.#due.other)
      if (!item) return
      this.#slotsInUse++
      void this.#context.pacer
        .run(() => this.#write(item))
        .then(() => {
          this.#slotsInUse--
          this.#pump()
        })
    }
  }

  async #write(item: Saveable): Promise<void> {
    const done = this.#unsaved.get(item)
    if (!done || this.#state !== 'running') return
    this.#unsaved.delete(item)
    this.#unqueue(item)
    const wasUrgent = this.#urgent.delete(item)
    if (this.#urgent.size === 0) {
      this.#stopWatchingLeave?.()
      this.#stopWatchingLeave = undefined
    }
    this.#writes.add(done)
    try {
      await item.save()
      done.resolve()
      if (!this.#backingOff.has(item) && this.#failing.delete(item)) this.#retryAll()
      if (this.#failing.size === 0) this.#retry.reset()
    } catch (error) {
      done.reject(error)
      this.#backOff(item, error as SdkError)
      if (wasUrgent) this.#markUrgent(item)
    }
    this.#writes.delete(done)
    this.#onChange()
  }

  #backOff(item: Saveable, error: SdkError): void {
    const isNews = this.#failing.size === 0
    this.#failing.add(item)
    if (this.#state === 'closed') return
    // A flush may already wait for the item's next write, and must not wait out the backoff.
    this.#unsaved.get(item)?.reject(error)
    this.#unsaved.set(item, deferred())
    this.#unqueue(item)
    this.#backingOff.add(item)
    this.#retry.schedule(() => this.#retryOne())
    if (isNews) this.#context.report(error)
  }

  #unqueue(item: Saveable): void {
    for (const { urgent, other } of [this.#delayed, this.#due]) {
      urgent.delete(item)
      other.delete(item)
    }
    this.#backingOff.delete(item)
  }
}

function move<Item>(from: Set<Item>, to: Set<Item>): void {
  for (const item of from) to.add(item)
  from.clear()
}

function takeFirst<Item>(items: Set<Item>): Item | undefined {
  const [first] = items
  items.delete(first as Item)
  return first
}
