import { Emitter } from '../base/emitter.ts'
import type { SessionStatus } from './session-events.ts'

/** Keeps one status object until something in it changes, and announces changes once the dust has settled. */
export class StatusTracker {
  readonly changes = new Emitter<SessionStatus>()
  readonly #compute: () => SessionStatus
  #current: SessionStatus | undefined
  #announced: SessionStatus | undefined
  #isDue = false

  constructor(compute: () => SessionStatus) {
    this.#compute = compute
  }

  get current(): SessionStatus {
    const now = this.#compute()
    const last = this.#current
    const keys = Object.keys(now) as (keyof SessionStatus)[]
    if (last && keys.every((key) => last[key] === now[key])) return last
    this.#current = Object.freeze(now)
    this.check()
    return now
  }

  /** Call it whenever the status may have changed. */
  readonly check = (): void => {
    if (this.#isDue) return
    this.#isDue = true
    queueMicrotask(() => {
      const status = this.current
      this.#isDue = false
      if (status === this.#announced) return
      this.#announced = status
      this.changes.emit(status)
    })
  }
}
