import { type Runtime, Timer } from './runtime.ts'

export interface SilenceWatchOptions {
  readonly checkMs: number
  /**
   * Silence is counted in checks and not by the clock. So when our own timers stand still, in a hidden tab or a
   * sleeping laptop, the other end is not blamed for that time.
   */
  readonly silentChecksUntilDead: number
  /**
   * Since the last check nothing was heard, or we said nothing: send something. Speaking matters too, because
   * the other end's own pings may be stuck behind a large transfer.
   */
  onQuiet(hasHeard: boolean): void
  /** Called when the silence has lasted too long. The watch has stopped by then. */
  onDead(): void
}

/** Notices a connection that went silent without closing. */
export class SilenceWatch {
  readonly #options: SilenceWatchOptions
  readonly #timer: Timer
  #hasHeard = true
  #hasSpoken = false
  #silentChecks = 0

  constructor(runtime: Runtime, options: SilenceWatchOptions) {
    this.#options = options
    this.#timer = new Timer(runtime)
  }

  start(): void {
    this.#hasHeard = true
    this.#timer.start(this.#options.checkMs, this.#check)
  }

  stop(): void {
    this.#timer.stop()
  }

  /** Call it for everything that arrives. */
  heard(): void {
    this.#hasHeard = true
  }

  /** Call it for everything that is sent. */
  spoke(): void {
    this.#hasSpoken = true
  }

  readonly #check = (): void => {
    const [hasHeard, hasSpoken] = [this.#hasHeard, this.#hasSpoken]
    this.#hasHeard = this.#hasSpoken = false
    this.#silentChecks = hasHeard ? 0 : this.#silentChecks + 1
    if (this.#silentChecks >= this.#options.silentChecksUntilDead) {
      this.#options.onDead()
      return
    }
    this.#timer.start(this.#options.checkMs, this.#check)
    if (!hasHeard || !hasSpoken) this.#options.onQuiet(hasHeard)
  }
}
