// Finds out which element of an old list each element of a new one is. What is matched keeps its identity, and
// with it the edits that peers make to it meanwhile.

import { isPlainObject, type JsonValue } from '../../base/json.ts'
import { canonicalJson, equalJson } from '../canonical-json.ts'
import { alignElements, type Element, isComposite, traitsOf } from './list-alignment.ts'
import { countWhile } from './sorted-list.ts'

export const NO_MATCH = -1

/** For each element of `after`, its index in `before`, or `NO_MATCH` if it is new. */
export function matchElements(before: readonly JsonValue[], after: readonly JsonValue[]): number[] {
  const sources = after.map(() => NO_MATCH)
  const shorter = Math.min(before.length, after.length)
  let [start, end] = [0, 0]
  for (; start < shorter && equalJson(before[start], after[start]); start++) sources[start] = start
  for (; start + end < shorter && equalJson(before.at(-1 - end), after.at(-1 - end)); end++)
    sources[after.length - 1 - end] = before.length - 1 - end
  if (start + end === shorter) return sources

  const [olds, news] = [before, after].map((list) =>
    list.slice(start, list.length - end).map((value, offset) => elementOf(value, start + offset)),
  ) as [Element[], Element[]]
  const taken = new Set<number>()
  const match = (old: Element, next: Element): void => {
    sources[next.index] = old.index
    taken.add(old.index)
  }
  const isOldFree = ({ index }: Element): boolean => !taken.has(index)
  const isNewFree = ({ index }: Element): boolean => sources[index] === NO_MATCH

  // What is unique on both sides is certain, and divides the rest into gaps.
  for (const [[old, ...otherOlds], [next, ...otherNews]] of groupByName(olds, news)) {
    if (old && next && otherOlds.length + otherNews.length === 0) match(old, next)
  }
  matchByRareStrings(olds.filter(isOldFree), news.filter(isNewFree), match)
  const anchors = longestIncreasing(sources)
  const keepsLength = before.length === after.length
  let [oldFrom, newFrom] = [0, 0]
  for (let newTo = 0; newTo <= news.length; newTo++) {
    const source = sources[start + newTo] ?? NO_MATCH
    if (newTo < news.length && !anchors.has(source)) continue
    const oldTo = newTo < news.length ? source - start : olds.length
    const gap = [
      olds.slice(oldFrom, oldTo).filter(isOldFree),
      news.slice(newFrom, newTo).filter(isNewFree),
    ] as const
    alignElements(...gap, keepsLength, match)
    oldFrom = oldTo + 1
    newFrom = newTo + 1
  }
  // Repeated elements that have moved to another gap.
  for (const [equalOlds, equalNews] of groupByName(olds.filter(isOldFree), news.filter(isNewFree))) {
    for (const [at, next] of equalNews.slice(0, equalOlds.length).entries())
      match(equalOlds[at] as Element, next)
  }
  return sources
}

/** The largest set of the matches in `sources` that are in order already. */
export function longestIncreasing(sources: readonly number[]): Set<number> {
  /** For each length, the lowest source that ends a sequence of that length. */
  const ends: number[] = []
  const previous = new Map<number, number | undefined>()
  for (const source of sources) {
    if (source === NO_MATCH) continue
    const low = countWhile(ends.length, (at) => (ends[at] as number) < source)
    previous.set(source, ends[low - 1])
    ends[low] = source
  }
  const sequence = new Set<number>()
  for (let source = ends.at(-1); source !== undefined; source = previous.get(source)) sequence.add(source)
  return sequence
}

/**
 * An element with no id is recognised by the strings that only it has on each side, such as a title, also when it
 * has both moved and changed. Where such strings point to different elements, the alignment decides.
 */
function matchByRareStrings(
  olds: readonly Element[],
  news: readonly Element[],
  match: (old: Element, next: Element) => void,
): void {
  if (olds.length === 0 || news.length === 0) return
  const [inOlds, inNews] = [ownersOfStrings(olds), ownersOfStrings(news)]
  const partners = new Map<Element, Element | undefined>()
  for (const [trait, old] of inOlds) {
    const next = inNews.get(trait)
    if (old && next)
      for (const [a, b] of [
        [old, next],
        [next, old],
      ] as const)
        noteSole(partners, a, b)
  }
  for (const old of olds) {
    const next = partners.get(old)
    if (next && partners.get(next) === old) match(old, next)
  }
}

function ownersOfStrings(elements: readonly Element[]): Map<string, Element | undefined> {
  const owners = new Map<string, Element | undefined>()
  for (const element of elements.filter((it) => !it.hasId && isComposite(it))) {
    for (const trait of traitsOf(element)) if (trait.endsWith('"')) noteSole(owners, trait, element)
  }
  return owners
}

/** A key that has been noted with two elements has none. */
function noteSole<Key>(map: Map<Key, Element | undefined>, key: Key, element: Element): void {
  map.set(key, map.has(key) && map.get(key) !== element ? undefined : element)
}

function elementOf(value: JsonValue, index: number): Element {
  const id: unknown = isPlainObject(value) ? value.id : undefined
  const hasId = typeof id === 'string' || typeof id === 'number'
  return { value, index, hasId, name: hasId ? `id ${JSON.stringify(id)}` : canonicalJson(value) }
}

function groupByName(olds: readonly Element[], news: readonly Element[]): Iterable<[Element[], Element[]]> {
  const groups = new Map<string, [Element[], Element[]]>()
  for (const old of olds) {
    const group = groups.get(old.name)
    if (group) group[0].push(old)
    else groups.set(old.name, [[old], []])
  }
  for (const next of news) groups.get(next.name)?.[1].push(next)
  return groups.values()
}
