import type { Cancel, Runtime } from '../../base/runtime.ts'
import type { SeededRandom } from './seeded-random.ts'
import type { VirtualClock } from './virtual-clock.ts'

/** What `Date.now()` would say when a simulation starts: 1 January 2025. */
const EPOCH_MS = 1_735_689_600_000

/** Where a client runs. It outlasts restarts, as a place in the network does. */
export interface Place {
  /** Only places in the same group of a partition reach each other. */
  group: number
  readonly blocked: Set<Place>
  bytesPerSecond: number
}

/** One run of one simulated page, from its start to its crash. */
export class Host implements Runtime {
  readonly place: Place
  state: 'running' | 'frozen' | 'crashed' = 'running'
  /** What this page has sent over links. */
  readonly traffic = { bytes: 0, frames: 0 }
  connectionsMade = 0
  readonly #clock: VirtualClock
  readonly #random: SeededRandom
  readonly #wakeListeners = new Set<() => void>()
  /** Callbacks whose time came while the page was frozen. */
  readonly #overdue: (() => void)[] = []

  constructor(clock: VirtualClock, random: SeededRandom, place: Place) {
    this.#clock = clock
    this.#random = random
    this.place = place
  }

  now(): number {
    return EPOCH_MS + Math.floor(this.#clock.now)
  }

  after(delayMs: number, callback: () => void): Cancel {
    let cancelled = false
    const run = (): void => {
      if (cancelled) return
      if (this.state === 'running') callback()
      else if (this.state === 'frozen') this.#overdue.push(run)
    }
    const cancel = this.#clock.after(delayMs, run)
    return () => {
      cancelled = true
      cancel()
    }
  }

  pause(): Promise<void> {
    return new Promise((resolve) => this.after(0, resolve))
  }

  randomBytes(length: number): Uint8Array {
    return this.#random.bytes(length)
  }

  onWake(listener: () => void): Cancel {
    const entry = (): void => listener()
    this.#wakeListeners.add(entry)
    return () => void this.#wakeListeners.delete(entry)
  }

  /** A simulated page gets no warning before it freezes or crashes: that is the harder case. */
  onHide(): Cancel {
    return () => {}
  }

  onLeave(): Cancel {
    return () => {}
  }

  wake(): void {
    this.after(0, () => {
      for (const listener of [...this.#wakeListeners]) listener()
    })
  }

  thaw(): void {
    if (this.state !== 'frozen') return
    this.state = 'running'
    for (const run of this.#overdue.splice(0)) this.#clock.after(0, run)
    this.wake()
  }
}
