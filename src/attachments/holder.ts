import { Emitter } from '../base/emitter.ts'
import type { ReportError, SdkError } from '../base/errors.ts'
import type { Cancel } from '../base/runtime.ts'

/** Another place that may hold attachments: a peer at the end of a channel, or a mailbox. */
export interface Holder {
  /** For messages, as in `peer "ada"`. */
  readonly name: string
  readonly role: 'writer' | 'reader' | 'tab' | 'mailbox'
  readonly peerId?: string
  /** We want to know whether it holds these, now and whenever that changes. */
  ask(ids: readonly string[]): void
  /** Defined only while it has stored all parts. That makes it a source, and counts for `whenSynced`. */
  sizeOf(id: string): number | undefined
  /** Why it won't take this attachment, as in `is full`. Undefined if it will. */
  refusal(id: string): string | undefined
  /** Grows while it gets anywhere with taking attachments. */
  readonly activity: number
  /** False while enough is being fetched from it. */
  readonly hasRoom: boolean
  /** Must settle. The caller checks the result. Undefined if it can't supply the part now. */
  fetch(id: string, part: number, length: number): Promise<Uint8Array | undefined>
  /** It has supplied a part that fails its hash. */
  drop(error: SdkError): void
  /** The app wants unused bytes freed now. Only a holder that can't do that for itself has this. */
  compact?(): void
}

/** The holders that a session can reach now. */
export class Holders {
  /** The ids that every holder is asked about. */
  readonly interests: () => string[]
  /** Some holder's `hasRoom` has become true, and nothing else has changed. */
  readonly rooms: Emitter<undefined>
  readonly #all = new Set<Holder>()
  readonly #changes: Emitter<undefined>
  #isDue = false

  constructor(interests: () => string[], report: ReportError) {
    this.interests = interests
    this.rooms = new Emitter(report)
    this.#changes = new Emitter(report)
  }

  all(): Holder[] {
    return [...this.#all]
  }

  add(holder: Holder): Cancel {
    this.#all.add(holder)
    holder.ask(this.interests())
    this.changed()
    return () => {
      this.#all.delete(holder)
      this.changed()
    }
  }

  ask(ids: readonly string[]): void {
    if (ids.length > 0) for (const holder of this.#all) holder.ask(ids)
  }

  /** Call it whenever a holder's `sizeOf`, `refusal` or `hasRoom` may give another answer. */
  readonly changed = (): void => {
    if (this.#isDue) return
    this.#isDue = true
    queueMicrotask(() => {
      this.#isDue = false
      this.#changes.emit(undefined)
    })
  }

  /** Cheaper than `changed`, for what happens with every slice of a transfer. */
  readonly roomMade = (): void => this.rooms.emit(undefined)

  subscribe(listener: () => void): Cancel {
    return this.#changes.subscribe(listener)
  }
}
