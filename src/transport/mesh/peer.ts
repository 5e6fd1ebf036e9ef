import { type Deferred, deferred } from '../../base/deferred.ts'
import { quote, SdkError, wrapError } from '../../base/errors.ts'
import { randomId } from '../../base/random-id.ts'
import type { Runtime } from '../../base/runtime.ts'
import type { RedialPolicy, TransportEvent } from '../transport.ts'
import { Attempt, noRoute, type Route } from './attempt.ts'
import { DialSchedule } from './dial-schedule.ts'
import type { Farewell, Link, LinkListener } from './link.ts'
import type { Answer, Occasion, Offer, Purpose, Refusal, Refuse, Sender } from './signals.ts'
import { NAME_LENGTH } from './signals.ts'

/** A peer's old offers are recognised as stale across this many of its restarts. */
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
  /** A function that reports to the rooms that use the peer now. It returns whether any of them was told. */
  reporterFor(peer: Peer): (error: SdkError) => boolean
}

/** `faulted` is a failure of WebRTC itself, which says nothing about the other peer or the route to it. */
export type PeerChange = 'linked' | 'unlinked' | 'failed' | 'faulted' | 'refused' | 'dialable'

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
  readonly #host: PeerHost
  readonly #schedule: DialSchedule
  /** For each instance, the serial up to which its offers are stale. */
  readonly #serials = new Map<string, number>()
  /** `disconnect` was called at the other end. */
  #keepsUsApart = false
  #linkInstance: string | undefined
  /** `peerConnected` was emitted for the current link. */
  #announced = false
  #reported = false
  /** Settles the call of `connect` that is under way. */
  #asked: Deferred | undefined

  constructor(id: string, host: PeerHost) {
    this.id = id
    this.#host = host
    this.#schedule = new DialSchedule(host.runtime, () => host.onChange(this, 'dialable'))
  }

  get lost(): boolean {
    return this.#schedule.lost
  }

  get active(): boolean {
    return this.link !== undefined || this.attempt !== undefined
  }

  get dialable(): boolean {
    return this.wanted && !this.active && !this.#schedule.isWaiting
  }

  /** Whether it may be dialled without being asked for, now or after a wait. */
  get wanted(): boolean {
    return !this.keptApart && !this.#keepsUsApart && this.#schedule.allowedBy(this.#host.policy())
  }

  dial(purpose: Purpose, route: Route | undefined, viaServer: boolean): void {
    this.#schedule.onDial()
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
    // Without a refusal, the other end would wait for its timeout and then report a missing route.
    this.attempt?.refuse(farewell === 'apart' ? farewell : 'full')
    this.#abandonAttempt()
    this.#schedule.stopWaiting()
    this.#settle(new SdkError('ConnectionFailed', `Connecting to peer ${quote(this.id)} was called off`))
    if (this.link) this.#host.endLink(this.link, farewell)
    this.#unlink(true)
    this.#host.onChange(this, 'unlinked')
  }

  /** Makes an open link this peer's link. An older link is closed only now, so a stale offer can't break it. */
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
    this.#schedule.onLinked()
    this.#forgive()
    this.#keepsUsApart = false
    this.#host.onChange(this, 'linked')
    this.#settle()
    // A room that is full may have dropped it already.
    if (this.link !== link) return
    this.#announced = true
    this.#host.emit({ type: 'peerConnected', peerId: this.id, isIncoming: link.isIncoming })
  }

  /** The network has changed, so the next dial need not wait. */
  wake(): void {
    this.#schedule.stopWaiting()
  }

  /** Returns true if the peer has restarted, so that our link to it only seems alive and must be replaced. */
  onAnnounce(instance: string, occasion: Occasion): boolean {
    if (occasion === 'routine') return false
    this.wake()
    if (occasion === 'joined') this.#forgive()
    if (!this.#serials.has(instance)) this.#keepsUsApart = false
    return this.link !== undefined && this.#linkInstance !== instance && !this.attempt
  }

  /** Answers or refuses an offer. `admit` says whether there is a slot, and is called only if a new one is needed. */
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
      // It thinks that we restarted, but we haven't: it heard a replay of an old announcement of ours.
      if (linked && offer.purpose === 'restart') return void refuse('full')
      attempt = this.#begin(offer.attempt, false, offer.purpose)
      // A new offer means that the other end has lost our link. Close it, so that our answer doesn't go over it.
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
    const why =
      reason === 'apart' ? 'it has disconnected from this peer' : 'it has no free link, or could not make one'
    this.#settle(new SdkError('ConnectionFailed', `Peer ${quote(this.id)} refused to link: ${why}`))
    this.#schedule.onDialFailed()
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
      // The other end would otherwise wait out its timeout, and stay silent meanwhile.
      if (attempt.instance) attempt.refuse('full')
      this.#fail(
        wrapError('ConnectionFailed', `A link to ${peer} could not be set up`, fault),
        true,
        'faulted',
      )
    } else if (!attempt.instance) {
      this.#fail(
        new SdkError('PeerNotFound', `No answer came from ${peer}, by signaling or other peers`),
        false,
      )
    } else if (attempt.options.initiator) {
      attempt.refuse('noRoute')
      this.#fail(noRoute(this.id), true)
    } else {
      // No error is reported unless the dialling end says that it found no route: the offer may have been a replay.
      this.#abandonAttempt()
      this.#settle(noRoute(this.id))
      this.#host.onChange(this, 'failed')
    }
  }

  #fail(error: SdkError, worthReporting: boolean, change: PeerChange = 'failed'): void {
    const silent = !worthReporting || this.#reported || this.#asked || this.link
    const report = silent ? undefined : this.#host.reporterFor(this)
    this.#abandonAttempt()
    this.#settle(error)
    if (!this.link) {
      this.#schedule.lost = true
      this.#schedule.onDialFailed()
    }
    this.#host.onChange(this, change)
    if (report) this.#reported = report(error)
  }

  #linkClosed(farewell?: Farewell, fault?: unknown): void {
    this.link?.destroy()
    this.#keepsUsApart = farewell === 'apart'
    this.#schedule.onLinkClosed(farewell !== undefined)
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
    this.#schedule.reset()
    this.#reported = false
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
