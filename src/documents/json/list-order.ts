import { compareText } from '../canonical-json.ts'
import { FIRST_INDEX, hasFraction, indexBetween, isFractionalIndex } from './fractional-index.ts'
import { SortedList } from './sorted-list.ts'

// A position is pairs of a fractional index and a tag, and positions compare as strings. A pair that is
// tagged with a client opens a run, and only that client makes indexes one level down. Everyone else who
// inserts there opens a run of their own beneath the element on the left. So what two peers add at one place
// at the same time doesn't interleave. The last pair's tag makes the position unique.

/** Sorts before every digit, so that comparing strings compares pair by pair. */
const SEPARATOR = ' '
const WELL_FORMED = /^[\w~ ]+$/
/** Staying clear of removed elements may cost this many digits. Without a bound, churn would add up. */
const MAX_EXTRA_DIGITS = 8

/** Makes a position after `left` and before `right`, for the record with this Yjs id. */
export type PositionBetween = (
  left: string | undefined,
  right: string | undefined,
  client: number,
  clock: number,
) => string

/** An element in a run of this client's. */
interface OwnElement {
  /** The position up to the element's index. */
  readonly run: string
  readonly index: string
  readonly clock: number
}

/**
 * Makes the positions of one client. A peer may still be inserting beside an element that is gone here, so
 * it remembers the indexes that it has used, and keeps each of them out of the middle of a new run.
 */
export class ListOrder {
  #runCount = 0
  /** Every integer from the lowest to the highest counts as used, in all runs. */
  #lowest = FIRST_INDEX
  #highest = FIRST_INDEX
  /** The other used indexes. */
  readonly #fractions = new SortedList(compareText)

  readonly between: PositionBetween = (left, right, client, clock) => {
    const name = client.toString(36)
    const [before, after] = [ownElement(left, name), ownElement(right, name)]
    // The newer neighbour is the one that a run of inserts continues from.
    const continued =
      after && (!before || after.clock > before.clock)
        ? this.#before(after, left)
        : before && this.#after(before, right)
    return `${continued ?? this.#openRun(left, right, name)} ${uniqueTag(clock)}`
  }

  /** Undefined if `right` is beneath the element, so that no index lies between them. */
  #after({ run, index }: OwnElement, right: string | undefined): string | undefined {
    const limit = indexIn(run, right)
    if (limit === index) return undefined
    if (limit !== undefined) return run + this.#inside(index, limit, 'low')
    this.#highest = indexBetween(max(index, this.#highest), undefined)
    return run + this.#highest
  }

  #before({ run, index }: OwnElement, left: string | undefined): string | undefined {
    const limit = indexIn(run, left)
    if (limit === index) return undefined
    if (limit !== undefined) return run + this.#inside(limit, index, 'high')
    this.#lowest = indexBetween(undefined, min(index, this.#lowest))
    return run + this.#lowest
  }

  /** An index between two, with no used one between it and the bound that it is `nextTo`. */
  #inside(low: string, high: string, nextTo: 'low' | 'high'): string {
    const close =
      nextTo === 'low'
        ? indexBetween(low, min(high, this.#usedAfter(low)))
        : indexBetween(max(low, this.#usedBefore(high)), high)
    const anywhere = indexBetween(low, high)
    const index = close.length - anywhere.length > MAX_EXTRA_DIGITS ? anywhere : close
    if (hasFraction(index)) this.#fractions.put(index)
    return index
  }

  #usedAfter(index: string): string {
    const fractions = this.#fractions
    const at = fractions.indexOf(index)
    const integer = indexBetween(index, undefined)
    return min(integer, fractions.at(fractions.at(at) === index ? at + 1 : at) ?? integer)
  }

  #usedBefore(index: string): string {
    const integer = indexBetween(undefined, index)
    return max(integer, this.#fractions.at(this.#fractions.indexOf(index) - 1) ?? integer)
  }

  /** Opens it at the first level that has room and is nobody's run: the top, or the level beneath an element. */
  #openRun(left: string | undefined, right: string | undefined, name: string): string {
    const tag = this.#runCount === 0 ? name : `${name}_${this.#runCount.toString(36)}`
    this.#runCount++
    const lower = left?.split(SEPARATOR) ?? []
    let upper = right?.split(SEPARATOR) ?? []
    for (let at = 0; ; at += 2) {
      const [low, high] = [lower[at], upper[at]]
      const isShared = at === 0 || lower[at - 1]?.[0] === '~'
      if (low === undefined || (isShared && low !== high)) {
        return [...lower.slice(0, at), indexBetween(low, high), tag, FIRST_INDEX].join(SEPARATOR)
      }
      if (low !== high || lower[at + 1] !== upper[at + 1]) upper = []
    }
  }
}

/** For seeds, which only append, and whose bytes must never change. */
export const seedPosition: PositionBetween = (left, _right, client, clock) =>
  [
    FIRST_INDEX,
    client.toString(36),
    indexBetween(left?.split(SEPARATOR)[2], undefined),
    uniqueTag(clock),
  ].join(SEPARATOR)

/** Whether new positions can be made beside this one, which a peer wrote. */
export function isPosition(value: unknown): value is string {
  if (typeof value !== 'string' || !WELL_FORMED.test(value)) return false
  for (let start = 0; ; ) {
    const end = value.indexOf(SEPARATOR, start)
    if (end < 0 || !isFractionalIndex(value.slice(start, end))) return false
    start = value.indexOf(SEPARATOR, end + 1) + 1
    if (start === 0) return value[end + 1] === '~'
  }
}

function uniqueTag(clock: number): string {
  return `~${clock.toString(36)}`
}

function ownElement(position: string | undefined, name: string): OwnElement | undefined {
  const [tag, index, unique] = position?.split(SEPARATOR).slice(-3) ?? []
  if (!position || !index || !unique || (tag !== name && !tag?.startsWith(`${name}_`))) return undefined
  const run = position.slice(0, -`${index} ${unique}`.length)
  return { run, index, clock: Number.parseInt(unique.slice(1), 36) }
}

/** The index that a position has at the level of `run`, if it lies in that run. */
function indexIn(run: string, position: string | undefined): string | undefined {
  return position?.startsWith(run) ? position.slice(run.length).split(SEPARATOR, 1)[0] : undefined
}

const min = (a: string, b: string): string => (a < b ? a : b)
const max = (a: string, b: string): string => (a > b ? a : b)
