import { type ReportError, SdkError } from '../base/errors.ts'
import { MAX_DIRECTORY_BYTES, MAX_MEMBERS, MAX_MESSAGE_BYTES } from '../base/limits.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { Channel } from '../channel/channel.ts'
import { CARDS, MAX_CARDS } from './envelope.ts'
import { type MemberCard, sizeOfCard } from './member-card.ts'
import { type GraphNode, MemberGraph } from './member-graph.ts'
import type { Neighbours } from './neighbours.ts'

/** The first change is passed on at once, and those that follow it this far apart. */
const FLOOD_INTERVAL_MS = 50
/** The card of a member that can't be reached is kept this long: the cards that lead to it may be on their way. */
const UNREACHABLE_CARD_MS = 60_000
/** A message of cards ends once it is this large, which leaves room for the largest card. */
const CARDS_MESSAGE_BYTES = MAX_MESSAGE_BYTES / 2

export interface DirectoryOwner {
  readonly localId: string
  readonly readOnly: boolean
  readonly report: ReportError
  localPresence(): Uint8Array
  /** The graph, or some member's card, has changed. */
  onCardsChanged(): void
}

interface Held {
  card: MemberCard
  size: number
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
  #heldBytes = 0
  #wasFull = false
  readonly #timer: Timer
  #graph: MemberGraph | undefined
  /** The links and tunnels on our last card. Undefined while a new card is due. */
  #announced: string | undefined
  readonly #unbriefed = new Set<Channel>()
  #serial = 0
  #isDirty = false
  #isClosed = false

  constructor(runtime: Runtime, owner: DirectoryOwner, neighbours: Neighbours) {
    this.#runtime = runtime
    this.#owner = owner
    this.#neighbours = neighbours
    this.#timer = new Timer(runtime)
  }

  get graph(): MemberGraph {
    if (this.#graph) return this.#graph
    const { localId } = this.#owner
    const nodes = new Map<string, GraphNode>()
    for (const [peerId, { card }] of this.#held) nodes.set(peerId, card)
    // A neighbour's role comes from its handshake, which proves it, and not from its card, which only claims it.
    for (const { peerId, peer } of this.#neighbours.bestChannels()) {
      const card = nodes.get(peerId)
      if (card && card.readOnly !== peer.readOnly) nodes.set(peerId, { ...card, readOnly: peer.readOnly })
    }
    nodes.set(localId, this.#localNode())
    this.#graph = new MemberGraph(localId, nodes)
    return this.#graph
  }

  /** For our next card or broadcast. It follows the clock, so that it also grows across restarts under one id. */
  nextSerial(): number {
    this.#serial = Math.max(this.#serial + 1, Math.floor(this.#runtime.now()))
    return this.#serial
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
    let hasMadeRoom = false
    for (const card of cards) {
      const held = this.#held.get(card.peerId)
      const isFromOwner = card.peerId === from
      if (card.peerId === this.#owner.localId || (held && !isFromOwner && held.card.serial >= card.serial))
        continue
      const { presence, presenceSerial } =
        held && !isFromOwner && held.card.presenceSerial > card.presenceSerial ? held.card : card
      const newest = { ...card, presence, presenceSerial }
      const size = sizeOfCard(newest)
      if (!this.#fits(card.peerId, size) && !hasMadeRoom) {
        hasMadeRoom = true
        this.#makeRoom()
      }
      // The sender may only be passing on what others made up, so it is not dropped. Neighbours always fit.
      if (!isFromOwner && !this.#fits(card.peerId, size)) {
        const problem = `over ${MAX_MEMBERS} members, or ${MAX_DIRECTORY_BYTES} bytes of their presence and links`
        if (!this.#wasFull) this.#owner.report(new SdkError('LimitExceeded', `The session has ${problem}`))
        this.#wasFull = true
        continue
      }
      this.#heldBytes += size - (this.#held.get(card.peerId)?.size ?? 0)
      this.#held.set(card.peerId, { card: newest, size, from, isFlooded: false, unreachableSince: undefined })
      this.#invalidate()
    }
  }

  /** Returns whether it is the newest presence of a known member. */
  receivePresence(peerId: string, presenceSerial: number, presence: Uint8Array, from: string): boolean {
    const held = this.#held.get(peerId)
    if (!held || (peerId !== from && held.card.presenceSerial >= presenceSerial)) return false
    const growth = presence.length - held.card.presence.length
    if (peerId !== from && !this.#fits(peerId, held.size + growth)) return false
    held.size += growth
    this.#heldBytes += growth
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
      this.#send(channel, cards)
    }
    this.#unbriefed.clear()
    this.#owner.onCardsChanged()
  }

  close(): void {
    this.#isClosed = true
    this.#timer.stop()
  }

  #send(channel: Channel, all: readonly MemberCard[]): void {
    let cards: MemberCard[] = []
    let size = 0
    for (const card of all) {
      size += this.#held.get(card.peerId)?.size ?? 0
      if (cards.push(card) < MAX_CARDS && size < CARDS_MESSAGE_BYTES && card !== all.at(-1)) continue
      this.#neighbours.send(channel, { kind: CARDS, cards })
      cards = []
      size = 0
    }
  }

  #invalidate(): void {
    this.#graph = undefined
    if (this.#isDirty) return
    this.#isDirty = true
    if (!this.#timer.running) queueMicrotask(() => this.flush())
  }

  /** Forgets members that stayed out of reach, and returns the others. */
  #sweep(): Held[] {
    const now = this.#runtime.now()
    const { graph } = this
    const reachable: Held[] = []
    for (const [peerId, held] of this.#held) {
      if (graph.reaches(peerId)) {
        held.unreachableSince = undefined
        reachable.push(held)
        continue
      }
      // Others may forget it meanwhile, so it is flooded again if it comes back.
      held.isFlooded = false
      held.unreachableSince ??= now
      const isExpired = now - held.unreachableSince > UNREACHABLE_CARD_MS
      if (isExpired && !this.#neighbours.channelTo(peerId)) this.#forget(peerId)
    }
    return reachable
  }

  #fits(peerId: string, size: number): boolean {
    const held = this.#held.get(peerId)
    const growth = size - (held?.size ?? 0)
    if (!held && this.#held.size >= MAX_MEMBERS) return false
    return growth <= 0 || this.#heldBytes + growth <= MAX_DIRECTORY_BYTES
  }

  #forget(peerId: string): void {
    this.#heldBytes -= this.#held.get(peerId)?.size ?? 0
    this.#held.delete(peerId)
  }

  #makeRoom(): void {
    const { graph } = this
    for (const peerId of this.#held.keys()) {
      if (!graph.reaches(peerId) && !this.#neighbours.channelTo(peerId)) this.#forget(peerId)
    }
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
    const serial = this.nextSerial()
    const presence = this.#owner.localPresence()
    return { ...node, peerId: this.#owner.localId, serial, presence, presenceSerial: serial }
  }
}
