import { MAX_MEMBERS } from '../../base/limits.ts'
import { backoffMs, type Runtime, Timer } from '../../base/runtime.ts'
import type { Route } from './attempt.ts'
import {
  chance,
  degreeOf,
  type Graph,
  membersWorthAShortcut,
  sample,
  spareNeighbour,
} from './link-choices.ts'
import type { Peer, PeerChange } from './peer.ts'
import type { Purpose } from './signals.ts'

/** Lets a burst of changes to the member graph pass before acting on it. */
const PLAN_DELAY_MS = 150
/** An announcement is acted on for this long. */
const OUTSIDER_MEMORY_MS = 5000
/** A link holds a slot for this long before the session has a channel on it. */
const HANDSHAKE_GRACE_MS = 10_000
/** Attempts under way, from which on newcomers are no longer dialled on the spot or let into a full house. */
const BUSY_ATTEMPTS = 2
const FIRST_PAUSE_MS = 250
const MAX_PAUSE_MS = 5 * 60_000
/** Between looks at whether the mesh around us is clustered. */
const SHORTCUT_DELAY_MS = 2000
/** A whole cluster sees the same thing, and a few shortcuts cure it. */
const SHORTCUT_CHANCE = 0.25
/** Until the members change. Where routes are missing, no number of tries would help. */
const MAX_SHORTCUTS = 4

export interface LinkPlannerHost {
  readonly localId: string
  readonly runtime: Runtime
  readonly maxLinks: number
  readonly route: Route
  members(): Graph
  peer(id: string): Peer
  knownPeer(id: string): Peer | undefined
  /** Whether no other room would miss the link. */
  isSpareElsewhere(peer: Peer): boolean
  onMembersLost(): void
}

/**
 * Chooses one room's links. Up to `maxLinks` others it links to all. Beyond that it keeps every slot filled
 * with a random member, and a newcomer takes the place of a link that the mesh can spare.
 */
export class LinkPlanner {
  readonly #host: LinkPlannerHost
  /** The peers that hold a slot, each with the time until which it does so without a channel. */
  readonly #slots = new Map<Peer, number>()
  /** Those who announced themselves and whom no path reaches. */
  readonly #outsiders = new Set<string>()
  readonly #timers: Record<'plan' | 'pause' | 'shortcut' | 'outsiders', Timer>
  #memberCount = 1
  #setbacks = 0
  #shortcuts = 0
  #stopped = false

  constructor(host: LinkPlannerHost) {
    this.#host = host
    const timer = (): Timer => new Timer(host.runtime)
    this.#timers = { plan: timer(), pause: timer(), shortcut: timer(), outsiders: timer() }
  }

  get attempts(): number {
    return [...this.#slots.keys()].filter((peer) => !peer.link).length
  }

  get beingDialled(): boolean {
    return [...this.#slots.keys()].some((peer) => peer.attempt?.options.initiator === false)
  }

  /** Whether this room, too, has no slot left and more members than slots. */
  get crowded(): boolean {
    const { maxLinks } = this.#host
    return this.#slots.size >= maxLinks && this.#host.members().size > maxLinks
  }

  uses(peer: Peer): boolean {
    return this.#slots.has(peer) || this.#channelsIn(this.#host.members()).includes(peer.id)
  }

  claim(peer: Peer): void {
    if (peer.active && !this.#slots.has(peer)) this.#startGrace(peer)
  }

  /** Whether we are among the few who respond to an announcement. All do while the room is small. */
  isGreeter(): boolean {
    const { maxLinks, runtime } = this.#host
    const { size } = this.#host.members()
    return size <= maxLinks || chance(runtime, Math.max(2, maxLinks / 2) / size)
  }

  greet(id: string): void {
    if (this.#outsiders.size >= MAX_MEMBERS) return
    this.#outsiders.add(id)
    const forget = this.#timers.outsiders
    if (!forget.running) forget.start(OUTSIDER_MEMORY_MS, () => this.#outsiders.clear())
    // In a crowd, waiting for the plan picks at random, where dialling in order would build a long chain.
    if (this.attempts < BUSY_ATTEMPTS) this.#dialOutsiders(this.#host.members(), 1)
    this.planSoon()
  }

  admits(peer: Peer, purpose: Purpose): boolean {
    if (purpose === 'asked' || this.#slots.size < this.#host.maxLinks) return true
    if (this.attempts >= BUSY_ATTEMPTS) return false
    const graph = this.#host.members()
    const spare = this.#spare(graph)
    if (!spare) return false
    if (purpose === 'shortcut' || !graph.has(peer.id)) return true
    // Only an exchange that evens out the numbers of links, so that exchanges come to an end.
    return degreeOf(graph, spare.id) > degreeOf(graph, peer.id) + 1
  }

  onPeerChange(peer: Peer, change: PeerChange): void {
    if (this.#slots.has(peer)) {
      if (!peer.active) this.#slots.delete(peer)
      if (change === 'linked') {
        this.#startGrace(peer)
        this.#trim(this.#host.members(), peer)
      } else if (change === 'unlinked') {
        this.#resume()
        this.#host.onMembersLost()
      } else if (change !== 'rested') {
        const delayMs = backoffMs(this.#host.runtime, this.#setbacks++, FIRST_PAUSE_MS, MAX_PAUSE_MS)
        this.#timers.pause.start(delayMs, () => this.planSoon())
      }
    }
    this.planSoon()
  }

  wake(): void {
    this.#resume()
    this.planSoon()
  }

  planSoon(): void {
    if (this.#stopped || this.#timers.plan.running) return
    this.#timers.plan.start(backoffMs(this.#host.runtime, 0, PLAN_DELAY_MS, PLAN_DELAY_MS), () =>
      this.#plan(),
    )
  }

  stop(): void {
    this.#stopped = true
    this.#slots.clear()
    for (const timer of Object.values(this.#timers)) timer.stop()
  }

  #plan(): void {
    const graph = this.#host.members()
    if (graph.size !== this.#memberCount) {
      if (graph.size < this.#memberCount) this.#host.onMembersLost()
      this.#memberCount = graph.size
      this.#shortcuts = 0
      this.#resume()
    }
    this.#recount(graph)
    this.#trim(graph)
    this.#dialOutsiders(graph, this.#dialsLeft())
    this.#dialMembers(graph)
  }

  /** Half of the slots at most, so that a crowd that dials all at once still has room for each other. */
  #dialsLeft(): number {
    return Math.ceil(this.#host.maxLinks / 2) - this.attempts
  }

  #dialOutsiders(graph: Graph, count: number): void {
    if (this.#outsiders.size === 0) return
    for (const id of this.#outsiders) if (graph.has(id)) this.#outsiders.delete(id)
    const free = this.#host.maxLinks - this.#slots.size
    const allowed = free > 0 ? Math.min(free, count) : Number(this.attempts === 0 && !!this.#spare(graph))
    for (const id of sample(this.#host.runtime, this.#dialable(this.#outsiders), allowed)) {
      if (free > 0) this.#outsiders.delete(id)
      else this.#outsiders.clear()
      this.#dial(id, 'fill', true)
    }
  }

  #dialMembers(graph: Graph): void {
    const { maxLinks, runtime } = this.#host
    const small = graph.size <= maxLinks + 1
    if (!small && this.#timers.pause.running) return
    const free = maxLinks - this.#slots.size
    const candidates = free > 0 ? this.#dialable(graph.keys()) : []
    const open = small ? candidates : candidates.filter((id) => degreeOf(graph, id) < maxLinks)
    const count = Math.max(0, Math.min(free, this.#dialsLeft()))
    const lost = open.filter((id) => this.#host.knownPeer(id)?.lost)
    // A link that was just cut comes first, unless dialling has been failing.
    const chosen = new Set([...(this.#setbacks === 0 ? lost : []), ...sample(runtime, open, count)])
    for (const id of [...chosen].slice(0, count)) this.#dial(id, 'fill', false)
    if (small || this.attempts > 0) return
    // With two slots free, splitting a link between two full members gives both a use.
    if (free >= 2) for (const id of sample(runtime, candidates, 1)) this.#dial(id, 'fill', false)
    else if (!this.#timers.shortcut.running) this.#considerShortcut()
  }

  #considerShortcut(): void {
    const { localId, runtime } = this.#host
    if (this.#shortcuts >= MAX_SHORTCUTS) return
    if (membersWorthAShortcut(this.#host.members(), localId).length === 0) return
    this.#timers.shortcut.start(backoffMs(runtime, 0, SHORTCUT_DELAY_MS, SHORTCUT_DELAY_MS), () => {
      this.planSoon()
      if (this.attempts > 0 || !chance(runtime, SHORTCUT_CHANCE)) return
      this.#shortcuts++
      const graph = this.#host.members()
      if (!this.#spare(graph)) return
      const far = this.#dialable(membersWorthAShortcut(graph, localId))
      for (const id of sample(runtime, far, 1)) this.#dial(id, 'shortcut', false)
    })
  }

  #dialable(ids: Iterable<string>): string[] {
    return [...ids].filter((id) => id !== this.#host.localId && (this.#host.knownPeer(id)?.dialable ?? true))
  }

  #dial(id: string, purpose: Purpose, viaServer: boolean): void {
    const peer = this.#host.peer(id)
    peer.dial(purpose, this.#host.route, viaServer)
    this.claim(peer)
  }

  /** A session opens channels on every link it finds, so the graph has the last word on who holds a slot. */
  #recount(graph: Graph): void {
    const channels = this.#channelsIn(graph)
    const now = this.#host.runtime.now()
    for (const [peer, graceEnd] of this.#slots) {
      if (peer.link && now > graceEnd && !channels.includes(peer.id)) this.#slots.delete(peer)
    }
    for (const id of channels) {
      const peer = this.#host.knownPeer(id)
      if (peer?.link) this.#slots.set(peer, 0)
    }
  }

  /** If the link that could be spared when `newest` was admitted is needed by now, `newest` has to try again. */
  #trim(graph: Graph, newest?: Peer): void {
    const last = newest && !newest.pinned && this.#host.isSpareElsewhere(newest) ? newest : undefined
    while (this.#slots.size - this.attempts > this.#host.maxLinks) {
      const spare = this.#spare(graph) ?? last
      if (!spare || !this.#slots.delete(spare)) return
      spare.drop('bye')
    }
  }

  #spare(graph: Graph): Peer | undefined {
    const { localId, runtime } = this.#host
    const linked = this.#channelsIn(graph).flatMap((id) => {
      const peer = this.#host.knownPeer(id)
      return peer?.link ? [peer] : []
    })
    const candidates = linked.filter((peer) => !peer.pinned && this.#host.isSpareElsewhere(peer))
    const shuffled = sample(runtime, candidates, candidates.length).map((peer) => peer.id)
    const id = spareNeighbour(graph, localId, new Set(linked.map((peer) => peer.id)), shuffled)
    return candidates.find((peer) => peer.id === id)
  }

  #channelsIn(graph: Graph): readonly string[] {
    return graph.get(this.#host.localId) ?? []
  }

  #startGrace(peer: Peer): void {
    this.#slots.set(peer, this.#host.runtime.now() + HANDSHAKE_GRACE_MS)
  }

  #resume(): void {
    this.#setbacks = 0
    this.#timers.pause.stop()
  }
}
