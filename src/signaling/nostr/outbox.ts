import type { Runtime } from '../../base/runtime.ts'
import type { NostrEvent, ThrowawayKey } from './events.ts'

/**
 * Relays may refuse an event whose time is a minute from theirs, and don't say what their time is. So these
 * corrections to our clock are tried in turn, in seconds. Together they cover over six minutes each way.
 */
const CLOCK_SHIFTS = [0, 110, -110, 220, -220, 330, -330]
const ABOUT_TIME = /^invalid:.*(created.at|creation date|time|expired|too old|future)/i
/** Refusals that only say that the event was not needed. */
const HARMLESS = /^(duplicate|mute):/
/** A relay need not answer, so only this many events wait for a verdict. */
const MAX_UNANSWERED = 64

export interface Letter {
  readonly key: ThrowawayKey
  readonly address: string
  readonly content: string
}

/** Signs what goes to one relay, with a time that the relay accepts. */
export class Outbox {
  readonly #runtime: Runtime
  readonly #send: (event: NostrEvent) => void
  readonly #unanswered = new Map<string, { letter: Letter; shiftIndex: number }>()
  #shiftIndex = 0
  /** Shifts that were tried since the relay last took an event. */
  #shiftsTried = 0

  constructor(runtime: Runtime, send: (event: NostrEvent) => void) {
    this.#runtime = runtime
    this.#send = send
  }

  post(letter: Letter): void {
    const shiftIndex = this.#shiftIndex
    const createdAt = Math.floor(this.#runtime.now() / 1000) + (CLOCK_SHIFTS[shiftIndex] ?? 0)
    const event = letter.key.sign(letter.address, letter.content, createdAt)
    this.#unanswered.set(event.id, { letter, shiftIndex })
    for (const id of this.#unanswered.keys()) {
      if (this.#unanswered.size > MAX_UNANSWERED) this.#unanswered.delete(id)
    }
    this.#send(event)
  }

  /** Takes the relay's answer to an event. It is `pending` if the event is not ours, or has been sent again. */
  judge(eventId: string, isAccepted: boolean, reason: string): 'taken' | 'pending' | 'refused' | 'wrongTime' {
    const sent = this.#unanswered.get(eventId)
    if (!sent) return 'pending'
    this.#unanswered.delete(eventId)
    if (isAccepted || HARMLESS.test(reason)) {
      this.#shiftsTried = 0
      return 'taken'
    }
    if (!ABOUT_TIME.test(reason)) return 'refused'
    if (sent.shiftIndex === this.#shiftIndex) {
      this.#shiftIndex = (this.#shiftIndex + 1) % CLOCK_SHIFTS.length
      if (++this.#shiftsTried === CLOCK_SHIFTS.length) {
        this.#shiftsTried = 0
        return 'wrongTime'
      }
    }
    this.post(sent.letter)
    return 'pending'
  }
}
