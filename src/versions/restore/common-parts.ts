// Finds what a sequence can keep on its way to another. Yjs ids say for certain what has stayed. Only the gaps between
// those parts are compared by content, which recognises what was typed again, undone or restored.

import { countWhile } from '../../documents/json/sorted-list.ts'
import { textDifference } from '../../documents/text/text-difference.ts'
import type { Content } from '../../replica/yjs-internals.ts'
import { canStay } from './content.ts'
import { pairElements } from './pairing.ts'
import type { Sequence, Span } from './sequence.ts'

/** A stretch that both sequences have, and where it starts in each. */
export interface CommonPart {
  readonly now: number
  readonly wanted: number
  length: number
}

/** While text is compared, characters of the private use area stand for its elements. A pair shares one. */
const [UNPAIRED_NOW, UNPAIRED_WANTED, FIRST_PAIR_CODE] = [0xe000, 0xe001, 0xe002]
const PAIR_CODES = 6000

/** In order, and ended by an empty part at the end of both. */
export function commonParts(now: Sequence, wanted: Sequence): CommonPart[] {
  const end = { now: now.text.length, wanted: wanted.text.length, length: 0 }
  if (now.text === wanted.text && now.elements.size + wanted.elements.size === 0)
    return [{ now: 0, wanted: 0, length: end.now }, end]

  const parts: CommonPart[] = []
  const add = (part: CommonPart): void => {
    const last = parts.at(-1)
    const follows = last && last.now + last.length === part.now && last.wanted + last.length === part.wanted
    if (follows) last.length += part.length
    else if (part.length > 0) parts.push(part)
  }
  let [nowFrom, wantedFrom] = [0, 0]
  for (const anchor of [...partsWithSameIds(now, wanted), end]) {
    // After `mend`, one id can have stood for other content in another place.
    if (anchor.wanted < wantedFrom) continue
    const gaps = [gapOf(now, nowFrom, anchor.now), gapOf(wanted, wantedFrom, anchor.wanted)] as const
    for (const part of [...compareGaps(...gaps), anchor]) splitAtMismatches(part, now, wanted).forEach(add)
    nowFrom = anchor.now + anchor.length
    wantedFrom = anchor.wanted + anchor.length
  }
  return [...parts, end]
}

function partsWithSameIds(now: Sequence, wanted: Sequence): CommonPart[] {
  const sorted = wanted.spans.toSorted((a, b) => a.client - b.client || a.clock - b.clock)
  const parts: CommonPart[] = []
  for (const { client, clock, start, length } of now.spans) {
    const isEarlier = (it: Span): boolean =>
      it.client < client || (it.client === client && it.clock + it.length <= clock)
    for (let at = countWhile(sorted.length, (index) => isEarlier(sorted[index] as Span)); ; at++) {
      const other = sorted[at]
      if (other?.client !== client || other.clock >= clock + length) break
      const from = Math.max(clock, other.clock)
      const part = {
        now: start + from - clock,
        wanted: other.start + from - other.clock,
        length: Math.min(clock + length, other.clock + other.length) - from,
      }
      const text = now.text.slice(part.now, part.now + part.length)
      if (wanted.text.startsWith(text, part.wanted)) parts.push(part)
    }
  }
  return parts
}

interface Gap {
  readonly start: number
  readonly text: string
  readonly elements: Content[]
  /** Where in `text` each of them is. */
  readonly offsets: number[]
}

function gapOf({ text, elements }: Sequence, start: number, end: number): Gap {
  const gap: Gap = { start, text: text.slice(start, end), elements: [], offsets: [] }
  for (let position = start; position < end && elements.size > 0; position++) {
    const element = elements.get(position)
    if (!element) continue
    gap.elements.push(element)
    gap.offsets.push(position - start)
  }
  return gap
}

function compareGaps(now: Gap, wanted: Gap): CommonPart[] {
  if (now.text === '' || wanted.text === '') return []
  const pairs = [...pairElements(now.elements, wanted.elements)].sort(([a], [b]) => a - b)
  if ([now, wanted].some(({ text, elements }) => text.length === elements.length)) {
    return pairs.map(([old, next]) => ({
      now: now.start + (now.offsets[old] as number),
      wanted: wanted.start + (wanted.offsets[next] as number),
      length: 1,
    }))
  }
  const codesOf = (side: 0 | 1): Map<number, number> =>
    new Map(pairs.map((pair, index) => [pair[side], FIRST_PAIR_CODE + (index % PAIR_CODES)]))
  const before = withCodes(now, codesOf(0), UNPAIRED_NOW)
  const after = withCodes(wanted, codesOf(1), UNPAIRED_WANTED)
  const last = { position: after.length, remove: 0, insert: '' }
  let [nowAt, wantedAt] = [0, 0]
  return [...textDifference(before, after), last].map(({ position, remove, insert }) => {
    const part = { now: now.start + nowAt, wanted: wanted.start + wantedAt, length: position - wantedAt }
    nowAt += part.length + remove
    wantedAt = position + insert.length
    return part
  })
}

function withCodes({ text, offsets }: Gap, codes: ReadonlyMap<number, number>, unpaired: number): string {
  let result = ''
  for (const [index, offset] of offsets.entries())
    result += text.slice(result.length, offset) + String.fromCharCode(codes.get(index) ?? unpaired)
  return result + text.slice(result.length)
}

/** Leaves out each element that only looked like what it was matched with. */
function splitAtMismatches(part: CommonPart, now: Sequence, wanted: Sequence): CommonPart[] {
  if (now.elements.size + wanted.elements.size === 0) return [{ ...part }]
  const pieces: CommonPart[] = []
  let from = 0
  for (let offset = 0; offset <= part.length; offset++) {
    const [a, b] = [now.elements.get(part.now + offset), wanted.elements.get(part.wanted + offset)]
    if (offset < part.length && (a && b ? canStay(a, b) : a === b)) continue
    pieces.push({ now: part.now + from, wanted: part.wanted + from, length: offset - from })
    from = offset + 1
  }
  return pieces
}
