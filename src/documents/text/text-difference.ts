import diff from 'fast-diff'
import { isLowSurrogate } from './positions.ts'

/** Applied in order, each to the result of those before. */
export interface Splice {
  readonly position: number
  readonly remove: number
  readonly insert: string
}

/**
 * Comparing character by character takes time in the square of the length. This much, in all, is a few
 * tens of milliseconds. Past it, changed parts are replaced as a whole.
 */
const COMPARISON_BUDGET = 4000 ** 2
/** Longer texts are first cut at lines, and then at words, that each side has exactly once. */
const TOKENS = [/[^\n]*\n|[^\n]+/g, /\S+\s*|\s+/g]
const BEYOND_ASCII = /\P{ASCII}/gu
const FIRST_CODE = 0x100

/** The edits that turn `before` into `after`, touching little and never splitting a surrogate pair. */
export function textDifference(before: string, after: string): Splice[] {
  const splices: Splice[] = []
  let budget = COMPARISON_BUDGET

  const compare = (oldText: string, newText: string, offset: number, level: number): void => {
    const [head, tail] = commonEnds(oldText, newText)
    const removed = oldText.slice(head, oldText.length - tail)
    const inserted = newText.slice(head, newText.length - tail)
    const position = offset + head
    const cost = removed && inserted ? (removed.length + inserted.length) ** 2 : 0
    const token = TOKENS[level]
    if (cost > 0 && cost <= budget) {
      budget -= cost
      splices.push(...characterSplices(removed, inserted, position))
    } else if (cost > 0 && token) {
      let [oldAt, newAt] = [0, 0]
      for (const anchor of [...anchorsOf(removed, inserted, token), undefined]) {
        const [oldPart, newPart] = [removed.slice(oldAt, anchor?.oldAt), inserted.slice(newAt, anchor?.newAt)]
        compare(oldPart, newPart, position + newAt, level + 1)
        oldAt += oldPart.length + (anchor?.length ?? 0)
        newAt += newPart.length + (anchor?.length ?? 0)
      }
    } else if (removed !== inserted) splices.push({ position, remove: removed.length, insert: inserted })
  }

  if (before !== after) compare(before, after, 0, 0)
  return splices
}

function commonEnds(before: string, after: string): [head: number, tail: number] {
  const shortest = Math.min(before.length, after.length)
  let head = 0
  while (head < shortest && before.charCodeAt(head) === after.charCodeAt(head)) head++
  if (head > 0 && isLowSurrogate(before.charCodeAt(head))) head--
  let tail = 0
  while (tail < shortest - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++
  if (tail > 0 && isLowSurrogate(before.charCodeAt(before.length - tail))) tail--
  return [head, tail]
}

function characterSplices(before: string, after: string, offset: number): Splice[] {
  const splices: { position: number; remove: number; insert: string }[] = []
  let position = offset
  let open: (typeof splices)[number] | undefined
  // fast-diff's clean-up splits surrogate pairs, so each character beyond ASCII goes in as one code unit.
  const characters = [...new Set((before + after).match(BEYOND_ASCII))]
  const codes = new Map(characters.map((it, index) => [it, String.fromCharCode(FIRST_CODE + index)]))
  const encode = (text: string): string => text.replace(BEYOND_ASCII, (it) => codes.get(it) as string)
  for (const [operation, coded] of diff(encode(before), encode(after), undefined, true)) {
    const text = coded.replace(BEYOND_ASCII, (code) => characters[code.charCodeAt(0) - FIRST_CODE] as string)
    if (operation === diff.EQUAL) open = undefined
    else {
      if (!open) {
        open = { position, remove: 0, insert: '' }
        splices.push(open)
      }
      if (operation === diff.DELETE) open.remove += text.length
      else open.insert += text
    }
    if (operation !== diff.DELETE) position += text.length
  }
  return splices
}

interface Anchor {
  readonly oldAt: number
  readonly newAt: number
  readonly length: number
  readonly previous: Anchor | undefined
}

/** The longest chain of tokens that each text has once, in the same order: the first step of patience diff. */
function anchorsOf(before: string, after: string, token: RegExp): Anchor[] {
  const oldPlaces = placesOfTokens(before, token)
  /** For each length, the chain of that length that ends earliest in the old text. */
  const chains: Anchor[] = []
  for (const [text, newAt] of placesOfTokens(after, token)) {
    const oldAt = oldPlaces.get(text)
    if (oldAt === undefined || newAt === undefined) continue
    let low = 0
    for (let high = chains.length; low < high; ) {
      const middle = (low + high) >>> 1
      if ((chains[middle] as Anchor).oldAt < oldAt) low = middle + 1
      else high = middle
    }
    chains[low] = { oldAt, newAt, length: text.length, previous: chains[low - 1] }
  }
  const anchors: Anchor[] = []
  for (let anchor = chains.at(-1); anchor; anchor = anchor.previous) anchors.push(anchor)
  return anchors.reverse()
}

/** Undefined for a token that occurs more than once. */
function placesOfTokens(text: string, token: RegExp): Map<string, number | undefined> {
  const places = new Map<string, number | undefined>()
  for (const match of text.matchAll(token))
    places.set(match[0], places.has(match[0]) ? undefined : match.index)
  return places
}
