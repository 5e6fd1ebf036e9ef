import { Retry } from '../../base/retry.ts'
import type { Runtime } from '../../base/runtime.ts'
import { chance, type Graph } from './link-choices.ts'
import type { Occasion } from './signals.ts'

/** The time between rounds. `maxMs` is the longest that two groups stay unaware of each other. */
const ROUNDS = { firstMs: 500, maxMs: 15_000 }
/** A member's rank is the number of members with lower ids, up to this. It announces after two silent rounds for each. */
const MAX_RANK = 8
/** About this many more members announce in a round after one in which a peer outside the group was heard. */
const EXTRA_SPEAKERS = 2

export interface AnnouncerHost {
  readonly localId: string
  readonly runtime: Runtime
  members(): Graph
  /** Called each round. Returns false to skip the round, which then doesn't count as a silent one. */
  onRound(): boolean
  /** Returns false if no provider took the announcement. */
  announce(occasion: Occasion): boolean
}

/**
 * Decides when to announce through signaling that we are here. Each announcement goes to the whole room, so in a
 * linked group only the member with the lowest id announces. The next one takes over if it falls silent.
 */
export class Announcer {
  readonly #host: AnnouncerHost
  readonly #rounds: Retry
  #joined = false
  #quietRounds = 0
  #outsidersAbout = false

  constructor(host: AnnouncerHost) {
    this.#host = host
    this.#rounds = new Retry(host.runtime, ROUNDS)
  }

  /** Call it when signaling has just connected, or our network has changed. */
  announceNow(): void {
    if (this.#host.announce(this.#joined ? 'woke' : 'joined')) this.#joined = true
    this.#rounds.reset()
    this.#schedule()
  }

  /** Goes back to short rounds, because a member has gone out of reach and may be looking for us too. */
  hurry(): void {
    if (this.#rounds.failures <= 1 && this.#rounds.isWaiting) return
    this.#rounds.reset()
    this.#schedule()
  }

  heard(fromMember: boolean, occasion: Occasion): void {
    if (fromMember) this.#quietRounds = 0
    else if (occasion === 'routine') this.#outsidersAbout = true
  }

  stop(): void {
    this.#rounds.cancel()
  }

  #schedule(): void {
    this.#rounds.schedule(() => {
      this.#schedule()
      if (this.#host.onRound() && this.#isOurTurn()) this.#host.announce('routine')
    })
  }

  #isOurTurn(): boolean {
    const { localId, runtime } = this.#host
    const members = this.#host.members()
    let rank = 0
    for (const id of members.keys()) if (id < localId && ++rank === MAX_RANK) break
    // If two groups stay apart, there may be no route to the members that announce, so others take a turn too.
    const extra = this.#outsidersAbout && chance(runtime, EXTRA_SPEAKERS / members.size)
    this.#outsidersAbout = false
    if (!extra && this.#quietRounds++ < 2 * rank) return false
    this.#quietRounds = 0
    return true
  }
}
