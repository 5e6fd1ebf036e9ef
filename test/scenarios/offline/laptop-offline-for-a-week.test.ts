import { expect, test } from 'vitest'
import { DAY, deleteLine, expectAgreement, HOUR, lines, startStory, writeLine } from '../support/story.ts'

test('a laptop that was offline for a week merges with everything that happened meanwhile', async () => {
  const { sim, open, meet } = startStory()
  let [laptop, office] = await meet('laptop', 'office')
  writeLine(office, 'agenda')
  writeLine(office, 'obsolete')
  await sim.settle()

  // The laptop goes travelling. It is used for an hour each day, and switched off in between.
  sim.partition([laptop.client], [office.client])
  deleteLine(laptop, 'obsolete')
  for (let day = 1; day <= 7; day++) {
    writeLine(laptop, `diary ${day}`)
    writeLine(office, `minutes ${day}`)
    await sim.advance(HOUR)
    sim.crash(laptop.client)
    await sim.advance(DAY - HOUR)
    laptop = open(await sim.restart(laptop.client))
    await laptop.notes.loaded
  }
  office.session.openJsonDoc('budget').set('total', 1200)
  expect(lines(laptop)).toHaveLength(8)
  expect(laptop.session.status.network).toBe('alone')

  sim.heal()
  await sim.settle({ timeoutMs: 5000 })

  const week = [1, 2, 3, 4, 5, 6, 7]
  expect(lines(office)).toEqual([
    'agenda',
    ...week.map((day) => `diary ${day}`),
    ...week.map((day) => `minutes ${day}`),
  ])
  await expectAgreement([laptop, office])
  const budget = laptop.session.openJsonDoc('budget')
  await budget.loaded
  expect(budget.root()).toEqual({ total: 1200 })
})
