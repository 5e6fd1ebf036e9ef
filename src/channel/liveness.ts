import type { Runtime } from '../base/runtime.ts'
import { SilenceWatch } from '../base/silence-watch.ts'

/** How often a quiet channel is checked, and so how long a lost last frame can go unnoticed. */
const CHECK_MS = 2500
const SILENT_CHECKS_UNTIL_DEAD = 4
/** A ping that takes longer than this is stuck behind other data, in one direction or the other. */
const BACKLOG_MS = 1000
/** A peer that only receives says so after this much data and time, since the sender can't see its data leave. */
const RECEIPT = { bytes: 4096, intervalMs: 250 }

export interface LivenessOwner {
  ping(): void
  sendReceipt(): void
  slowProgress(): number
  onDead(): void
}

/** Tells a channel that is slow from one that is dead. Any frame counts as a sign of life, and so does part of one. */
export class Liveness {
  roundTripMs: number | undefined
  /** Frames that arrived while a ping was overdue: the link has a backlog, and is working through it. */
  framesWhileBehind = 0
  /** The owner's count, as of the last quiet check. */
  slowProgress = 0
  readonly #runtime: Runtime
  readonly #owner: LivenessOwner
  readonly #silence: SilenceWatch
  #pingedAt: number | undefined
  #spokeAt = 0
  #bytesSinceSpeaking = 0

  constructor(runtime: Runtime, owner: LivenessOwner) {
    this.#runtime = runtime
    this.#owner = owner
    this.#silence = new SilenceWatch(runtime, {
      checkMs: CHECK_MS,
      silentChecksUntilDead: SILENT_CHECKS_UNTIL_DEAD,
      onQuiet: () => this.#onQuiet(),
      onDead: () => owner.onDead(),
    })
  }

  start(): void {
    this.#silence.start()
    this.#ping()
  }

  stop(): void {
    this.#silence.stop()
  }

  probe(): void {
    if (this.#pingedAt === undefined) this.#ping()
  }

  onReceived(bytes: number): void {
    this.#silence.heard()
    const now = this.#runtime.now()
    if (this.#pingedAt !== undefined && now - this.#pingedAt > BACKLOG_MS) this.framesWhileBehind++
    this.#bytesSinceSpeaking += bytes
    const isReceiptDue =
      this.#bytesSinceSpeaking >= RECEIPT.bytes && Math.abs(now - this.#spokeAt) >= RECEIPT.intervalMs
    if (isReceiptDue) this.#owner.sendReceipt()
  }

  onSent(): void {
    this.#silence.spoke()
    this.#spokeAt = this.#runtime.now()
    this.#bytesSinceSpeaking = 0
  }

  onPong(): void {
    if (this.#pingedAt !== undefined) this.roundTripMs = Math.max(0, this.#runtime.now() - this.#pingedAt)
    this.#pingedAt = undefined
  }

  #onQuiet(): void {
    const progress = this.#owner.slowProgress()
    if (progress > this.slowProgress) this.#silence.heard()
    this.slowProgress = progress
    this.#ping()
  }

  #ping(): void {
    this.#pingedAt ??= this.#runtime.now()
    this.#owner.ping()
  }
}
