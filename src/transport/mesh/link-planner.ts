import { MAX_MEMBERS } from '../../base/limits.ts'
import { Retry, withJitter } from '../../base/retry.ts'
import { type Runtime, Timer } from '../../base/runtime.ts'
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
/** How long after its announcement an outsider may still be dialled. */
const OUTSIDER_MEMORY_MS = 5000
/** A new link counts against `maxLinks` for this long, even if the session has no channel on it yet. */
const HANDSHAKE_GRACE_MS = 10_000
/** With this many attempts under way, a newcomer is not dialled at once, nor admitted when all slots are taken. */
const BUSY_ATTEMPTS = 2
/** In a large room, a failed or refused dial pauses the dialling of all members. */
const PAUSE = { firstMs: 250, maxMs: 5 * 60_000 }
/** The wait before each try at a shortcut, which is a link to a distant member when the mesh is clustered. */
const SHORTCUT_DELAY_MS = 2000
/** Every member of a cluster wants a shortcut at once, but a few are enough, so each tries with this chance. */
const SHORTCUT_CHANCE = 0.25
/** Tries at a shortcut until the number of members changes. Where routes are missing, more would not help. */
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
 * Chooses one room's links. It has `maxLinks` slots, each for one link or attempt. In a small room it links to
 * everyone. In a larger one it keeps every slot filled
 * with a random member, and a newcomer takes the place of a link that the mesh can spare.
 */
export class LinkPlanner {
  readonly #host: LinkPlannerHost
  /** The peers that hold a slot, each with the time until which it may keep the slot without having a channel. */
  readonly #slots = new Map<Peer, number>()
  /** Outsiders are peers that have announced themselves, but that no chain of links reaches yet. */
  readonly #outsiders = new Set<string>()
  readonly #timers: Record<'plan' | 'shortcut' | 'outsiders', Timer>
  readonly #pause: Retry
  #memberCount = 1
  #shortcuts = 0
  #stopped = false

  constructor(host: LinkPlannerHost) {
    this.#host = host
    const timer = (): Timer => new Timer(host.runtime)
    this.#timers = { plan: timer(), shortcut: timer(), outsiders: timer() }
    this.#pause = new Retry(host.runtime, PAUSE)
  }

  get attempts(): number {
    return [...this.#slots.keys()].filter((peer) => !peer.link).length
  }

  get beingDialled(): boolean {
    return [...this.#slots.keys()].some((peer) => peer.attempt?.options.initiator === false)
  }

  /** The ids of the peers that have answered a dial or sent one, and have no link yet. */
  get linking(): string[] {
    return [...this.#slots.keys()].filter((peer) => !peer.link && peer.attempt?.instance).map(({ id }) => id)
  }

  /** Whether this room has no slot left and more members than slots. */
  get crowded(): boolean {
    const { maxLinks } = this.#host
    return this.#slots.size >= maxLinks && this.#host.members().size > maxLinks
  }

  /** Whether this room has a slot for the peer, or a channel to it. */
  uses(peer: Peer): boolean {
    return this.#slots.has(peer) || this.#channelsIn(this.#host.members()).includes(peer.id)
  }

  /** Gives a slot to a peer that is linked or being linked. */
  claim(peer: Peer): void {
    if (peer.active && !this.#slots.has(peer)) this.#startGrace(peer)
  }

  /** Whether we are among the few who respond to an announcement. All do while the room is small. */
  isGreeter(): boolean {
    const { maxLinks, runtime } = this.#host
    const { size } = this.#host.members()
    return size <= maxLinks || chance(runtime, Math.max(2, maxLinks / 2) / size)
  }

  /** Notes an outsider's announcement, and dials it now or with the next plan. */
  greet(id: string): void {
    if (this.#outsiders.size >= MAX_MEMBERS) return
    this.#outsiders.add(id)
    const forget = this.#timers.outsiders
    if (!forget.running) forget.start(OUTSIDER_MEMORY_MS, () => this.#outsiders.clear())
    // When many arrive at once, the plan picks among them at random. Dialling in order would build a long chain.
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
    // Swap one member for another only if that evens out their numbers of links, or swapping would never end.
    return degreeOf(graph, spare.id) > degreeOf(graph, peer.id) + 1
  }

  onPeerChange(peer: Peer, change: PeerChange): void {
    if (this.#slots.has(peer)) {
      if (!peer.active) this.#slots.delete(peer)
      if (change === 'linked') {
        this.#startGrace(peer)
        this.#trim(this.#host.members(), peer)
      } else if (change === 'unlinked') {
        this.#pause.reset()
        this.#host.onMembersLost()
      } else if (change !== 'dialable') {
        this.#pause.cancel()
        this.#pause.schedule(() => this.planSoon())
      }
    }
    this.planSoon()
  }

  wake(): void {
    this.#pause.reset()
    this.planSoon()
  }

  planSoon(): void {
    if (this.#stopped || this.#timers.plan.running) return
    this.#timers.plan.start(withJitter(this.#host.runtime, PLAN_DELAY_MS), () => this.#plan())
  }

  stop(): void {
    this.#stopped = true
    this.#slots.clear()
    this.#pause.cancel()
    for (const timer of Object.values(this.#timers)) timer.stop()
  }

  #plan(): void {
    const graph = this.#host.members()
    if (graph.size !== this.#memberCount) {
      if (graph.size < this.#memberCount) this.#host.onMembersLost()
      this.#memberCount = graph.size
      this.#shortcuts = 0
      this.#pause.reset()
    }
    this.#recount(graph)
    this.#trim(graph)
    this.#dialOutsiders(graph, this.#dialsLeft())
    this.#dialMembers(graph)
  }

  /** Dials take half of the slots at most, so that peers who all dial at once can still accept each other. */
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
    if (!small && this.#pause.isWaiting) return
    const free = maxLinks - this.#slots.size
    const candidates = free > 0 ? this.#dialable(graph.keys()) : []
    const open = small ? candidates : candidates.filter((id) => degreeOf(graph, id) < maxLinks)
    const count = Math.max(0, Math.min(free, this.#dialsLeft()))
    const lost = open.filter((id) => this.#host.knownPeer(id)?.lost)
    // A link that was just cut comes first, unless dialling has been failing.
    const chosen = new Set([...(this.#pause.failures === 0 ? lost : []), ...sample(runtime, open, count)])
    for (const id of [...chosen].slice(0, count)) this.#dial(id, 'fill', false)
    if (small || this.attempts > 0) return
    // With two slots free, dial a full member. It drops another link for us, whose other end can take our second slot.
    if (free >= 2) for (const id of sample(runtime, candidates, 1)) this.#dial(id, 'fill', false)
    else if (!this.#timers.shortcut.running) this.#considerShortcut()
  }

  #considerShortcut(): void {
    const { localId, runtime } = this.#host
    if (this.#shortcuts >= MAX_SHORTCUTS) return
    if (membersWorthAShortcut(this.#host.members(), localId).length === 0) return
    this.#timers.shortcut.start(withJitter(runtime, SHORTCUT_DELAY_MS), () => {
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

  /** A session opens channels on other rooms' links too, so the slots are recounted from its actual channels. */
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

  /** Drops links until `maxLinks` are left. If no other link can be spared any more, `newest` is the one dropped. */
  #trim(graph: Graph, newest?: Peer): void {
    const last = newest && !newest.pinned && this.#host.isSpareElsewhere(newest) ? newest : undefined
    while (this.#slots.size - this.attempts > this.#host.maxLinks) {
      const spare = this.#spare(graph) ?? last
      if (!spare || !this.#slots.delete(spare)) return
      spare.drop('bye')
    }
  }

  /** A linked peer that can be dropped without cutting anyone off. */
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
}
