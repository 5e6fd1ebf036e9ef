import { checkId, invalidArgument } from '../../base/arguments.ts'
import { Emitter } from '../../base/emitter.ts'
import { logError, quote, SdkError } from '../../base/errors.ts'
import { MAX_MEMBERS, MAX_PEER_ID_BYTES } from '../../base/limits.ts'
import { randomId } from '../../base/random-id.ts'
import { type Cancel, type Runtime, Timer } from '../../base/runtime.ts'
import type { SignalingProvider } from '../../signaling/provider.ts'
import type { NetworkTransport, RedialPolicy, Room, RoomHandle, TransportEvent } from '../transport.ts'
import { checkFrame, notLinked, transportClosed } from '../transport-checks.ts'
import { Link, type LinkListener } from './link.ts'
import { MeshRoom } from './mesh-room.ts'
import { Pairing } from './pairing.ts'
import { Peer, type PeerChange, type PeerHost } from './peer.ts'
import { NAME_LENGTH, type Sender } from './signals.ts'
import type { CreateWire } from './wire.ts'

/** With this many links and attempts in all rooms, offers are refused. It is half of what Chromium allows a page. */
const MAX_CONNECTIONS = 256
const SLEEP_CHECK_MS = 2250
/** A check this late means that the device slept. Hidden tabs, which run timers once a minute, stay below it. */
const SLEPT_AFTER_MS = 90_000

export interface MeshOptions {
  readonly localId: string
  readonly runtime: Runtime
  readonly providers: readonly SignalingProvider[]
  readonly maxLinks: number
  readonly createWire: CreateWire
}

/** A transport that finds the members of its rooms and keeps one link to each that it chooses. */
export class Mesh implements NetworkTransport {
  readonly localId: string
  readonly #options: MeshOptions
  readonly #sender: Sender
  readonly #events = new Emitter<TransportEvent>()
  /** The STUN and TURN servers that each provider handed out last. They outlast its connection. */
  readonly #iceServers = new Map<SignalingProvider, RTCIceServer[]>()
  readonly #pairing: Pairing
  readonly #peerHost: PeerHost
  readonly #rooms = new Set<MeshRoom>()
  readonly #peers = new Map<string, Peer>()
  readonly #linked = new Set<Peer>()
  /** Links that are still delivering their last frames. */
  readonly #ending = new Set<Promise<void>>()
  readonly #sleepCheck: Timer
  #policy: RedialPolicy = { autoReconnect: true, maxReconnectAttempts: Infinity }
  #stopWatchingWake: Cancel | undefined
  #serial = 0
  #closed = false

  constructor(options: MeshOptions) {
    const { localId, runtime } = options
    this.localId = localId
    this.#options = options
    this.#sender = { from: localId, instance: randomId(runtime, NAME_LENGTH) }
    this.#sleepCheck = new Timer(runtime)
    this.#pairing = new Pairing({
      sender: this.#sender,
      runtime,
      createLink: (initiator, listener) => this.#createLink(initiator, true, listener),
      onPaired: ({ from, instance }, link) => {
        const peer = this.#peer(from)
        peer.keptApart = false
        peer.pinned = peer.paired = true
        peer.adopt(link, instance)
      },
      report: (error) => this.#report(error),
    })
    this.#peerHost = {
      localId,
      runtime,
      policy: () => this.#policy,
      routes: () => this.#rooms,
      nextSerial: () => this.#serial++,
      createLink: (initiator, listener) => this.#createLink(initiator, false, listener),
      endLink: (link, farewell) => {
        const ending: Promise<void> = link.end(farewell).then(() => void this.#ending.delete(ending))
        this.#ending.add(ending)
      },
      emit: (event) => this.#events.emit(event),
      onChange: (peer, change) => this.#onPeerChange(peer, change),
      reporterFor: (peer) => {
        const rooms = [...this.#rooms].filter(({ planner }) => planner.uses(peer))
        return (error) => {
          // A failed link is not worth an error in a room that still reaches the peer through other members.
          const cutOff = ({ room }: MeshRoom): boolean => !room.members().has(peer.id)
          const affected = error.code === 'ConnectionFailed' ? rooms.filter(cutOff) : rooms
          for (const { room } of affected) room.onError(error)
          return affected.length > 0
        }
      },
    }
  }

  join(room: Room): RoomHandle {
    this.#checkOpen()
    const { runtime, maxLinks, providers } = this.#options
    const joined = new MeshRoom(room, {
      sender: this.#sender,
      runtime,
      maxLinks,
      providers,
      onIceServers: (provider, servers) => this.#iceServers.set(provider, servers),
      peer: (id) => this.#peer(id),
      knownPeer: (id) => this.#peers.get(id),
      rooms: () => this.#rooms,
      hasCapacity: () => [...this.#peers.values()].filter((peer) => peer.active).length < MAX_CONNECTIONS,
    })
    this.#rooms.add(joined)
    this.#stopWatchingWake ??= runtime.onWake(() => this.#wake())
    joined.join()
    return {
      membersChanged: () => joined.onMembersChanged(),
      receiveSignal: (peerId, signal) => joined.onRelayedSignal(peerId, signal),
      leave: () => this.#leave(joined),
    }
  }

  setRedialPolicy(policy: RedialPolicy): void {
    this.#policy = policy
  }

  async connect(peerId: string): Promise<void> {
    this.#checkOther(peerId)
    this.#checkOpen()
    const peer = this.#peer(peerId)
    peer.keptApart = false
    if (!peer.link && this.#linked.size === 0 && this.#options.providers.length === 0) {
      throw new SdkError(
        'PeerNotFound',
        `Peer ${quote(peerId)} can't be called without a signaling server or a linked peer: pair with it`,
      )
    }
    await peer.connect()
  }

  async disconnect(peerId: string): Promise<void> {
    this.#checkOther(peerId)
    if (!this.#closed) this.#peer(peerId).drop('apart')
  }

  async send(peerId: string, frame: Uint8Array): Promise<void> {
    checkFrame(frame)
    const link = this.#peers.get(peerId)?.link
    if (!link) throw notLinked(peerId)
    await link.send(frame)
  }

  async broadcast(frame: Uint8Array): Promise<void> {
    checkFrame(frame)
    await Promise.all([...this.#linked].map((peer) => peer.link?.send(frame)))
  }

  slowProgress(peerId: string): number {
    return this.#peers.get(peerId)?.link?.slowProgress ?? 0
  }

  connectedPeers(): string[] {
    return [...this.#linked].filter((peer) => peer.link).map((peer) => peer.id)
  }

  subscribe(listener: (event: TransportEvent) => void): () => void {
    return this.#events.subscribe(listener)
  }

  async createOffer(): Promise<string> {
    this.#checkOpen()
    return this.#pairing.createOffer()
  }

  async acceptOffer(offer: string): Promise<string> {
    this.#checkOpen()
    return this.#pairing.acceptOffer(offer)
  }

  async acceptAnswer(answer: string): Promise<void> {
    this.#checkOpen()
    return this.#pairing.acceptAnswer(answer)
  }

  /** Whether this end would link to the peer by itself, now or after a backoff. */
  wouldDial(peerId: string): boolean {
    return this.#peers.get(peerId)?.wanted ?? true
  }

  keepsApart(peerId: string): boolean {
    return this.#peers.get(peerId)?.keptApart ?? false
  }

  async close(): Promise<void> {
    this.#closed = true
    this.#pairing.close()
    for (const room of [...this.#rooms]) this.#leave(room)
    for (const peer of [...this.#peers.values()]) peer.drop('bye')
    this.#peers.clear()
    await Promise.all(this.#ending)
    this.#events.clear()
  }

  #leave(room: MeshRoom): void {
    if (!this.#rooms.delete(room)) return
    for (const peer of [...this.#peers.values()]) {
      const used = (peer.paired && peer.link) || [...this.#rooms].some(({ planner }) => planner.uses(peer))
      if (!used && (peer.active || this.#rooms.size === 0)) peer.drop('bye')
      if (peer.attempt?.route === room) peer.attempt.route = undefined
    }
    room.leave()
    if (this.#rooms.size > 0) return
    this.#iceServers.clear()
    this.#stopWatchingWake?.()
    this.#stopWatchingWake = undefined
  }

  #peer(id: string): Peer {
    let peer = this.#peers.get(id)
    if (peer) return peer
    if (this.#peers.size >= MAX_MEMBERS) {
      const oldest = [...this.#peers.values()].find((known) => !known.active && !known.keptApart)
      oldest?.wake()
      if (oldest) this.#peers.delete(oldest.id)
    }
    peer = new Peer(id, this.#peerHost)
    this.#peers.set(id, peer)
    return peer
  }

  #createLink(initiator: boolean, pairing: boolean, listener: LinkListener): Link {
    const options = { initiator, pairing, iceServers: [...this.#iceServers.values()].flat() }
    return new Link(this.#options, options, listener)
  }

  #onPeerChange(peer: Peer, change: PeerChange): void {
    if (peer.link) this.#linked.add(peer)
    else this.#linked.delete(peer)
    if (this.#linked.size === 0) this.#sleepCheck.stop()
    else if (!this.#sleepCheck.running) this.#watchForSleep()
    for (const room of [...this.#rooms]) room.onPeerChange(peer, change)
  }

  #watchForSleep(): void {
    const { runtime } = this.#options
    const startedAt = runtime.now()
    this.#sleepCheck.start(SLEEP_CHECK_MS, () => {
      this.#watchForSleep()
      if (runtime.now() - startedAt > SLEPT_AFTER_MS) this.#wake()
    })
  }

  #wake(): void {
    for (const peer of this.#peers.values()) peer.wake()
    for (const room of this.#rooms) room.wake()
  }

  #report(error: SdkError): void {
    if (this.#rooms.size === 0) logError(error)
    for (const { room } of [...this.#rooms]) room.onError(error)
  }

  #checkOther(peerId: string): void {
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    if (peerId === this.localId) throw invalidArgument('peerId', "another peer's id", peerId)
  }

  #checkOpen(): void {
    if (this.#closed) throw transportClosed()
  }
}
