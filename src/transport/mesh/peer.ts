import { type Deferred, deferred } from '../../base/deferred.ts'
import { quote, SdkError, wrapError } from '../../base/errors.ts'
import { randomId } from '../../base/random-id.ts'
import { backoffMs, type Runtime, Timer } from '../../base/runtime.ts'
import type { RedialPolicy, TransportEvent } from '../transport.ts'
import { Attempt, noRoute, type Route } from './attempt.ts'
import type { Farewell, Link, LinkListener } from './link.ts'
import type { Answer, Occasion, Offer, Purpose, Refusal, Refuse, Sender } from './signals.ts'
import { NAME_LENGTH } from './signals.ts'

const FIRST_RETRY_MS = 1000
/** A page may make 500 connections before it must wait for garbage collection. This makes 13 an hour. */
const MAX_RETRY_MS = 5 * 60_000
/** A link that dies younger than this is redialled less and less eagerly. */
const STABLE_AFTER_MS = 5000
const FIRST_REDIAL_MS = 20
const MAX_REDIAL_MS = 3000
/** A peer that said farewell stays in the member graph for a moment, and is not to be dialled for that. */
const FAREWELL_REST_MS = 2000
/** Restarts of one peer whose old offers are still recognised. */
const MAX_INSTANCES = 8

/** What a peer needs from the mesh around it. */
export interface PeerHost {
  readonly localId: string
  readonly runtime: Runtime
  policy(): RedialPolicy
  routes(): Iterable<Route>
  nextSerial(): number
  createLink(initiator: boolean, listener: LinkListener): Link
  endLink(link: Link, farewell: Farewell): void
  emit(event: TransportEvent): void
  onChange(peer: Peer, change: PeerChange): void
  /** Tells the rooms that use the peer now, and returns whether the error concerned any. */
  reporterFor(peer: Peer): (error: SdkError) => boolean
}

export type PeerChange = 'linked' | 'unlinked' | 'failed' | 'refused' | 'rested'

/** Everything about one other client: at most one link, at most one attempt, and when it may be dialled. */
export class Peer {
  readonly id: string
  link: Link | undefined
  attempt: Attempt | undefined
  /** Linked by `connect` or by pairing, and so never dropped to make room. */
  pinned = false
  /** Linked by pairing, and so kept without any room: nothing could bring the link back. */
  paired = false
  /** `disconnect` was called at this end. */
  keptApart = false
  /** The last link or attempt failed, so the next dial is a redial. */
  lost = false
  readonly #host: PeerHost
  readonly #rest: Timer
  /** For each instance, the serial up to which its offers are stale. */
  readonly #serials = new Map<string, number>()
  #keepsUsApart = false
  #linkInstance: string | undefined
  #linkedAt = 0
  #announced = false
  #failures = 0
  #redials = 0
  #shortLinks = 0
  #reported = false
  #asked: Deferred | undefined

  constructor(id: string, host: PeerHost) {
    this.id = id
    this.#host = host
    this.#rest = new Timer(host.runtime)
  }

  get active(): boolean {
    return this.link !== undefined || this.attempt !== undefined
  }

  get dialable(): boolean {
    return this.wanted && !this.active && !this.#rest.running
  }

  /** Whether it may be dialled without being asked for, now or after a rest. */
  get wanted(): boolean {
    if (this.keptApart || this.#keepsUsApart) return false
    const { autoReconnect, maxReconnectAttempts } = this.#host.policy()
    return !this.lost || (autoReconnect && this.#redials < maxReconnectAttempts)
  }

  dial(purpose: Purpose, route: Route | undefined, viaServer: boolean): void {
    if (this.lost) this.#redials++
    const attempt = this.#begin(randomId(this.#host.runtime, NAME_LENGTH), true, purpose)
    attempt.route = route
    attempt.viaServer = viaServer
  }

  connect(): Promise<void> {
    this.keptApart = false
    this.pinned = true
    if (this.link) return Promise.resolve()
    if (!this.#asked) {
      this.#asked = deferred()
      this.dial('asked', undefined, true)
    }
    return this.#asked.promise
  }

  /** Ends the link after what was sent on it, and any attempt at one. */
  drop(farewell: Farewell): void {
    if (farewell === 'apart') this.keptApart = true
    // Otherwise the other end would wait, and then blame the network.
    this.attempt?.refuse(farewell === 'apart' ? farewell : 'full')
    this.#abandonAttempt()
    this.#rest.stop()
    this.#settle(new SdkError('ConnectionFailed', `Connecting to peer ${quote(this.id)} was called off`))
    if (this.link) this.#host.endLink(this.link, farewell)
    this.#unlink(true)
    this.#host.onChange(this, 'unlinked')
  }

  /** Makes an open link this peer's link. The one before stays until now, so a stale offer can't break it. */
  adopt(link: Link, instance: string | undefined): void {
    this.#abandonAttempt()
    this.link?.destroy()
    this.#unlink(false)
    this.link = link
    link.listener = {
      onFrame: (data) => this.#host.emit({ type: 'message', peerId: this.id, data }),
      onClose: ({ farewell, fault }) => this.#linkClosed(farewell, fault),
    }
    this.#linkInstance = instance
    this.#linkedAt = this.#host.runtime.now()
    this.#forgive()
    this.#keepsUsApart = false
    this.#host.onChange(this, 'linked')
    this.#settle()
    // A room that is full may have dropped it already.
    if (this.link !== link) return
    this.#announced = true
    this.#host.emit({ type: 'peerConnected', peerId: this.id })
  }

  /** The network has changed, so a backoff says nothing about the next try. */
  wake(): void {
    this.#rest.stop()
  }

  /** Returns whether the peer has restarted behind a link that only seems alive. */
  onAnnounce(instance: string, occasion: Occasion): boolean {
    if (occasion === 'routine') return false
    this.wake()
    if (occasion === 'joined') this.#forgive()
    if (!this.#serials.has(instance)) this.#keepsUsApart = false
    return this.link !== undefined && this.#linkInstance !== instance && !this.attempt
  }

  /** `admit` is asked only when the offer would take up a new slot. */
  onOffer(offer: Sender & Offer, route: Route, viaServer: boolean, admit: () => boolean): void {
    const refuse = (reason: Refusal): void =>
      route.send({ type: 'refuse', to: this.id, attempt: offer.attempt, reason }, viaServer)
    let attempt = this.attempt
    if (attempt?.options.name !== offer.attempt) {
      if (offer.serial <= (this.#serials.get(offer.instance) ?? -1)) return
      // When both ends dial at once, the offer of the lower id stands.
      if (attempt?.options.initiator && !attempt.instance && this.#host.localId < this.id) {
        attempt.route = route
        attempt.viaServer ||= viaServer
        attempt.describe()
        return
      }
      this.#noteSerial(offer)
      if (this.keptApart) return void refuse('apart')
      if (!this.active && !admit()) return void refuse('full')
      const linked = this.link !== undefined && this.#linkInstance === offer.instance
      // We have not restarted: it heard an old announcement of ours, replayed.
      if (linked && offer.purpose === 'restart') return void refuse('full')
      attempt = this.#begin(offer.attempt, false, offer.purpose)
      // The other end knows this link to be dead, and our answer must not be relayed over it.
      if (linked) this.#linkClosed()
    }
    if (!attempt || attempt !== this.attempt || attempt.options.initiator) return
    attempt.route = route
    attempt.viaServer ||= viaServer
    attempt.receive(offer.instance, offer.parts)
  }

  onAnswer(answer: Sender & Answer, route: Route): void {
    const attempt = this.attempt
    if (attempt?.options.name !== answer.attempt || !attempt.options.initiator) return
    if ((attempt.instance ?? answer.instance) !== answer.instance) return
    this.#noteSerial(answer)
    attempt.route = route
    attempt.receive(answer.instance, answer.parts)
  }

  onRefuse({ attempt, reason, instance }: Sender & Refuse): void {
    if (this.attempt?.options.name !== attempt) return
    if (reason === 'noRoute') return void this.#fail(noRoute(this.id), true)
    this.#noteSerial({ instance, serial: -1 })
    this.#abandonAttempt()
    this.#keepsUsApart = reason === 'apart'
    const why = reason === 'apart' ? 'it has disconnected from this peer' : 'it has no free link'
    this.#settle(new SdkError('ConnectionFailed', `Peer ${quote(this.id)} refused to link: ${why}`))
    this.#backOff()
    this.#host.onChange(this, 'refused')
  }

  #begin(name: string, initiator: boolean, purpose: Purpose): Attempt {
    this.#abandonAttempt()
    const host = this.#host
    const attempt: Attempt = new Attempt({
      runtime: host.runtime,
      peerId: this.id,
      name,
      serial: host.nextSerial(),
      initiator,
      purpose,
      routes: () => host.routes(),
      createLink: (listener) => host.createLink(initiator, listener),
      onOpen: () => {
        attempt.stop()
        this.attempt = undefined
        this.pinned ||= purpose === 'asked'
        this.adopt(attempt.link, attempt.instance)
      },
      onFailure: (fault) => this.#attemptFailed(attempt, fault),
    })
    this.attempt = attempt
    return attempt
  }

  #attemptFailed(attempt: Attempt, fault: unknown): void {
    const peer = `peer ${quote(this.id)}`
    if (fault !== undefined) {
      this.#fail(wrapError('ConnectionFailed', `A link to ${peer} could not be set up`, fault), true)
    } else if (!attempt.instance) {
      this.#fail(
        new SdkError('PeerNotFound', `No answer came from ${peer}, by signaling or other peers`),
        false,
      )
    } else if (attempt.options.initiator) {
      attempt.refuse('noRoute')
      this.#fail(noRoute(this.id), true)
    } else {
      // Without the dialling end's verdict this proves nothing: the offer may have been a replay.
      this.#abandonAttempt()
      this.#settle(noRoute(this.id))
      this.#host.onChange(this, 'failed')
    }
  }

  #fail(error: SdkError, worthReporting: boolean): void {
    const silent = !worthReporting || this.#reported || this.#asked || this.link
    const report = silent ? undefined : this.#host.reporterFor(this)
    this.#abandonAttempt()
    this.#settle(error)
    if (!this.link) {
      this.lost = true
      this.#backOff()
    }
    this.#host.onChange(this, 'failed')
    if (report) this.#reported = report(error)
  }

  #linkClosed(farewell?: Farewell, fault?: unknown): void {
    const { runtime } = this.#host
    this.link?.destroy()
    this.#shortLinks = runtime.now() - this.#linkedAt < STABLE_AFTER_MS ? this.#shortLinks + 1 : 0
    this.#keepsUsApart = farewell === 'apart'
    this.lost = !farewell
    const redialMs = backoffMs(runtime, this.#shortLinks, FIRST_REDIAL_MS, MAX_REDIAL_MS)
    this.#restFor(farewell ? FAREWELL_REST_MS : redialMs)
    const report = fault === undefined ? undefined : this.#host.reporterFor(this)
    this.#unlink(farewell !== undefined)
    this.#host.onChange(this, 'unlinked')
    report?.(wrapError('NetworkError', `The link to peer ${quote(this.id)} was closed`, fault))
  }

  #unlink(deliberate: boolean): void {
    if (!this.link) return
    this.link = undefined
    if (deliberate) this.pinned = this.paired = false
    if (!this.#announced) return
    this.#announced = false
    this.#host.emit({ type: 'peerDisconnected', peerId: this.id, deliberate })
  }

  #abandonAttempt(): void {
    this.attempt?.stop()
    this.attempt?.link.destroy()
    this.attempt = undefined
  }

  #forgive(): void {
    this.#rest.stop()
    this.lost = this.#reported = false
    this.#failures = this.#redials = 0
  }

  #backOff(): void {
    this.#restFor(backoffMs(this.#host.runtime, this.#failures++, FIRST_RETRY_MS, MAX_RETRY_MS))
  }

  #restFor(delayMs: number): void {
    this.#rest.start(delayMs, () => this.#host.onChange(this, 'rested'))
  }

  #noteSerial({ instance, serial }: { instance: string; serial: number }): void {
    const highest = Math.max(serial, this.#serials.get(instance) ?? -1)
    this.#serials.delete(instance)
    this.#serials.set(instance, highest)
    if (this.#serials.size > MAX_INSTANCES) this.#serials.delete(this.#serials.keys().next().value as string)
  }

  #settle(error?: SdkError): void {
    if (error) this.#asked?.reject(error)
    else this.#asked?.resolve()
    this.#asked = undefined
  }
}
