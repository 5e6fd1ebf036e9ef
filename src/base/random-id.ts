import { customRandom, urlAlphabet } from 'nanoid'
import type { Runtime } from './runtime.ts'

/** A nanoid drawn from the runtime, so that a seeded run repeats it. */
export function randomId(runtime: Runtime, length = 21): string {
  return customRandom(urlAlphabet, length, (count) => runtime.randomBytes(count))()
}
