import { Retry } from '../base/retry.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { Overlay } from '../overlay/overlay.ts'

/** Neighbours get this long to come up with an attachment. It also bounds how fast tunnels are opened. */
const STEP_MS = 2000
const MEMBERS_PER_STEP = 3
/** When no member has it, all are asked again ever more rarely. New members are asked at once. */
const ROUND_BACKOFF = { firstMs: 90_000, maxMs: 30 * 60_000 }

export interface SearchOwner {
  /** Some download has no holder. */
  isLacking(): boolean
  /** The peers that hold something which is being downloaded. */
  sources(): string[]
}

/** Looks beyond the neighbours for attachments that none of them has, by opening tunnels to other members. */
export class Search {
  readonly #overlay: Overlay
  readonly #owner: SearchOwner
  readonly #asked = new Set<string>()
  readonly #timer: Timer
  readonly #nextRound: Retry
  #isClosed = false

  constructor(runtime: Runtime, overlay: Overlay, owner: SearchOwner) {
    this.#overlay = overlay
    this.#owner = owner
    this.#timer = new Timer(runtime)
    this.#nextRound = new Retry(runtime, ROUND_BACKOFF)
  }

  /** Something new is wanted, of which no member has been asked. */
  restart(): void {
    this.#asked.clear()
    this.#nextRound.reset()
    this.wake()
  }

  /** Call it when members or holders have changed. */
  readonly wake = (): void => {
    if (!this.#timer.running && !this.#isClosed) this.#timer.start(STEP_MS, () => this.#step())
  }

  close(): void {
    this.#isClosed = true
    this.#timer.stop()
    this.#nextRound.cancel()
  }

  #step(): void {
    const { tunnels, neighbours, graph } = this.#overlay
    const sources = this.#owner.sources()
    for (const peerId of this.#asked) if (!graph.reaches(peerId)) this.#asked.delete(peerId)
    for (const peerId of sources) {
      // This keeps its tunnel, and has it opened again first if it breaks.
      tunnels.want(peerId)
      this.#asked.delete(peerId)
    }
    const isLacking = this.#owner.isLacking()
    const unasked = isLacking
      ? graph.reachable().filter((it) => !this.#asked.has(it) && !neighbours.channelTo(it))
      : []
    for (const peerId of unasked.slice(0, MEMBERS_PER_STEP)) {
      tunnels.want(peerId)
      this.#asked.add(peerId)
    }
    if (sources.length + unasked.length > 0) this.wake()
    else if (isLacking && this.#asked.size > 0) {
      this.#nextRound.schedule(() => {
        this.#asked.clear()
        this.wake()
      })
    }
  }
}
