import { hueOf } from '../shared/root-badge.ts'

/** Hues this far apart are told apart at a glance. */
const CLEAR_DEGREES = 100
const STEP_DEGREES = 15

/** A hue for each root. One that is still shown keeps its hue, and a new one keeps clear of the others. */
export function assignHues(
  roots: readonly string[],
  before: ReadonlyMap<string, number>,
): Map<string, number> {
  const hues = new Map([...before].filter(([root]) => roots.includes(root)))
  const room = (hue: number): number =>
    Math.min(CLEAR_DEGREES, ...[...hues.values()].map((other) => 180 - Math.abs(Math.abs(hue - other) - 180)))
  for (const root of roots) {
    if (hues.has(root)) continue
    const choices = Array.from(
      { length: 360 / STEP_DEGREES },
      (_, n) => (hueOf(root) + n * STEP_DEGREES) % 360,
    )
    hues.set(
      root,
      choices.reduce((best, hue) => (room(hue) > room(best) ? hue : best)),
    )
  }
  return hues
}
