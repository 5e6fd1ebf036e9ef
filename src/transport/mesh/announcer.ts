import { backoffMs, type Runtime, Timer } from '../../base/runtime.ts'
import { chance, type Graph } from './link-choices.ts'
import type { Occasion } from './signals.ts'

const FIRST_ROUND_MS = 500
/** The longest that two groups stay unaware of each other while both reach a server. */
const MAX_ROUND_MS = 15_000
/** Members beyond this rank all wait equally long for those before them. */
const MAX_RANK = 8
/** How many members of a group speak in a round while outsiders are about. */
const EXTRA_SPEAKERS = 2

export interface AnnouncerHost {
  readonly localId: string
  readonly runtime: Runtime
  members(): Graph
  /** Called each round. False holds a routine announcement back. */
  onRound(): boolean
  /** False if no server could be told. */
  announce(occasion: Occasion): boolean
}

/**
 * Decides when to tell the signaling servers that we are here. Each announcement goes to the whole room, so a
 * linked group lets its lowest id speak for it, and the next ones only if that stays silent.
 */
export class Announcer {
  readonly #host: AnnouncerHost
  readonly #timer: Timer
  #joined = false
  #round = 0
  #quietRounds = 0
  #outsidersAbout = false

  constructor(host: AnnouncerHost) {
    this.#host = host
    this.#timer = new Timer(host.runtime)
  }

  /** We have just reached a server, or our network has changed. */
  announceNow(): void {
    if (this.#host.announce(this.#joined ? 'woke' : 'joined')) this.#joined = true
    this.#round = 0
    this.#schedule()
  }

  /** Someone has gone out of reach, and may be looking for us too. */
  hurry(): void {
    if (this.#round <= 1 && this.#timer.running) return
    this.#round = 0
    this.#schedule()
  }

  heard(fromMember: boolean, occasion: Occasion): void {
    if (fromMember) this.#quietRounds = 0
    else if (occasion === 'routine') this.#outsidersAbout = true
  }

  stop(): void {
    this.#timer.stop()
  }

  #schedule(): void {
    this.#timer.start(backoffMs(this.#host.runtime, this.#round++, FIRST_ROUND_MS, MAX_ROUND_MS), () => {
      this.#schedule()
      if (this.#host.onRound() && this.#isOurTurn()) this.#host.announce('routine')
    })
  }

  #isOurTurn(): boolean {
    const { localId, runtime } = this.#host
    const members = this.#host.members()
    let rank = 0
    for (const id of members.keys()) if (id < localId && ++rank === MAX_RANK) break
    // Two groups that stay apart may have speakers without a route, so others take a turn as well.
    const extra = this.#outsidersAbout && chance(runtime, EXTRA_SPEAKERS / members.size)
    this.#outsidersAbout = false
    if (!extra && this.#quietRounds++ < 2 * rank) return false
    this.#quietRounds = 0
    return true
  }
}
