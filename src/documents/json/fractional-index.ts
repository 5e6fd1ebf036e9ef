import { BASE_62_DIGITS as DIGITS, generateKeyBetween } from 'fractional-indexing'

export const FIRST_INDEX = 'a0'

/**
 * An index between two others. Halving the gap adds a digit for every six indexes that close in on one
 * neighbour. That pattern shows as leading `0`s or `z`s, and from then on a counter is stepped instead. The
 * counter widens each time it runs out, so the length grows with the logarithm of the count.
 */
export function indexBetween(low: string | undefined, high: string | undefined): string {
  if (low === undefined || high === undefined) return generateKeyBetween(low ?? null, high ?? null)
  let shared = 0
  while (shared < low.length && low[shared] === high[shared]) shared++
  const counted =
    shared === low.length
      ? stepCounter(high, shared, -1)
      : stepCounter(low, Math.max(shared + 1, integerLength(low)), 1)
  return counted ?? generateKeyBetween(low, high)
}

/** A letter that gives the length of the integer part, that part, and a fraction with no trailing zero. */
export function isFractionalIndex(text: string): boolean {
  if (!/^[B-Za-y][\dA-Za-z]+$/.test(text)) return false
  const length = integerLength(text)
  return text.length === length || (text.length > length && !text.endsWith('0'))
}

export function hasFraction(index: string): boolean {
  return index.length > integerLength(index)
}

function integerLength(index: string): number {
  const head = index.charCodeAt(0)
  return 2 + (head >= 0x61 ? head - 0x61 : 0x5a - head)
}

/** Undefined unless `index` has the last digit of that direction at `start`. The counter follows those digits. */
function stepCounter(index: string, start: number, step: 1 | -1): string | undefined {
  const lastDigit = step > 0 ? 'z' : '0'
  let from = start
  while (index[from] === lastDigit) from++
  if (from === start) return undefined
  const width = from - start + 1
  const digits = Array.from(index.slice(from, from + width).padEnd(width, '0'), (it) => DIGITS.indexOf(it))
  do {
    for (let at = width - 1; at >= 0; at--) {
      const sum = (digits[at] as number) + step
      digits[at] = (sum + DIGITS.length) % DIGITS.length
      if (digits[at] === sum) break
    }
  } while (digits.at(-1) === 0)
  return index.slice(0, from) + digits.map((it) => DIGITS[it]).join('')
}
