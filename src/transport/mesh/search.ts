import { type Runtime, Timer } from '../../base/runtime.ts'
import { CONNECT_TIMEOUT_MS } from './attempt.ts'

/** Where signaling can't tell who is there, a member has this long to respond, plus the time that connecting took. */
const RESPONSE_MS = 2000
/** Once one provider has said that nobody is there, the others have this long to find someone. */
const SECOND_OPINION_MS = 750

export interface SearchHost {
  readonly runtime: Runtime
  /** Some other member is reached already. */
  hasCompany(): boolean
  /** A peer that is no member yet has taken part in an attempt that is still under way. */
  isLinking(): boolean
  onSearching(isSearching: boolean): void
}

/** Tells a room whether a member may be about to turn up, so that its session can know when it is alone. */
export class Search {
  readonly #host: SearchHost
  /** Runs while there is reason to expect a first member. */
  readonly #wait: Timer
  #startedAt = 0
  /** How long the first provider took to connect, which shows how slow the network is. */
  #connectMs: number | undefined
  #isLastChance = false
  #isSearching = false
  #hasStopped = false

  constructor(host: SearchHost) {
    this.#host = host
    this.#wait = new Timer(host.runtime)
  }

  start(): void {
    this.#startedAt = this.#host.runtime.now()
    this.#waitFor(CONNECT_TIMEOUT_MS)
  }

  /** Signaling has connected, and has carried our announcement. */
  onConnected(): void {
    const elapsedMs = this.#host.runtime.now() - this.#startedAt
    this.#connectMs ??= Math.max(0, Math.min(elapsedMs, CONNECT_TIMEOUT_MS))
    if (!this.#isLastChance) this.expectResponse()
  }

  /** Someone has announced itself, or a link or an attempt has ended and may be made again. */
  expectResponse(): void {
    this.#waitFor(RESPONSE_MS + (this.#connectMs ?? 0))
  }

  /** A link is open, and the session's handshake is to follow. */
  onLinked(): void {
    if (!this.#host.hasCompany()) this.#waitFor(CONNECT_TIMEOUT_MS)
  }

  /** One provider has said that nobody is there, and another has not. */
  onOneAlone(): void {
    if (!this.#wait.running || this.#isLastChance) return
    this.#waitFor(SECOND_OPINION_MS)
    this.#isLastChance = true
  }

  /** Expects nobody, other than peers that are linking already. */
  readonly endWait = (): void => {
    this.#wait.stop()
    this.#isLastChance = false
    this.check()
  }

  /** Call it whenever `isLinking` may have a new answer. */
  check(): void {
    const isSearching = this.#wait.running || this.#host.isLinking()
    if (isSearching === this.#isSearching || this.#hasStopped) return
    this.#isSearching = isSearching
    this.#host.onSearching(isSearching)
  }

  stop(): void {
    this.#hasStopped = true
    this.#wait.stop()
  }

  #waitFor(delayMs: number): void {
    if (this.#hasStopped) return
    this.#isLastChance = false
    this.#wait.start(delayMs, this.endWait)
    this.check()
  }
}
