import { type Runtime, Timer } from '../base/runtime.ts'

/** How often a quiet channel is checked, and so how long a lost last frame can go unnoticed. */
const CHECK_MS = 2500
/** Counted in checks, not by the clock: a peer is not to blame for the time that our own timers stood still. */
const SILENT_CHECKS_UNTIL_DEAD = 4

export interface LivenessOwner {
  ping(): void
  onDead(): void
}

/** Notices a channel that went silent without closing. Any frame counts as a sign of life. */
export class Liveness {
  readonly #runtime: Runtime
  readonly #owner: LivenessOwner
  readonly #timer: Timer
  #heard = true
  #spoke = true
  #silentChecks = 0
  #pingedAt: number | undefined
  roundTripMs: number | undefined

  constructor(runtime: Runtime, owner: LivenessOwner) {
    this.#runtime = runtime
    this.#owner = owner
    this.#timer = new Timer(runtime)
  }

  start(): void {
    this.#timer.start(CHECK_MS, this.#check)
    this.#ping()
  }

  stop(): void {
    this.#timer.stop()
  }

  onReceived(): void {
    this.#heard = true
  }

  onSent(): void {
    this.#spoke = true
  }

  onPong(): void {
    if (this.#pingedAt !== undefined) this.roundTripMs = Math.max(0, this.#runtime.now() - this.#pingedAt)
    this.#pingedAt = undefined
  }

  readonly #check = (): void => {
    this.#silentChecks = this.#heard ? 0 : this.#silentChecks + 1
    if (this.#silentChecks >= SILENT_CHECKS_UNTIL_DEAD) {
      this.#owner.onDead()
      return
    }
    // A peer whose own pings are stuck behind a large transfer needs to hear from us as well.
    const isQuiet = !this.#heard || !this.#spoke
    this.#heard = false
    this.#spoke = false
    this.#timer.start(CHECK_MS, this.#check)
    if (isQuiet) this.#ping()
  }

  #ping(): void {
    this.#pingedAt ??= this.#runtime.now()
    this.#owner.ping()
  }
}
