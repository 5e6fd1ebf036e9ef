import { checkFunction } from './arguments.ts'
import { logError, type ReportError, wrapError } from './errors.ts'

/** Delivers events in order, also when a listener causes new ones. A listener that throws is reported. */
export class Emitter<Event> {
  readonly #subscriptions = new Set<{ listener: (event: Event) => void }>()
  readonly #queue: Event[] = []
  readonly #report: ReportError
  #delivering = false

  constructor(report: ReportError = logError) {
    this.#report = report
  }

  get hasListeners(): boolean {
    return this.#subscriptions.size > 0
  }

  subscribe(listener: (event: Event) => void): () => void {
    checkFunction('listener', listener)
    const subscription = { listener }
    this.#subscriptions.add(subscription)
    return () => void this.#subscriptions.delete(subscription)
  }

  emit(event: Event): void {
    this.emitAll([event])
  }

  /** Whatever a listener causes is delivered after all of `events`. */
  emitAll(events: readonly Event[]): void {
    if (!this.hasListeners) return
    for (const event of events) this.#queue.push(event)
    if (this.#delivering) return
    this.#delivering = true
    for (const event of this.#queue) this.#deliver(event)
    this.#queue.length = 0
    this.#delivering = false
  }

  clear(): void {
    this.#subscriptions.clear()
  }

  #deliver(event: Event): void {
    for (const subscription of [...this.#subscriptions]) {
      if (!this.#subscriptions.has(subscription)) continue
      try {
        subscription.listener(event)
      } catch (cause) {
        // Reporting a listener's failure on an error event as another error event would never end.
        const report = (event as { type?: unknown } | undefined)?.type === 'error' ? logError : this.#report
        report(wrapError('Internal', 'An event listener threw', cause))
      }
    }
  }
}
