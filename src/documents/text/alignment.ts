// Finds a longest common subsequence of two lists of numbers, in a time that grows only in step with their length.

/** For each index of the old list, the index that the same element has in the new one, or `GONE`. */
export type Alignment = Int32Array
export const GONE = -1

/** A search of depth d finds the best alignment with up to d differences, in about d² steps. */
const MAX_DEPTH = 1024
const MIN_DEPTH = 16
/** The depth is chosen so that lists with nothing in common take about this many steps. */
const STEP_BUDGET = 2 ** 24
const HASH_FACTOR = 0x01000193
/** Long lists are anchored by a sample of their runs, to bound the tables. */
const MAX_SAMPLES = 2 ** 15

/** The search depth to use for all parts of texts that have this length together. */
export function depthFor(length: number): number {
  return Math.max(MIN_DEPTH, Math.min(MAX_DEPTH, Math.floor(STEP_BUDGET / length)))
}

/**
 * The best alignment if there are at most `depth` differences. Otherwise a good one: it never gives up on the rest
 * of the lists, however many differences there are.
 */
export function align(before: readonly number[], after: readonly number[], depth: number): Alignment {
  const [inBefore, inAfter] = [new Set(before), new Set(after)]
  const [oldPlaces, newPlaces] = [placesOfShared(before, inAfter), placesOfShared(after, inBefore)]
  const a = oldPlaces.map((place) => before[place] as number)
  const b = newPlaces.map((place) => after[place] as number)

  let best = new Aligner(a, b, depth)
  if (!best.alignUpTo(a.length, b.length)) {
    // A search in stages loses its way in a long insertion or deletion, and a stray anchor can mislead. So try both.
    const anchored = new Aligner(a, b, depth)
    for (const { oldAt, newAt } of anchorsOf(a, b, inBefore.size)) anchored.alignUpTo(oldAt, newAt)
    if (anchored.matches > 0) anchored.alignUpTo(a.length, b.length)
    if (anchored.matches > best.matches) best = anchored
  }

  const alignment = new Int32Array(before.length).fill(GONE)
  best.alignment.forEach((partner, index) => {
    if (partner !== GONE) alignment[oldPlaces[index] as number] = newPlaces[partner] as number
  })
  return alignment
}

/** What only one list has can't match, and would use up the depth. */
function placesOfShared(list: readonly number[], other: ReadonlySet<number>): number[] {
  const places: number[] = []
  list.forEach((element, place) => {
    if (other.has(element)) places.push(place)
  })
  return places
}

/** Myers's algorithm, from left to right. When it reaches its depth, it goes on from the furthest point so far. */
class Aligner {
  readonly alignment: Alignment
  matches = 0
  readonly #a: readonly number[]
  readonly #b: readonly number[]
  readonly #depth: number
  #oldAt = 0
  #newAt = 0

  constructor(a: readonly number[], b: readonly number[], depth: number) {
    this.alignment = new Int32Array(a.length).fill(GONE)
    this.#a = a
    this.#b = b
    this.#depth = depth
  }

  /** Aligns the next part of both lists. Returns whether the result is sure to be the best. */
  alignUpTo(oldEnd: number, newEnd: number): boolean {
    let [oldStop, newStop] = [oldEnd, newEnd]
    while (oldStop > this.#oldAt && newStop > this.#newAt && this.#a[oldStop - 1] === this.#b[newStop - 1])
      this.#match(--oldStop, --newStop)
    let stages = 0
    for (; this.#oldAt < oldStop && this.#newAt < newStop; stages++) this.#search(oldStop, newStop)
    const isBest = stages === 0 || (stages === 1 && this.#oldAt === oldStop && this.#newAt === newStop)
    this.#oldAt = oldEnd
    this.#newAt = newEnd
    return isBest
  }

  /** `rows[d][i]` is how far into the old list one gets with `i` deletions and `d - i` insertions, or `GONE`. */
  #search(oldEnd: number, newEnd: number): void {
    const [a, b, oldStart] = [this.#a, this.#b, this.#oldAt]
    const shift = this.#newAt - oldStart
    const rows: Int32Array[] = []
    const furthest = { reach: -1, differences: 0, deletions: 0 }
    /** Where the last difference of that path leaves it, and whether it is a deletion. */
    const entryOf = (d: number, i: number): number => {
      const above = rows[d - 1]
      if (!above) return oldStart
      const byInsertion = i < d ? (above[i] as number) : GONE
      const beforeDeletion = i > 0 ? (above[i - 1] as number) : GONE
      return Math.max(
        byInsertion + shift + d - 2 * i <= newEnd ? byInsertion : GONE,
        beforeDeletion !== GONE && beforeDeletion < oldEnd ? beforeDeletion + 1 : GONE,
      )
    }

    for (let d = 0; d <= this.#depth && furthest.reach < oldEnd + newEnd; d++) {
      const row = new Int32Array(d + 1)
      for (let i = 0; i <= d; i++) {
        let x = entryOf(d, i)
        const offset = shift + d - 2 * i
        if (x !== GONE) while (x < oldEnd && x + offset < newEnd && a[x] === b[x + offset]) x++
        row[i] = x
        if (x === GONE || 2 * x + offset <= furthest.reach) continue
        furthest.reach = 2 * x + offset
        furthest.differences = d
        furthest.deletions = i
      }
      rows.push(row)
    }

    this.#oldAt = rows[furthest.differences]?.[furthest.deletions] as number
    this.#newAt = furthest.reach - this.#oldAt
    for (let { differences: d, deletions: i } = furthest; d >= 0; d--) {
      const entry = entryOf(d, i)
      for (let x = entry; x < (rows[d]?.[i] as number); x++) this.#match(x, x + shift + d - 2 * i)
      const beforeDeletion = rows[d - 1]?.[i - 1] ?? GONE
      if (beforeDeletion !== GONE && beforeDeletion + 1 === entry) i--
    }
  }

  #match(oldAt: number, newAt: number): void {
    this.alignment[oldAt] = newAt
    this.matches++
  }
}

interface Anchor {
  readonly oldAt: number
  readonly newAt: number
  readonly previous: Anchor | undefined
}

/** The longest chain of runs that each list has once, in the same order, as in patience diff. */
function anchorsOf(a: readonly number[], b: readonly number[], alphabet: number): Anchor[] {
  // Runs of this length are unlikely to be equal by chance.
  const length = 1 + Math.ceil(Math.log(a.length * b.length) / Math.log(Math.max(2, alphabet)))
  const sampling = Math.ceil(Math.max(a.length, b.length) / MAX_SAMPLES)
  const oldPlaces = placesOfRuns(a, length, sampling)
  /** For each length, the chain of that length that ends earliest in the old list. */
  const chains: Anchor[] = []
  for (const [hash, newAt] of placesOfRuns(b, length, sampling)) {
    const oldAt = oldPlaces.get(hash) ?? GONE
    if (oldAt === GONE || newAt === GONE || a[oldAt] !== b[newAt]) continue
    let low = 0
    for (let high = chains.length; low < high; ) {
      const middle = (low + high) >>> 1
      if ((chains[middle] as Anchor).oldAt < oldAt) low = middle + 1
      else high = middle
    }
    chains[low] = { oldAt, newAt, previous: chains[low - 1] }
  }
  const anchors: Anchor[] = []
  for (let anchor = chains.at(-1); anchor; anchor = anchor.previous) anchors.push(anchor)
  return anchors.reverse()
}

/** Where each run starts, by its hash. `GONE` for one that occurs more than once. */
function placesOfRuns(list: readonly number[], length: number, sampling: number): Map<number, number> {
  const places = new Map<number, number>()
  for (let start = 0; start + length <= list.length; start++) {
    let hash = 0
    for (let at = start; at < start + length; at++)
      hash = Math.imul(hash + 1 + (list[at] as number), HASH_FACTOR)
    if ((hash >>> 8) % sampling === 0) places.set(hash, places.has(hash) ? GONE : start)
  }
  return places
}
