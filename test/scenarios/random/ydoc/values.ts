import type { Dice } from '../dice.ts'

/** The field that an app changes after it has handed a value to Yjs, which never learns of that. */
export const SCRIBBLE = 'scribble'

function nested(levels: number) {
  let value: unknown = 'core'
  for (let level = 0; level < levels; level++) value = level % 2 ? [value] : { inner: value }
  return value
}

export function plainValue(dice: Dice) {
  return dice.pick([true, 'red', dice.below(1000), 0.1, { url: 'a' }, ['b', null]])
}

/** One that Yjs can encode, though not always as it is. Attributes and embeds are JSON, and hold less. */
export function awkwardValue(dice: Dice, { bigInt }: { bigInt: boolean }) {
  const value = dice.pick([
    -0,
    2 ** 53,
    ...(bigInt ? [Number.NaN, Infinity, -(2n ** 60n), Uint8Array.of(0, 255)] : [new Date(86_400_000)]),
    'high \ud800',
    '\udc00 low',
    '\ufeff🌍',
    { missing: undefined },
    [undefined],
    nested(400),
  ])
  return dice.chance(0.3) ? { wrapped: value } : value
}

/** One that can't be encoded at all. */
export function impossibleValue(dice: Dice) {
  const cycle = { list: [] as unknown[] }
  cycle.list.push(cycle)
  return dice.pick([cycle, nested(600), nested(20_000), 2n ** 70n, { call: () => 1 }, { when: new Date(0) }])
}
