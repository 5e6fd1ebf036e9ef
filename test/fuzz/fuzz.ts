import { SdkError } from '../../src/base/errors.ts'
import { seeded } from '../support/seeded.ts'
import { attachmentTargets } from './attachment-targets.ts'
import { documentTargets } from './document-targets.ts'
import { linkTargets } from './link-targets.ts'
import { mailboxTargets } from './mailbox-targets.ts'
import type { Target } from './mutate.ts'
import { versionTargets } from './version-targets.ts'
import { wireTargets } from './wire-targets.ts'

export const TARGETS = [
  ...wireTargets,
  ...linkTargets,
  ...documentTargets,
  ...mailboxTargets,
  ...attachmentTargets,
  ...versionTargets,
]

/** The target of each seed, in turn. */
const ROTA = TARGETS.flatMap((target) => Array<Target>(target.weight ?? 10).fill(target))

export interface Tally {
  valid: number
  refused: number
  slowestMs: number
  failures: { seed: number; error: unknown }[]
}

/** Tries one input for each seed. Anything but a valid result or an `SdkError` that blames the input is a failure. */
export async function fuzz(count: number, firstSeed: number, only?: Target): Promise<Map<string, Tally>> {
  const tallies = new Map<string, Tally>()
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const target = ROTA[seed % ROTA.length]
    if (only && target !== only) continue
    const tally = tallies.get(target.name) ?? { valid: 0, refused: 0, slowestMs: 0, failures: [] }
    tallies.set(target.name, tally)
    const start = performance.now()
    try {
      await target.run(seeded(seed))
      tally.valid++
    } catch (error) {
      if (error instanceof SdkError && error.code !== 'Internal') tally.refused++
      else tally.failures.push({ seed, error })
    }
    tally.slowestMs = Math.max(tally.slowestMs, Math.round(performance.now() - start))
  }
  return tallies
}
