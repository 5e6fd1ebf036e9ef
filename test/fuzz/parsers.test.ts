import { expect, test } from 'vitest'
import { fuzz, TARGETS } from './fuzz.ts'

/** Inputs for all targets together. `npm run fuzz -- 1 SEED` repeats one that fails. */
const INPUTS = 10_000

test.for(TARGETS)(
  'only a valid result or an SdkError comes of damaged $name',
  { timeout: 300_000 },
  async (target) => {
    const tally = (await fuzz(INPUTS, 1, target)).get(target.name)
    expect(tally.failures.slice(0, 3)).toEqual([])
    expect(tally.valid, 'inputs that got past every check').toBeGreaterThan(0)
  },
)

test.each([271824, 458218])('a format whose name is missing is refused (seed %i)', async (seed) => {
  const tally = (await fuzz(1, seed)).get('Yjs updates, through an open document')
  expect(tally).toMatchObject({ refused: 1, failures: [] })
})
