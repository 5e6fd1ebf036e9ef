import { type Runtime, randomUint32 } from '../../base/runtime.ts'

/** Each member with its direct neighbours. */
export type Graph = ReadonlyMap<string, readonly string[]>

/** The mesh counts as clustered if two hops reach less than this share of what they would in a random mesh. */
const MIN_SPREAD = 0.7

export function degreeOf(graph: Graph, id: string): number {
  return graph.get(id)?.length ?? 0
}

export function chance(runtime: Runtime, probability: number): boolean {
  return probability >= 1 || randomUint32(runtime) < probability * 2 ** 32
}

/** Up to `count` of `items`, at random. */
export function sample<Item>(runtime: Runtime, items: readonly Item[], count: number): Item[] {
  const rest = [...items]
  const chosen: Item[] = []
  while (chosen.length < count && rest.length > 0) {
    chosen.push(...rest.splice(randomUint32(runtime) % rest.length, 1))
  }
  return chosen
}

/**
 * The candidate that `self` can best unlink from. It must still be reachable through another of `neighbours`.
 * Among those, the one with the most links is chosen, and then the one with the most neighbours in common.
 */
export function spareNeighbour(
  graph: Graph,
  self: string,
  neighbours: ReadonlySet<string>,
  candidates: readonly string[],
): string | undefined {
  const inCommon = (id: string): number => graph.get(id)?.filter((next) => neighbours.has(next)).length ?? 0
  return [...candidates]
    .sort((a, b) => degreeOf(graph, b) - degreeOf(graph, a) || inCommon(b) - inCommon(a))
    .find((candidate) => {
      const reached = new Set([candidate])
      for (const id of reached) {
        if (id !== candidate && neighbours.has(id)) return true
        for (const next of graph.get(id) ?? []) if (next !== self) reached.add(next)
      }
      return false
    })
}

/**
 * The members more than two hops away, if the mesh around `self` is clustered, and otherwise none. Small groups
 * that merge leave such clusters, with long paths and few links between them.
 */
export function membersWorthAShortcut(graph: Graph, self: string): string[] {
  const near = new Set([self])
  let paths = 1
  for (const neighbour of graph.get(self) ?? []) {
    near.add(neighbour)
    paths += degreeOf(graph, neighbour)
    for (const next of graph.get(neighbour) ?? []) near.add(next)
  }
  const expected = graph.size * (1 - Math.exp(-paths / graph.size))
  return near.size < expected * MIN_SPREAD ? [...graph.keys()].filter((id) => !near.has(id)) : []
}
