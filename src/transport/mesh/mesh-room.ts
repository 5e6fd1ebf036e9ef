import { quote, SdkError, toSdkError } from '../../base/errors.ts'
import { type Runtime, Timer } from '../../base/runtime.ts'
import type { SignalingProvider } from '../../signaling/provider.ts'
import type { Room } from '../transport.ts'
import { Announcer } from './announcer.ts'
import type { Route } from './attempt.ts'
import { LinkPlanner } from './link-planner.ts'
import type { Peer, PeerChange } from './peer.ts'
import { RoomSignaling } from './room-signaling.ts'
import { Search } from './search.ts'
import type { Announce, Occasion, Sender, Signal, SignalBody } from './signals.ts'
import { decodeSignal, encodeSignal } from './signals.ts'

/** Peers with another password get one reply from us in this time, however many of them ask. */
const STRANGER_REPLY_MS = 1000

export interface RoomHost {
  readonly sender: Sender
  readonly runtime: Runtime
  readonly maxLinks: number
  readonly providers: readonly SignalingProvider[]
  onIceServers(provider: SignalingProvider, servers: RTCIceServer[]): void
  peer(id: string): Peer
  knownPeer(id: string): Peer | undefined
  rooms(): Iterable<MeshRoom>
  hasCapacity(): boolean
}

/** One session's side of the mesh: sends and receives its signals, by server or through other members. */
export class MeshRoom implements Route {
  readonly room: Room
  readonly planner: LinkPlanner
  readonly #host: RoomHost
  readonly #signaling: RoomSignaling
  readonly #announcer: Announcer
  readonly #search: Search
  readonly #strangerPause: Timer
  #memberCount = 1
  #left = false

  constructor(room: Room, host: RoomHost) {
    const { runtime, maxLinks, peer, knownPeer } = host
    const shared = { localId: host.sender.from, runtime, members: () => room.members() }
    this.room = room
    this.#host = host
    this.#strangerPause = new Timer(runtime)
    this.#search = new Search({
      runtime,
      hasCompany: () => this.#hasCompany,
      isLinking: () => this.planner.linking.some((id) => !room.members().has(id)),
      onSearching: (isSearching) => room.onSearching?.(isSearching),
    })
    this.#signaling = new RoomSignaling(host.providers, {
      ...shared,
      room,
      onOpen: () => this.#announcer.announceNow(),
      onConnected: () => this.#hasCompany || this.#search.onConnected(),
      onAlone: () => (this.#signaling.findsNobody ? this.#search.endWait() : this.#search.onOneAlone()),
      onIceServers: host.onIceServers,
      onSignal: (content) => this.#onSignal(content),
      onStranger: (wantsReply) => this.#onStranger(wantsReply),
    })
    this.planner = new LinkPlanner({
      ...shared,
      maxLinks,
      peer,
      knownPeer,
      route: this,
      isSpareElsewhere: (linked) =>
        [...host.rooms()].every(
          ({ planner }) => planner === this.planner || !planner.uses(linked) || planner.crowded,
        ),
      onMembersLost: () => {
        if (host.providers.length > 0) this.#announcer.hurry()
      },
    })
    this.#announcer = new Announcer({
      ...shared,
      onRound: () => {
        this.planner.planSoon()
        // No need to announce while someone is linking to us: that peer will introduce the other members.
        return !this.planner.beingDialled && !this.#signaling.isPaused
      },
      announce: (occasion) => this.#announce(occasion, true),
    })
  }

  get #hasCompany(): boolean {
    return this.room.members().size > 1
  }

  join(): void {
    if (this.#host.providers.length > 0) this.#search.start()
    this.#signaling.join()
    this.planner.planSoon()
  }

  onMembersChanged(): void {
    const { size } = this.room.members()
    if (size < this.#memberCount) this.#signaling.resumeAnnouncing()
    this.#memberCount = size
    this.planner.planSoon()
    if (size > 1) this.#search.endWait()
  }

  onPeerChange(peer: Peer, change: PeerChange): void {
    const isOurs = change !== 'dialable' && this.planner.uses(peer)
    this.planner.onPeerChange(peer, change)
    if (isOurs && change === 'linked') this.#search.onLinked()
    else if (isOurs && change !== 'failed' && !this.#signaling.findsNobody) this.#search.expectResponse()
    this.#search.check()
    // A peer that failed to link is dialled again only when it has announced itself again.
    if (isOurs && !peer.link && !this.#hasCompany) this.#signaling.resumeAnnouncing()
  }

  send(signal: SignalBody & { to: string }, viaServer: boolean): void {
    if (this.#left) return
    const bytes = encodeSignal({ ...this.#host.sender, ...signal })
    const relayed = this.room.relay(signal.to, bytes)
    if (viaServer || !relayed) this.#signaling.send(bytes, signal.to)
  }

  #onSignal(content: Uint8Array): void {
    let signal: Signal
    try {
      signal = decodeSignal(content)
    } catch (cause) {
      this.room.onError(toSdkError('SerializationError', 'A signal is malformed', cause))
      return
    }
    this.#receive(signal, true)
  }

  onRelayedSignal(peerId: string, content: Uint8Array): void {
    const signal = decodeSignal(content)
    if (signal.from !== peerId) {
      throw new SdkError('SerializationError', `A signal from peer ${quote(peerId)} names another sender`)
    }
    this.#receive(signal, false)
  }

  /** A stranger learns that its password is wrong from a signal of ours that it can't open. */
  #onStranger(wantsReply: boolean): void {
    if (wantsReply && !this.#strangerPause.running && this.planner.isGreeter()) {
      this.#strangerPause.start(STRANGER_REPLY_MS, () => {})
      this.#announce('routine', false)
    }
    this.room.onStranger()
  }

  wake(): void {
    this.#signaling.wake()
    this.planner.wake()
    // A large room is not told, or everyone would hear of each switch of tabs. Its members redial each other.
    const small = this.room.members().size <= this.#host.maxLinks
    if (small && this.#signaling.isOpen) this.#announcer.announceNow()
  }

  leave(): void {
    this.#left = true
    this.#signaling.leave()
    this.#announcer.stop()
    this.#search.stop()
    this.#strangerPause.stop()
    this.planner.stop()
  }

  #announce(occasion: Occasion, wantsReply: boolean): boolean {
    const content = encodeSignal({ ...this.#host.sender, type: 'announce', occasion })
    return this.#signaling.announce(content, wantsReply)
  }

  #receive(signal: Signal, viaServer: boolean): void {
    const localId = this.#host.sender.from
    if (this.#left || signal.from === localId) return
    this.#signaling.forgetBeingAlone()
    if (signal.type === 'announce') return void this.#onAnnounce(signal)
    if (signal.to !== localId) return
    if (signal.type === 'answer') this.#host.knownPeer(signal.from)?.onAnswer(signal, this)
    else if (signal.type === 'refuse') this.#host.knownPeer(signal.from)?.onRefuse(signal)
    else {
      const peer = this.#host.peer(signal.from)
      const admit = (): boolean => this.#host.hasCapacity() && this.planner.admits(peer, signal.purpose)
      peer.onOffer(signal, this, viaServer, admit)
    }
    const peer = this.#host.knownPeer(signal.from)
    if (peer?.attempt?.options.name === signal.attempt) this.planner.claim(peer)
    this.#search.check()
  }

  #onAnnounce({ from, instance, occasion }: Sender & Announce): void {
    const isMember = this.room.members().has(from)
    const peer = this.#host.knownPeer(from)
    this.#announcer.heard(isMember, occasion)
    if (isMember) this.#signaling.pauseAnnouncing()
    if (!this.#hasCompany) this.#search.expectResponse()
    if (peer?.onAnnounce(instance, occasion)) peer.dial('restart', this, true)
    if (peer?.active) this.planner.claim(peer)
    else if (isMember) this.planner.planSoon()
    else if (this.planner.isGreeter()) this.planner.greet(from)
  }
}
