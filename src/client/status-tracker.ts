import type { SessionStatus } from './session-events.ts'

/** Keeps one status object until something in it changes, and announces changes once the dust has settled. */
export class StatusTracker {
  readonly #compute: () => SessionStatus
  readonly #announce: (status: SessionStatus) => void
  #current: SessionStatus | undefined
  #announced: SessionStatus | undefined
  #isDue = false

  constructor(compute: () => SessionStatus, announce: (status: SessionStatus) => void) {
    this.#compute = compute
    this.#announce = announce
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
      this.#announce(status)
    })
  }
}
