import { equalBytes } from '../base/bytes.ts'
import type { RootMessage } from './messages.ts'

/** While people type, roots differ at almost every check and only this many intervals start a repair. */
const INTERVALS_BETWEEN_BUSY_REPAIRS = 5
/** A repair is repeated once both roots have stayed the same for this many announcements. */
const ANNOUNCEMENTS_UNTIL_RETRY = 3
/** By then the peer has had its chance to fetch too, even if typing made it wait. */
const ANNOUNCEMENTS_UNTIL_STUCK = INTERVALS_BETWEEN_BUSY_REPAIRS
/** Repairs that change nothing are tried ever more rarely, down to one in this many announcements. */
const MAX_ANNOUNCEMENTS_BETWEEN_RETRIES = 32

/** Decides when a root that differs from ours is worth a repair. */
export class RepairSchedule {
  readonly #intervalMs: number
  #lastRepairAt = -Infinity
  /** The peer's root when the last repair began. */
  #fetched: Uint8Array | undefined
  #ourRoot: Uint8Array | undefined
  #repeats = 0
  #retryAt = ANNOUNCEMENTS_UNTIL_RETRY

  constructor(intervalMs: number) {
    this.#intervalMs = intervalMs
  }

  /** The roots differ, neither side is changing, and a repair has already made no difference. */
  get isStuck(): boolean {
    return this.#repeats >= ANNOUNCEMENTS_UNTIL_STUCK
  }

  /** Call it once for each announcement of a root other than `ourRoot`. */
  isDue(theirs: RootMessage, ourRoot: Uint8Array, now: number, lastLiveUpdateAt: number): boolean {
    const isRepeat = equalBytes(theirs.root, this.#fetched)
    if (!isRepeat || theirs.isBusy || !equalBytes(ourRoot, this.#ourRoot)) this.#reset()
    this.#ourRoot = ourRoot
    if (isRepeat) {
      if (++this.#repeats < this.#retryAt) return false
      this.#retryAt += Math.min(this.#repeats, MAX_ANNOUNCEMENTS_BETWEEN_RETRIES)
      return true
    }
    const sinceRepair = Math.abs(now - this.#lastRepairAt)
    const isQuiet = !theirs.isBusy && Math.abs(now - lastLiveUpdateAt) >= 1.5 * this.#intervalMs
    return theirs.hasNews || isQuiet || sinceRepair >= INTERVALS_BETWEEN_BUSY_REPAIRS * this.#intervalMs
  }

  /** A gap in live updates is repaired without waiting for roots, but only once in an interval. */
  allowsGapRepair(now: number): boolean {
    return Math.abs(now - this.#lastRepairAt) >= this.#intervalMs
  }

  onRepair(theirRoot: Uint8Array | undefined, now: number): void {
    this.#fetched = theirRoot
    this.#lastRepairAt = now
  }

  /** Equal roots count as a finished repair. */
  onAgreement(now: number): void {
    this.onRepair(undefined, now)
    this.#reset()
  }

  #reset(): void {
    this.#repeats = 0
    this.#retryAt = ANNOUNCEMENTS_UNTIL_RETRY
  }
}
