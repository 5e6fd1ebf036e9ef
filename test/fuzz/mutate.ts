import { Writer } from '../../src/base/binary.ts'
import { concatBytes } from '../../src/base/bytes.ts'
import type { seeded } from '../support/seeded.ts'

export type Random = ReturnType<typeof seeded>

/** One parser. `run` makes an input and feeds it in, and throws whatever the parser or a check throws. */
export interface Target {
  readonly name: string
  /** Its share of the inputs. Default 10; less for those that take long. */
  readonly weight?: number
  run(random: Random): unknown
}

const EDGE_BYTES = [0, 1, 2, 0x7f, 0x80, 0xff]
const EDGE_NUMBERS = [
  0,
  127,
  128,
  1025,
  2 ** 16,
  2 ** 24 + 4097,
  2 ** 30,
  2 ** 31,
  2 ** 32,
  2 ** 53 - 1,
  2 ** 56,
]
const EDGE_TEXT = [
  '',
  ' ',
  '\n',
  '\0',
  '\ud800',
  '😀',
  '%',
  '%2F',
  '/',
  '.',
  '"',
  '\\',
  '[',
  '{',
  '__proto__',
  '9'.repeat(30),
]
const EDGE_VALUES = [
  null,
  true,
  0,
  -1,
  1e308,
  '',
  'x'.repeat(2000),
  [],
  [[]],
  [null],
  {},
  { toString: 1 },
  { length: 1e9 },
]

export const randomBytes = ({ below }: Random, length: number) =>
  Uint8Array.from({ length }, () => below(256))

/** Mostly a few small changes to a valid input, which get further into a parser than noise does. */
export function mutateBytes(random: Random, samples: readonly Uint8Array[]): Uint8Array {
  const { below, pick, chance } = random
  if (chance(0.05)) return randomBytes(random, below(64))
  let bytes = pick(samples)
  for (let left = chance(0.6) ? 1 : below(5); left > 0; left--) {
    const at = below(bytes.length + 1)
    const [removed, inserted] = pick([
      () => [1, Uint8Array.of(bytes[at] ^ (1 << below(8)))],
      () => [1, Uint8Array.of(bytes[at] + pick([-1, 1]))],
      () => [1, Uint8Array.of(pick(EDGE_BYTES))],
      () => [1, randomBytes(random, 1)],
      () => [1, new Writer().uint(pick(EDGE_NUMBERS)).finish()],
      () => [below(8), randomBytes(random, below(8))],
      () => [0, bytes.subarray(below(bytes.length), at)],
      () => [Infinity, pick(samples).subarray(chance(0.5) ? Infinity : at)],
    ])()
    bytes = concatBytes([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)])
  }
  return new Uint8Array(bytes)
}

export function mutateText({ below, pick, chance }: Random, samples: readonly string[]): string {
  let text = pick(samples)
  for (let left = below(4); left > 0; left--) {
    const at = below(text.length + 1)
    const inserted = chance(0.5) ? pick(EDGE_TEXT) : String.fromCharCode(below(128))
    text = text.slice(0, at) + inserted + (chance(0.1) ? '' : text.slice(at + below(3)))
  }
  return text
}

/** Keeps the shape of one of `samples`, with some parts of the wrong type or missing. */
export function mutateValue(random: Random, samples: readonly unknown[]): unknown {
  const change = (value) => {
    if (random.chance(0.1)) return random.pick(EDGE_VALUES)
    if (Array.isArray(value)) return value.map(change)
    if (value?.constructor !== Object) return value
    const kept = Object.entries(value).filter(() => !random.chance(0.05))
    return Object.fromEntries(kept.map(([key, child]) => [key, change(child)]))
  }
  return change(random.pick(samples))
}

export function mutateJson(random: Random, samples: readonly unknown[]): string {
  if (random.chance(0.01))
    return JSON.stringify(random.pick(samples)).replace(/}$/, `,"x":${'['.repeat(9000)}${']'.repeat(9000)}}`)
  const text = JSON.stringify(mutateValue(random, samples))
  return random.chance(0.3) ? mutateText(random, [text]) : text
}
