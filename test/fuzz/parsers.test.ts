import { expect, test } from 'vitest'
import { seeded } from '../support/seeded.ts'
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
  const target = TARGETS.find(({ name }) => name === 'Yjs updates, through an open document')
  await expect(async () => target.run(seeded(seed))).rejects.toMatchObject({ code: 'SerializationError' })
})

test.each([
  ['Yjs updates, through an open document', 510189],
  ['versions, through a restore', 98255],
])('an edit that depends on an impossible one is refused in %s (seed %i)', async (name, seed) => {
  const target = TARGETS.find((it) => it.name === name)
  await expect(async () => target.run(seeded(seed))).rejects.toThrow('an impossible range of edits')
})
