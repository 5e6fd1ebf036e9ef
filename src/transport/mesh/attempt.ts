import { quote, SdkError } from '../../base/errors.ts'
import { type Runtime, Timer } from '../../base/runtime.ts'
import type { Link, LinkListener } from './link.ts'
import { MAX_PARTS, MAX_PARTS_BYTES, type Purpose, type Refusal, type SignalBody } from './signals.ts'

/** The wait for an answer, and then again for the link to open. ICE through TURN takes a few seconds at worst. */
export const CONNECT_TIMEOUT_MS = 10_000
/** The answering end waits longer, so that it still hears the dialling end say that there is no route. */
const ANSWERER_TIMEOUT_MS = CONNECT_TIMEOUT_MS + 3000
/** An unanswered offer is sent again this often, since signals are easily lost while the mesh is changing. */
const RESEND_MS = 1000

/** A way to send signals to a peer. Each room is one. */
export interface Route {
  /** Sends through other members if a path is known. Uses signaling if none is, or if `viaServer` is set. */
  send(signal: SignalBody & { to: string }, viaServer: boolean): void
}

export interface AttemptOptions {
  readonly runtime: Runtime
  readonly peerId: string
  readonly name: string
  readonly serial: number
  readonly initiator: boolean
  readonly purpose: Purpose
  routes(): Iterable<Route>
  createLink(listener: LinkListener): Link
  onOpen(): void
  onFailure(fault?: unknown): void
}

export function noRoute(peerId: string): SdkError {
  return new SdkError(
    'ConnectionFailed',
    `Peer ${quote(peerId)} answered, but no network route to it was found. ` +
      'Peers on different networks need a STUN server, and some need a TURN server: see iceServers',
  )
}

/** One named try at linking to a peer: trades descriptions until the link opens or time runs out. */
export class Attempt {
  readonly options: AttemptOptions
  readonly link: Link
  /** The other end's instance, once it has spoken. */
  instance: string | undefined
  /** Undefined while any room might be the one that reaches the peer. */
  route: Route | undefined
  viaServer = false
  readonly #parts: Uint8Array[] = []
  readonly #deadline: Timer
  readonly #resend: Timer
  #partBytes = 0
  #partsTaken = 0

  constructor(options: AttemptOptions) {
    this.options = options
    this.#deadline = new Timer(options.runtime)
    this.#resend = new Timer(options.runtime)
    this.link = options.createLink({
      onPart: (part) => this.#addOwnPart(part),
      onOpen: options.onOpen,
      onClose: ({ fault }) => options.onFailure(fault),
    })
    this.#startDeadline()
    if (options.initiator) this.#resendLater()
  }

  /** Takes the other end's offer or answer, which may be a repeat. */
  receive(instance: string, parts: readonly Uint8Array[]): void {
    if (this.instance === undefined) {
      this.instance = instance
      this.#resend.stop()
      this.#startDeadline()
    }
    // An offer that comes again means that our answer was lost.
    if (!this.options.initiator && parts.length === this.#partsTaken) this.describe()
    for (const part of parts.slice(this.#partsTaken)) {
      this.#partsTaken++
      this.link.addPart(part)
    }
  }

  /** Sends our offer or answer, as far as it is known. */
  describe(): void {
    if (this.#parts.length === 0) return
    const { peerId, name, serial, initiator, purpose } = this.options
    const description = { to: peerId, attempt: name, serial, parts: this.#parts }
    this.#send(initiator ? { ...description, type: 'offer', purpose } : { ...description, type: 'answer' })
  }

  refuse(reason: Refusal): void {
    this.#send({ type: 'refuse', to: this.options.peerId, attempt: this.options.name, reason })
  }

  /** Stops the timers, and leaves the link as it is. */
  stop(): void {
    this.#deadline.stop()
    this.#resend.stop()
  }

  #send(signal: SignalBody & { to: string }): void {
    for (const route of this.route ? [this.route] : this.options.routes()) route.send(signal, this.viaServer)
  }

  #addOwnPart(part: Uint8Array): void {
    // The best candidates come first, so a machine with very many loses little.
    if (this.#parts.length >= MAX_PARTS || this.#partBytes + part.length > MAX_PARTS_BYTES) return
    this.#parts.push(part)
    this.#partBytes += part.length
    this.describe()
  }

  #startDeadline(): void {
    const timeoutMs = this.options.initiator ? CONNECT_TIMEOUT_MS : ANSWERER_TIMEOUT_MS
    this.#deadline.start(timeoutMs, () => this.options.onFailure())
  }

  #resendLater(): void {
    this.#resend.start(RESEND_MS, () => {
      this.viaServer = true
      this.#resendLater()
      this.describe()
    })
  }
}
