import type { JsonValue } from '../../base/json.ts'
import { isList } from '../canonical-json.ts'

export interface Element {
  readonly value: JsonValue
  readonly index: number
  readonly hasId: boolean
  /** Its id if it has one, and else its content. */
  readonly name: string
  /** Its scalars with the keys above them, once they have been needed. */
  traits?: ReadonlySet<string>
}

/** Bounds the comparisons for one gap, to about a tenth of a second. */
const MAX_WORK = 2_000_000
/** How far the alignment of any list may stray from the diagonal, however long the list is. */
const MIN_DRIFT = 8
/** What leaving one element unmatched costs. */
const SKIP_COST = 1
/** A change of everything in an element costs a little less than leaving out both of its forms. */
const REPLACEMENT_COST = 1.9

const [MATCH, SKIP_OLD, SKIP_NEW] = [0, 1, 2]

/**
 * Pairs the elements of one gap in order, at the least cost of edits. It looks only near the line from the start of
 * both sides to their ends, which keeps a long gap cheap.
 */
export function alignElements(
  olds: readonly Element[],
  news: readonly Element[],
  keepsLength: boolean,
  match: (old: Element, next: Element) => void,
): void {
  if (olds.length === 0 || news.length === 0) return
  const size = olds.reduce((sum, it) => sum + (isComposite(it) ? traitsOf(it).size : 1), 0)
  const slope = news.length / olds.length
  const drift = Math.ceil(Math.max(MIN_DRIFT, MAX_WORK / size / 2) + slope)

  /** For each count of old elements, the best last step to each count of new ones from `first` on. */
  const rows: { first: number; steps: Uint8Array }[] = []
  let above = new Float64Array()
  for (let old = 0; old <= olds.length; old++) {
    const middle = Math.round(old * slope)
    const first = Math.max(0, middle - drift)
    const costs = new Float64Array(Math.min(news.length, middle + drift) - first + 1)
    const steps = new Uint8Array(costs.length)
    const shift = first - (rows.at(-1)?.first ?? 0)
    for (let at = old === 0 ? 1 : 0; at < costs.length; at++) {
      const [from, to] = [olds[old - 1], news[first + at - 1]]
      const matched =
        from && to ? (above[at + shift - 1] ?? Infinity) + costOf(from, to, keepsLength) : Infinity
      const withoutOld = (above[at + shift] ?? Infinity) + SKIP_COST
      const withoutNew = (costs[at - 1] ?? Infinity) + SKIP_COST
      const best = Math.min(matched, withoutOld, withoutNew)
      costs[at] = best
      steps[at] = best === matched ? MATCH : best === withoutOld ? SKIP_OLD : SKIP_NEW
    }
    rows.push({ first, steps })
    above = costs
  }

  for (let [old, next] = [olds.length, news.length]; old > 0 && next > 0; ) {
    const { first, steps } = rows[old] as (typeof rows)[number]
    const step = steps[next - first]
    if (step !== SKIP_NEW) old--
    if (step !== SKIP_OLD) next--
    const [from, to] = [olds[old] as Element, news[next] as Element]
    if (step === MATCH && (from.name === to.name || changesInPlace(from, to, keepsLength))) match(from, to)
  }
}

function costOf(old: Element, next: Element, keepsLength: boolean): number {
  if (old.name === next.name && !old.hasId) return 0
  if (old.name !== next.name && (old.hasId || next.hasId)) return Infinity
  // Among repeated scalars, a list that keeps its length has more likely changed in place than shifted.
  if (!isComposite(old) && !isComposite(next) && keepsLength) return SKIP_COST
  if (!isComposite(old) || !isComposite(next)) return REPLACEMENT_COST
  const [a, b] = [traitsOf(old), traitsOf(next)]
  let shared = 0
  for (const trait of a) if (b.has(trait)) shared++
  return REPLACEMENT_COST * (1 - (2 * shared) / (a.size + b.size))
}

/**
 * A list of numbers that keeps its length is a point, a colour or a row, which two peers' changes must not
 * lengthen. A string is removed and another added, so that two peers' different strings both stay.
 */
function changesInPlace(old: Element, next: Element, keepsLength: boolean): boolean {
  if (isComposite(old) && isComposite(next)) return isList(old.value) === isList(next.value)
  return keepsLength && (typeof old.value !== 'string' || typeof next.value !== 'string')
}

export function isComposite({ value }: Element): boolean {
  return typeof value === 'object' && value !== null
}

/** A string's trait ends with a quote. */
export function traitsOf(element: Element): ReadonlySet<string> {
  if (element.traits) return element.traits
  // The shape is a trait too, so that there is always one.
  const { value } = element
  const traits = new Set([isList(value) ? '[]' : `{${Object.keys(value ?? {}).sort()}}`])
  const collect = (part: JsonValue, path: string): void => {
    if (typeof part !== 'object' || part === null) traits.add(`${path}=${JSON.stringify(part)}`)
    else if (isList(part)) for (const it of part) collect(it, `${path}[`)
    else for (const [key, it] of Object.entries(part)) collect(it, `${path}.${key}`)
  }
  collect(value, '')
  element.traits = traits
  return traits
}
