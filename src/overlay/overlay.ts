import { Emitter } from '../base/emitter.ts'
import { quote, toSdkError, wrapError } from '../base/errors.ts'
import { MAX_PRESENCE_BYTES } from '../base/limits.ts'
import { Timer } from '../base/runtime.ts'
import type { Channel, Route } from '../channel/channel.ts'
import type { Connection, Endpoint } from '../channel/connection.ts'
import { Broadcasts } from './broadcasts.ts'
import { DirectMessages } from './direct-messages.ts'
import { Directory } from './directory.ts'
import { type Broadcast, type Cards, decodeEnvelope, type Plain, type Routed } from './envelope.ts'
import type { MemberGraph } from './member-graph.ts'
import type { MessageHandler, MessageKind } from './message-kind.ts'
import { Neighbours } from './neighbours.ts'
import { Router } from './router.ts'
import { TUNNEL, Tunnels } from './tunnels.ts'

/** A member's presence is part of its card. This message carries a change of it alone. */
export const PRESENCE: MessageKind = { code: 1, reach: 'everyone', maxBytes: MAX_PRESENCE_BYTES }
/** A broadcast can be lost while the graph changes, so a new card repeats our presence this much later. */
const PRESENCE_REPEAT_MS = 5000

export interface Member {
  readonly peerId: string
  readonly via: Route
  readonly readOnly: boolean
  readonly presence: Uint8Array
}

export interface OverlayOptions
  extends Omit<Endpoint, 'capabilities' | 'onChange' | 'onIntroduced' | 'onMessage'> {
  localPresence(): Uint8Array
}

export type OverlayEvent =
  /** Only for some channels, and before they open: see `Endpoint.onIntroduced`. */
  | { type: 'channelIntroduced'; channel: Channel }
  | { type: 'channelOpened' | 'channelEnded'; channel: Channel }
  /** Follows those two, and also tells that a handshake has begun or failed. */
  | { type: 'neighboursChanged' }
  | { type: 'membersChanged' }
  | { type: 'presence'; peerId: string; presence: Uint8Array }

/** Makes a session's channels into one network: who is in it, and how a message reaches any or all of them. */
export class Overlay {
  readonly endpoint: Endpoint
  readonly events: Emitter<OverlayEvent>
  readonly neighbours: Neighbours
  readonly tunnels: Tunnels
  readonly #options: OverlayOptions
  readonly #registered = new Map<number, { kind: MessageKind; handle: MessageHandler }>()
  readonly #capabilities = new Set<string>()
  readonly #directory: Directory
  readonly #broadcasts: Broadcasts
  readonly #router: Router
  readonly #directMessages: DirectMessages
  readonly #presenceTimer: Timer
  #isClosed = false

  constructor(options: OverlayOptions) {
    const { runtime, localId, credentials, report, localPresence } = options
    const { readOnly } = credentials
    const capabilities = this.#capabilities
    const neighbours = new Neighbours(localId, report)
    const owner = { localId, readOnly, report, localPresence, onCardsChanged: this.#onCardsChanged }
    this.#options = options
    this.endpoint = {
      ...options,
      capabilities,
      onChange: this.#onChange,
      onIntroduced: (channel) => this.events.emit({ type: 'channelIntroduced', channel }),
      onMessage: this.#onMessage,
    }
    this.events = new Emitter(report)
    this.neighbours = neighbours
    this.#directory = new Directory(runtime, owner, neighbours)
    this.#broadcasts = new Broadcasts(localId, readOnly, neighbours, this.#directory)
    this.#router = new Router(localId, neighbours, this.#directory)
    this.tunnels = new Tunnels(this.endpoint, neighbours, this.#directory, this.#router)
    this.#directMessages = new DirectMessages(runtime, neighbours, this.tunnels, report)
    this.#presenceTimer = new Timer(runtime)
    this.register(TUNNEL, ({ author, payload }) => this.tunnels.receive(author, payload))
  }

  get graph(): MemberGraph {
    return this.#directory.graph
  }

  /** How a feature gets its messages. Call it before the overlay has channels, whose greetings list capabilities. */
  register(kind: MessageKind, handle: MessageHandler): void {
    if (kind.code <= PRESENCE.code || this.#registered.has(kind.code)) {
      throw new Error(`Message code ${kind.code} is taken`)
    }
    this.#registered.set(kind.code, { kind, handle })
    if (kind.capability !== undefined) this.advertise(kind.capability)
  }

  /** Adds to our greeting something that we understand and older peers may not. `channel.peer` has theirs. */
  advertise(capability: string): void {
    this.#capabilities.add(capability)
  }

  /** For a kind whose reach is `everyone`. */
  broadcast(kind: MessageKind, payload: Uint8Array): void {
    this.#broadcasts.send(kind, payload)
  }

  /** For a kind whose reach is `channel`. It opens a tunnel if need be, and reports it if that fails. */
  sendDirectly(kind: MessageKind, to: string, payload: Uint8Array): void {
    this.#directMessages.send(to, { kind, payload })
  }

  /** For a kind whose reach is `member`. False if no path is known. */
  route(kind: MessageKind, to: string, payload: Uint8Array): boolean {
    this.settle()
    return this.#router.send(kind, to, payload) !== undefined
  }

  /** Everyone else who can be reached and has sent a card. */
  members(): Member[] {
    const { graph, neighbours } = this
    const routes = new Map<string, Route>(graph.reachable().map((peerId) => [peerId, 'mesh']))
    for (const via of ['direct', 'tab'] as const) {
      for (const peerId of neighbours.peerIds(via)) routes.set(peerId, via)
    }
    return [...routes].flatMap(([peerId, via]) => {
      const presence = this.#directory.cardOf(peerId)?.presence
      return presence ? [{ peerId, via, readOnly: !graph.isWriter(peerId), presence }] : []
    })
  }

  publishPresence(): void {
    if (this.#isClosed) return
    this.broadcast(PRESENCE, this.#options.localPresence())
    const isPartialMesh = this.graph.reachable().length > this.neighbours.peerIds('direct').length + 1
    if (isPartialMesh && !this.#presenceTimer.running) {
      this.#presenceTimer.start(PRESENCE_REPEAT_MS, () => this.#directory.renewCard())
    }
  }

  /** Brings the list of members up to date now, rather than with the next flood of cards. */
  settle(): void {
    this.#directory.flush()
  }

  close(): void {
    this.#isClosed = true
    this.#directory.close()
    this.tunnels.close()
    this.#directMessages.close()
    this.#presenceTimer.stop()
  }

  readonly #onChange = (connection: Connection): void => {
    const { ended, opened } = this.neighbours.update(connection)
    if (ended) this.events.emit({ type: 'channelEnded', channel: ended })
    if (this.#isClosed) return
    this.#directory.onNeighboursChanged(opened)
    if (opened?.isOpen) {
      this.#directMessages.onChannelOpened(opened)
      this.events.emit({ type: 'channelOpened', channel: opened })
    }
    this.events.emit({ type: 'neighboursChanged' })
  }

  readonly #onCardsChanged = (): void => {
    this.tunnels.prune()
    this.tunnels.replan()
    this.events.emit({ type: 'membersChanged' })
  }

  readonly #kindOf = (code: number): MessageKind | undefined =>
    code === PRESENCE.code ? PRESENCE : this.#registered.get(code)?.kind

  readonly #onMessage = (channel: Channel, bytes: Uint8Array): void => {
    const hop = { sender: channel.peerId, receiver: this.#options.localId }
    const envelope = decodeEnvelope(bytes, hop, this.#kindOf)
    if (!envelope) return
    if ('cards' in envelope) this.#onCards(channel, envelope)
    else if ('origin' in envelope) this.#onBroadcast(channel, envelope)
    else if ('to' in envelope) this.#onRouted(channel, envelope)
    else this.#deliver(envelope, channel, channel.peerId)
  }

  #onCards({ peerId, route }: Channel, { cards }: Cards): void {
    // Honest peers send none through a tunnel, where any member could pose as a card's owner.
    if (route === 'mesh') return
    const isKnown =
      this.#directory.cardOf(peerId) && this.graph.linksOf(peerId).includes(this.#options.localId)
    this.#directory.receive(cards, peerId)
    // The app must hear of a peer before it hears anything from it.
    if (!isKnown) this.settle()
  }

  #onBroadcast(channel: Channel, broadcast: Broadcast): void {
    if (!this.#broadcasts.admit(channel, broadcast)) return
    const { kind, origin, serial, payload } = broadcast
    const passOn = (): void => this.#broadcasts.passOn(broadcast, channel.peerId)
    if (kind !== PRESENCE) this.#deliver(broadcast, channel, origin, kind.isEdit ? passOn : undefined)
    else if (this.#directory.receivePresence(origin, serial, payload, channel.peerId)) {
      const presence = this.#directory.cardOf(origin)?.presence ?? payload
      this.events.emit({ type: 'presence', peerId: origin, presence })
    }
    if (!kind.isEdit) passOn()
  }

  #onRouted(channel: Channel, routed: Routed): void {
    if (!this.#router.admit(channel, routed)) return
    try {
      this.#deliver(routed, channel, routed.from)
    } catch (cause) {
      // The neighbour only carried it, and is not dropped for it.
      const error = toSdkError('Internal', 'It could not be handled', cause)
      this.#options.report(wrapError(error.code, `Ignored a message from peer ${quote(routed.from)}`, error))
    }
  }

  #deliver({ kind, payload }: Plain, channel: Channel, author: string, passOn = (): void => {}): void {
    this.#registered.get(kind.code)?.handle({ channel, author, payload, passOn })
  }
}
