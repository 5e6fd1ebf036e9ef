import type { Dice } from '../dice.ts'

const HABITS = [
  'undefinedValues',
  'awkwardValues',
  'mutation',
  'undo',
  'subdocuments',
  'adoption',
  'history',
  'destroy',
] as const

/** What the app does in one run. With all at once, each would be too rare to meet a fault. */
export type Habits = ReadonlySet<(typeof HABITS)[number]>

export function pickHabits(dice: Dice): Habits {
  return new Set(HABITS.filter(() => dice.chance(0.4)))
}
