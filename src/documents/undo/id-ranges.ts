import * as Y from 'yjs'
import { clockOf, structsBetween } from '../../replica/yjs-internals.ts'

/** Consecutive Yjs ids. Unlike an item, a range stays the same when Yjs splits or joins items. */
export interface IdRange {
  readonly client: number
  readonly clock: number
  readonly length: number
}

/** Adds `range` to the end of `ranges`, as part of the last one if it follows on from that. */
export function appendRange(ranges: IdRange[], range: IdRange): void {
  const last = ranges.at(-1)
  if (last?.client === range.client && last.clock + last.length === range.clock)
    ranges[ranges.length - 1] = { ...last, length: last.length + range.length }
  else ranges.push(range)
}

/** The items that make up exactly this range. Those inside a type that Yjs has discarded are left out. */
export function itemsIn(transaction: Y.Transaction, { client, clock, length }: IdRange): Y.Item[] {
  const { doc } = transaction
  for (const edge of [clock, clock + length]) {
    if (edge < clockOf(doc, client)) Y.getItemCleanStart(transaction, Y.createID(client, edge))
  }
  return structsBetween(doc, client, clock, clock + length).filter((struct) => struct instanceof Y.Item)
}

interface Move extends IdRange {
  readonly to: Y.ID
}

/** Yjs can't undelete, so restored content is a copy under new ids. This says which ids took the place of which. */
export class Renaming {
  readonly #moves = new Map<number, Move[]>()
  #isSorted = true

  get isEmpty(): boolean {
    return this.#moves.size === 0
  }

  add({ client, clock, length }: IdRange, to: Y.ID): void {
    const moves = this.#moves.get(client) ?? []
    this.#moves.set(client, moves)
    moves.push({ client, clock, length, to })
    this.#isSorted = false
  }

  /** The ranges that stand for `range` now, in its order. Undefined if none of it was renamed. */
  apply(range: IdRange): IdRange[] | undefined {
    const { client } = range
    const moves = this.#movesOf(client)
    const end = range.clock + range.length
    const parts: IdRange[] = []
    let { clock } = range
    for (let index = firstEndingAfter(moves, clock); clock < end; index++) {
      const move = moves[index]
      if (!move || move.clock >= end) break
      if (move.clock > clock) appendRange(parts, { client, clock, length: move.clock - clock })
      const from = Math.max(clock, move.clock)
      clock = Math.min(end, move.clock + move.length)
      const { to } = move
      appendRange(parts, { client: to.client, clock: to.clock + from - move.clock, length: clock - from })
    }
    if (parts.length === 0) return undefined
    if (clock < end) appendRange(parts, { client, clock, length: end - clock })
    return parts
  }

  #movesOf(client: number): readonly Move[] {
    if (!this.#isSorted) for (const moves of this.#moves.values()) moves.sort((a, b) => a.clock - b.clock)
    this.#isSorted = true
    return this.#moves.get(client) ?? []
  }
}

function firstEndingAfter(sorted: readonly IdRange[], clock: number): number {
  let low = 0
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1
    const range = sorted[middle] as IdRange
    if (range.clock + range.length <= clock) low = middle + 1
    else high = middle
  }
  return low
}
