import { Emitter } from '../base/emitter.ts'
import { quote, type ReportError, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { Channel, Route } from '../channel/channel.ts'
import type { Connection, Endpoint } from '../channel/connection.ts'
import type { Credentials } from '../crypto/credentials.ts'
import { DirectMessages } from './direct-messages.ts'
import { Directory } from './directory.ts'
import type { MemberGraph } from './member-graph.ts'
import { type Broadcast, type BroadcastType, decodeEnvelope, type Routed } from './message-codec.ts'
import { Neighbours } from './neighbours.ts'
import { Tunnels } from './tunnels.ts'

/** Ends a loop between members whose graphs differ for a moment. */
const MAX_HOPS = 64
/** Broadcasts remembered against repeats, which come only while graphs differ. */
const REMEMBERED_BROADCASTS = 8192
/** Presence sent along a tree can be lost while the graph changes, so a card repeats it this much later. */
const PRESENCE_REPEAT_MS = 5000
/** A tunnel's sender waits while this much of what it relays is queued here. */
const TUNNEL_BACKLOG_BYTES = 64 * 1024

export interface Member {
  readonly peerId: string
  readonly via: Route
  readonly readOnly: boolean
  readonly presence: Uint8Array
}

export interface OverlayOptions {
  readonly runtime: Runtime
  readonly localId: string
  readonly credentials: Credentials
  readonly autoSync: boolean
  readonly report: ReportError
  localPresence(): Uint8Array
  onStranger(): void
  onTraffic(peerId: string, sent: number, received: number): void
  onChannelOpened(channel: Channel): void
  onChannelEnded(channel: Channel): void
  onMembersChanged(): void
  onPresence(peerId: string, presence: Uint8Array): void
  // These may throw an `SdkError` on bad bytes.
  onAppMessage(peerId: string, payload: Uint8Array): void
  onSignal(peerId: string, signal: Uint8Array): void
  onSync(channel: Channel, payload: Uint8Array): void
  /** From a proven writer. Call `passOn` once they are known to be good. */
  onUpdates(channel: Channel, payload: Uint8Array, passOn: () => void, isAuthor: boolean): void
}

/** Makes a session's channels into one network: who is in it, and how a message reaches any or all of them. */
export class Overlay {
  readonly endpoint: Endpoint
  readonly neighbours: Neighbours
  readonly tunnels: Tunnels
  readonly directMessages: DirectMessages
  /** Any change of channels or members, for those who wait for one. */
  readonly changes: Emitter<undefined>
  readonly #options: OverlayOptions
  readonly #directory: Directory
  readonly #seen = new Set<string>()
  readonly #presenceTimer: Timer
  #serial = 0
  #isClosed = false

  constructor(options: OverlayOptions) {
    const { runtime, localId, credentials, report } = options
    this.#options = options
    this.endpoint = { ...options, onChange: this.#onChange, onMessage: this.#onMessage }
    this.changes = new Emitter(report)
    this.neighbours = new Neighbours(localId, report)
    this.#presenceTimer = new Timer(runtime)
    this.tunnels = new Tunnels(this.endpoint, this.neighbours, {
      graph: () => this.graph,
      forward: async (to, payload) => {
        const channel = this.#route({ type: 'tunnel', from: localId, to, hopsLeft: MAX_HOPS, payload })
        while (channel?.isOpen && channel.queuedBytes('relay') > TUNNEL_BACKLOG_BYTES)
          await channel.progress()
      },
    })
    this.directMessages = new DirectMessages(runtime, this.neighbours, this.tunnels, report)
    const { localPresence } = options
    const owner = { localId, readOnly: credentials.readOnly, report, localPresence }
    this.#directory = new Directory(
      runtime,
      { ...owner, nextSerial: this.#nextSerial, onCardsChanged: this.#onCardsChanged },
      this.neighbours,
    )
  }

  get graph(): MemberGraph {
    return this.#directory.graph
  }

  /** Everyone else who can be reached and has sent a card. */
  members(): Member[] {
    const { graph, neighbours } = this
    const routes = new Map<string, Route>(graph.reachable().map((peerId) => [peerId, 'mesh']))
    for (const via of ['direct', 'tab'] as const)
      for (const peerId of neighbours.peerIds(via)) routes.set(peerId, via)
    return [...routes].flatMap(([peerId, via]) => {
      const presence = this.#directory.cardOf(peerId)?.presence
      return presence ? [{ peerId, via, readOnly: !graph.isWriter(peerId), presence }] : []
    })
  }

  /** The author sends to each of its neighbours. In a full mesh nobody repeats it. */
  broadcast(type: BroadcastType, payload: Uint8Array): void {
    this.#directory.flush()
    const broadcast = { type, origin: this.#options.localId, serial: this.#nextSerial(), payload }
    for (const channel of this.neighbours.bestChannels()) this.#offer(channel, broadcast)
  }

  publishPresence(): void {
    if (this.#isClosed) return
    this.broadcast('presence', this.#options.localPresence())
    const isPartial = this.graph.reachable().length > this.neighbours.peerIds('direct').length + 1
    if (isPartial && !this.#presenceTimer.running) {
      this.#presenceTimer.start(PRESENCE_REPEAT_MS, () => this.#directory.renewCard())
    }
  }

  /** False if no path is known. */
  relaySignal(to: string, payload: Uint8Array): boolean {
    this.#directory.flush()
    return (
      this.#route({ type: 'signal', from: this.#options.localId, to, hopsLeft: MAX_HOPS, payload }) !==
      undefined
    )
  }

  /** Brings the list of members up to date now, rather than with the next flood. */
  settle(): void {
    this.#directory.flush()
  }

  close(): void {
    this.#isClosed = true
    this.#directory.close()
    this.tunnels.close()
    this.directMessages.close()
    this.#presenceTimer.stop()
  }

  /** Follows the clock, so that it also grows across restarts under one peer id. */
  readonly #nextSerial = (): number => {
    this.#serial = Math.max(this.#serial + 1, Math.floor(this.#options.runtime.now()))
    return this.#serial
  }

  readonly #onChange = (connection: Connection): void => {
    const { ended, opened } = this.neighbours.update(connection)
    if (ended) this.#options.onChannelEnded(ended)
    if (this.#isClosed) return
    this.#directory.onNeighboursChanged(opened)
    if (opened?.isOpen) {
      this.directMessages.onChannelOpened(opened)
      this.#options.onChannelOpened(opened)
    }
    this.changes.emit(undefined)
  }

  readonly #onCardsChanged = (): void => {
    this.tunnels.prune()
    this.tunnels.replan()
    this.#options.onMembersChanged()
    this.changes.emit(undefined)
  }

  readonly #onMessage = (channel: Channel, bytes: Uint8Array): void => {
    const { peerId } = channel
    const envelope = decodeEnvelope(bytes, { sender: peerId, receiver: this.#options.localId })
    if (!envelope) return
    if (envelope.type === 'cards') {
      // None is ever sent through a tunnel, where any member could use the owner's id.
      if (channel.route === 'mesh') return
      const isNewcomer =
        !this.#directory.cardOf(peerId) || !this.graph.linksOf(peerId).includes(this.#options.localId)
      this.#directory.receive(envelope.cards, peerId)
      // The app hears of a peer before it hears anything from it.
      if (isNewcomer) this.#directory.flush()
    } else if ('origin' in envelope) this.#onBroadcast(channel, envelope)
    else if ('to' in envelope) this.#onRouted(channel, envelope)
    else if (envelope.type === 'sync') this.#options.onSync(channel, envelope.payload)
    else this.#options.onAppMessage(peerId, envelope.payload)
  }

  #onBroadcast(channel: Channel, broadcast: Broadcast): void {
    const { type, origin, serial, payload } = broadcast
    if (carriesDocuments(type) && channel.peer.readOnly) {
      throw new SdkError('AccessDenied', 'It sent an edit, but has a read-only key')
    }
    // Only writers can get an id into the first set, so a reader can't make an edit look like a repeat.
    const id = `${carriesDocuments(type)} ${serial} ${origin}`
    if (origin === this.#options.localId || this.#seen.has(id)) return
    this.#remember(id)
    this.#directory.flush()
    const passOn = (): void => this.#passOn(broadcast, channel.peerId)
    if (carriesDocuments(type)) {
      this.#options.onUpdates(channel, payload, passOn, origin === channel.peerId)
      return
    }
    if (type === 'message') this.#options.onAppMessage(origin, payload)
    else if (this.#directory.receivePresence(origin, serial, payload, channel.peerId)) {
      this.#options.onPresence(origin, this.#directory.cardOf(origin)?.presence ?? payload)
    }
    passOn()
  }

  #remember(id: string): void {
    this.#seen.add(id)
    if (this.#seen.size < 2 * REMEMBERED_BROADCASTS) return
    for (const old of [...this.#seen].slice(0, REMEMBERED_BROADCASTS)) this.#seen.delete(old)
  }

  #passOn(broadcast: Broadcast, from: string): void {
    const isEdit = carriesDocuments(broadcast.type)
    if (isEdit && this.#options.credentials.readOnly) return
    const { graph, neighbours } = this
    const children = graph.childrenFor(broadcast.origin, isEdit ? 'writers' : 'members')
    const cameFromTab = neighbours.channelTo(broadcast.origin)?.route === 'tab'
    for (const channel of neighbours.bestChannels()) {
      if (channel.peerId === from || channel.peerId === broadcast.origin) continue
      // A tab that is off the network gets its siblings' edits, and theirs get out, by way of this one.
      const isBridge =
        isEdit &&
        (channel.route === 'tab'
          ? !cameFromTab && !graph.reaches(channel.peerId)
          : cameFromTab && !graph.reaches(broadcast.origin))
      if (isBridge || children.includes(channel.peerId)) this.#offer(channel, broadcast)
    }
  }

  #offer(channel: Channel, broadcast: Broadcast): void {
    const isWanted = carriesDocuments(broadcast.type)
      ? broadcast.type === 'forcedUpdates' || channel.peer.autoSync
      : channel.route !== 'mesh'
    if (isWanted) this.neighbours.send(channel, broadcast)
  }

  #onRouted(channel: Channel, routed: Routed): void {
    const { type, from, to, hopsLeft, payload } = routed
    if (channel.route === 'mesh') throw new SdkError('SerializationError', 'It sent a tunnel inside a tunnel')
    if (to !== this.#options.localId) {
      if (hopsLeft > 0) this.#route({ ...routed, hopsLeft: Math.min(hopsLeft, MAX_HOPS) - 1 })
      return
    }
    try {
      if (type === 'signal') this.#options.onSignal(from, payload)
      else if (from !== to) this.tunnels.receive(from, payload)
    } catch (cause) {
      // The neighbour only carried it, and is not dropped for it.
      const error = toSdkError('Internal', 'It could not be handled', cause)
      this.#options.report(wrapError(error.code, `Ignored a message from peer ${quote(from)}`, error))
    }
  }

  #route(routed: Routed): Channel | undefined {
    const channel = this.neighbours.channelTo(this.graph.nextHop(routed.to) ?? '')
    if (!channel || channel.route === 'mesh') return undefined
    this.neighbours.send(channel, routed)
    return channel
  }
}

function carriesDocuments(type: BroadcastType): boolean {
  return type === 'updates' || type === 'forcedUpdates'
}
