import { generateKeyBetween } from 'fractional-indexing'

// A position is pairs of a fractional index and a tag, and positions compare as strings. A pair that is
// tagged with a client opens a run, which that client extends one level down. So what two peers add at
// one place at the same time doesn't interleave. The last pair's tag makes the position unique.

/** Sorts before every digit, so that comparing strings compares pair by pair. */
const SEPARATOR = ' '
const WELL_FORMED = /^[\w~ ]+$/
const FIRST_INDEX = 'a0'

/** A position after `left` and before `right`, for the record with this Yjs id. */
export function positionBetween(
  left: string | undefined,
  right: string | undefined,
  client: number,
  clock: number,
): string {
  const ownRun = client.toString(36)
  const unique = `~${clock.toString(36)}`
  let lower = left?.split(SEPARATOR) ?? []
  let upper = right?.split(SEPARATOR) ?? []
  const parts: (string | undefined)[] = []
  for (let at = 0; ; at += 2) {
    const [low, lowTag, high, highTag] = [lower[at], lower[at + 1], upper[at], upper[at + 1]]
    const hasRoom = low === undefined || low !== high
    const between = (): string => generateKeyBetween(low ?? null, high ?? null)
    if (hasRoom && parts.at(-1) === ownRun) return [...parts, between(), unique].join(SEPARATOR)
    if (!hasRoom && lowTag === highTag) parts.push(low, lowTag)
    else if (highTag === ownRun && lowTag !== ownRun) {
      parts.push(high, highTag)
      lower = []
    } else if (!hasRoom || lowTag === ownRun) {
      parts.push(low, lowTag)
      upper = []
    } else return [...parts, between(), ownRun, FIRST_INDEX, unique].join(SEPARATOR)
  }
}

/** Whether new positions can be made beside this one, which a peer wrote. */
export function isPosition(value: unknown): value is string {
  if (typeof value !== 'string' || !WELL_FORMED.test(value)) return false
  const parts = value.split(SEPARATOR)
  return (
    parts.length % 2 === 0 &&
    parts.at(-1)?.[0] === '~' &&
    parts.every((part, at) => at % 2 === 1 || isFractionalIndex(part))
  )
}

/** A letter that gives the length of the integer part, that part, and a fraction with no trailing zero. */
function isFractionalIndex(text: string): boolean {
  if (!/^[B-Za-y][\dA-Za-z]+$/.test(text)) return false
  const head = text.charCodeAt(0)
  const integerLength = 2 + (head >= 0x61 ? head - 0x61 : 0x5a - head)
  return text.length === integerLength || (text.length > integerLength && !text.endsWith('0'))
}
