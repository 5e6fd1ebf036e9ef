import { SdkError } from '../../base/errors.ts'
import { MAX_MEMBERS } from '../../base/limits.ts'
import { type Runtime, Timer } from '../../base/runtime.ts'
import type { Channel } from '../channel.ts'
import type { MemberCard } from './member-card.ts'
import type { Neighbours } from './neighbours.ts'
import { type GraphNode, Topology } from './topology.ts'

/** The first change is passed on at once, and those that follow it this far apart. */
const FLOOD_INTERVAL_MS = 50
/** The card of a member that can't be reached is kept this long: the cards that lead to it may be on their way. */
const UNREACHABLE_CARD_MS = 60_000
/** Keeps a message of cards far below the size limit, whatever presence they carry. */
const CARDS_IN_MESSAGE = 128

export interface DirectoryOwner {
  readonly localId: string
  readonly readOnly: boolean
  nextSerial(): number
  localPresence(): Uint8Array
  /** The graph, or some member's card, has changed. */
  onCardsChanged(): void
}

interface Held {
  card: MemberCard
  /** The neighbour that it came from, which needs no copy. */
  readonly from: string
  isFlooded: boolean
  unreachableSince: number | undefined
}

/** Holds every member's newest card, floods news, and derives the graph. */
export class Directory {
  readonly #runtime: Runtime
  readonly #owner: DirectoryOwner
  readonly #neighbours: Neighbours
  readonly #held = new Map<string, Held>()
  readonly #timer: Timer
  #topology: Topology | undefined
  /** The links and tunnels on our last card. Undefined while a new card is due. */
  #announced: string | undefined
  readonly #unbriefed = new Set<Channel>()
  #isDirty = false
  #isClosed = false

  constructor(runtime: Runtime, owner: DirectoryOwner, neighbours: Neighbours) {
    this.#runtime = runtime
    this.#owner = owner
    this.#neighbours = neighbours
    this.#timer = new Timer(runtime)
  }

  get topology(): Topology {
    if (this.#topology) return this.#topology
    const { localId } = this.#owner
    const nodes = new Map<string, GraphNode>()
    for (const [peerId, { card }] of this.#held) nodes.set(peerId, card)
    // What a channel proved outranks what a card claims.
    for (const { peerId, peer } of this.#neighbours.bestChannels()) {
      const card = nodes.get(peerId)
      if (card && card.readOnly !== peer.readOnly) nodes.set(peerId, { ...card, readOnly: peer.readOnly })
    }
    nodes.set(localId, this.#localNode())
    this.#topology = new Topology(localId, nodes)
    return this.#topology
  }

  cardOf(peerId: string): MemberCard | undefined {
    return this.#held.get(peerId)?.card
  }

  /** `opened` is a new channel, whose peer gets all that we know before any other message. */
  onNeighboursChanged(opened?: Channel): void {
    if (opened && opened.route !== 'mesh') this.#unbriefed.add(opened)
    this.#invalidate()
    if (opened) this.flush()
  }

  /** Floods our card again, with the presence that it has now. */
  renewCard(): void {
    this.#announced = undefined
    this.#invalidate()
  }

  receive(cards: readonly MemberCard[], from: string): void {
    for (const card of cards) {
      const held = this.#held.get(card.peerId)
      const isFromOwner = card.peerId === from
      if (card.peerId === this.#owner.localId || (held && !isFromOwner && held.card.serial >= card.serial))
        continue
      if (!held && this.#held.size >= MAX_MEMBERS && !this.#makeRoom() && !isFromOwner) {
        throw new SdkError('LimitExceeded', `It names over ${MAX_MEMBERS} members`)
      }
      const { presence, presenceSerial } =
        held && !isFromOwner && held.card.presenceSerial > card.presenceSerial ? held.card : card
      const newest = { ...card, presence, presenceSerial }
      this.#held.set(card.peerId, { card: newest, from, isFlooded: false, unreachableSince: undefined })
      this.#invalidate()
    }
  }

  /** Returns whether it is the newest presence of a known member. */
  receivePresence(peerId: string, presenceSerial: number, presence: Uint8Array, from: string): boolean {
    const held = this.#held.get(peerId)
    if (!held || (peerId !== from && held.card.presenceSerial >= presenceSerial)) return false
    held.card = { ...held.card, presence: presence.slice(), presenceSerial }
    return true
  }

  /** Passes on what is new now, so that a message sent next finds the way known. */
  flush(): void {
    if (!this.#isDirty || this.#isClosed) return
    this.#isDirty = false
    this.#timer.start(FLOOD_INTERVAL_MS, () => this.flush())
    const reachable = this.#sweep()
    const news = reachable.filter(({ isFlooded }) => !isFlooded)
    for (const held of news) held.isFlooded = true
    const local = this.#localNode()
    const summary = JSON.stringify(local)
    const ownCard = summary !== this.#announced || this.#unbriefed.size > 0 ? this.#newCard(local) : undefined
    const isCardNews = summary !== this.#announced
    this.#announced = summary

    for (const channel of this.#neighbours.channels()) {
      const { peerId, route } = channel
      const isNew = this.#unbriefed.has(channel)
      // A member's own neighbours have its card from itself. Tabs are no part of the graph.
      const others = (route === 'direct' ? (isNew ? reachable : news) : [])
        .filter(
          ({ card, from }) =>
            card.peerId !== peerId && (isNew || from !== peerId) && !card.links.includes(peerId),
        )
        .map(({ card }) => card)
      const cards = ownCard && route !== 'mesh' && (isNew || isCardNews) ? [ownCard, ...others] : others
      for (let start = 0; start < cards.length; start += CARDS_IN_MESSAGE) {
        this.#neighbours.send(channel, { type: 'cards', cards: cards.slice(start, start + CARDS_IN_MESSAGE) })
      }
    }
    this.#unbriefed.clear()
    this.#owner.onCardsChanged()
  }

  close(): void {
    this.#isClosed = true
    this.#timer.stop()
  }

  #invalidate(): void {
    this.#topology = undefined
    if (this.#isDirty) return
    this.#isDirty = true
    if (!this.#timer.running) queueMicrotask(() => this.flush())
  }

  /** Forgets members that stayed out of reach, and returns the others. */
  #sweep(): Held[] {
    const now = this.#runtime.now()
    const { topology } = this
    const reachable: Held[] = []
    for (const [peerId, held] of this.#held) {
      if (topology.reaches(peerId)) {
        held.unreachableSince = undefined
        reachable.push(held)
        continue
      }
      // Others may forget it meanwhile, so it is flooded again if it comes back.
      held.isFlooded = false
      held.unreachableSince ??= now
      const isExpired = now - held.unreachableSince > UNREACHABLE_CARD_MS
      if (isExpired && !this.#neighbours.channelTo(peerId)) this.#held.delete(peerId)
    }
    return reachable
  }

  #makeRoom(): boolean {
    const { topology } = this
    for (const peerId of this.#held.keys()) {
      if (!topology.reaches(peerId) && !this.#neighbours.channelTo(peerId)) this.#held.delete(peerId)
    }
    return this.#held.size < MAX_MEMBERS
  }

  #localNode(): GraphNode {
    const neighbours = this.#neighbours
    return {
      readOnly: this.#owner.readOnly,
      links: neighbours.peerIds('direct'),
      tunnels: neighbours.peerIds('mesh'),
    }
  }

  #newCard(node: GraphNode): MemberCard {
    const serial = this.#owner.nextSerial()
    const presence = this.#owner.localPresence()
    return { ...node, peerId: this.#owner.localId, serial, presence, presenceSerial: serial }
  }
}
