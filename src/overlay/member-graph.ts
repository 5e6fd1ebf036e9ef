import type { MemberCard } from './member-card.ts'

export type GraphNode = Pick<MemberCard, 'readOnly' | 'links' | 'tunnels'>

/** `members`: over links, through anyone. `writers`: over links and tunnels, but only writers pass things on. */
export type Audience = 'members' | 'writers'

const SHORT_LIST = 16

/**
 * The member graph at one moment. Everyone who has the same cards finds the same shortest-path tree for
 * each origin, so a broadcast reaches each member once with no negotiation.
 */
export class MemberGraph {
  readonly #localId: string
  readonly #nodes: ReadonlyMap<string, GraphNode>
  /** For each reachable member, nearest first, the member before it on the way from here. */
  readonly #parents: Map<string, string>
  readonly #children = new Map<string, string[]>()
  readonly #listed = new Map<readonly string[], Set<string>>()
  #adjacency: Map<string, string[]> | undefined

  /** `nodes` includes the local peer, and must not change afterwards. */
  constructor(localId: string, nodes: ReadonlyMap<string, GraphNode>) {
    this.#localId = localId
    this.#nodes = nodes
    this.#parents = this.#search(localId, (peerId) => this.linksOf(peerId))
  }

  /** Nearest first, starting with the local peer. */
  reachable(): string[] {
    return [...this.#parents.keys()]
  }

  /** Each reachable member with its links. */
  adjacency(): ReadonlyMap<string, readonly string[]> {
    this.#adjacency ??= new Map(this.reachable().map((peerId) => [peerId, this.linksOf(peerId)]))
    return this.#adjacency
  }

  reaches(peerId: string): boolean {
    return this.#parents.has(peerId)
  }

  /** The neighbour that is first on a shortest path to `peerId`. */
  nextHop(peerId: string): string | undefined {
    let hop = peerId
    for (let parent = this.#parents.get(hop); parent !== undefined; parent = this.#parents.get(hop)) {
      if (parent === this.#localId) return hop === parent ? undefined : hop
      hop = parent
    }
    return undefined
  }

  linksOf(peerId: string): string[] {
    return this.#edges(peerId, 'links')
  }

  /** The neighbours to which the local peer passes on what `origin` broadcasts. */
  childrenFor(origin: string, audience: Audience): readonly string[] {
    const key = `${audience} ${origin}`
    const known = this.#children.get(key)
    if (known) return known
    if (!this.#nodes.has(origin)) return []
    const parents = this.#search(origin, (peerId) => {
      if (audience === 'members') return this.linksOf(peerId)
      return this.isWriter(peerId) ? [...this.linksOf(peerId), ...this.#edges(peerId, 'tunnels')] : []
    })
    const children = [...parents].filter(([, parent]) => parent === this.#localId).map(([child]) => child)
    this.#children.set(key, children)
    return children
  }

  isWriter(peerId: string): boolean {
    return this.#nodes.get(peerId)?.readOnly === false
  }

  /** The writers that the local one reaches over links between writers alone, itself included. */
  linkedWriters(): string[] {
    const writersOf = (peerId: string): string[] => this.linksOf(peerId).filter((it) => this.isWriter(it))
    return [...this.#search(this.#localId, writersOf).keys()]
  }

  /** An edge counts if both ends list it, so the stale card of a crashed member leads nowhere. */
  #edges(peerId: string, kind: 'links' | 'tunnels'): string[] {
    const listed = this.#nodes.get(peerId)?.[kind] ?? []
    if (peerId === this.#localId) return listed.filter((other) => this.#nodes.has(other))
    return listed.filter((other) => this.#lists(this.#nodes.get(other)?.[kind], peerId))
  }

  /** Through a set where the list is long, or a dense graph would take cubic time. */
  #lists(ids: readonly string[] = [], peerId: string): boolean {
    if (ids.length <= SHORT_LIST) return ids.includes(peerId)
    const set = this.#listed.get(ids) ?? new Set(ids)
    this.#listed.set(ids, set)
    return set.has(peerId)
  }

  #search(start: string, next: (peerId: string) => readonly string[]): Map<string, string> {
    const parents = new Map([[start, start]])
    for (const peerId of parents.keys()) {
      for (const other of next(peerId)) if (!parents.has(other)) parents.set(other, peerId)
    }
    return parents
  }
}
