import { expect, test } from 'vitest'
import { expectAgreement, lines, startStory, writeLine } from '../support/story.ts'

test('a three-way split heals in stages', async () => {
  const { sim, meet } = startStory()
  const everyone = await meet('n1', 'n2', 'e1', 'e2', 'w1', 'w2')
  const [north, , east, , west] = everyone
  const [northSide, eastSide, westSide] = [0, 2, 4].map((at) =>
    everyone.slice(at, at + 2).map(({ client }) => client),
  )

  sim.partition(northSide, eastSide, westSide)
  writeLine(north, 'north')
  writeLine(east, 'east')
  writeLine(west, 'west')
  await sim.settle()
  expect(everyone.map(lines)).toEqual([['north'], ['north'], ['east'], ['east'], ['west'], ['west']])

  // North and east find each other. Nobody tells them that the network has changed.
  sim.partition([...northSide, ...eastSide], westSide)
  await sim.settle()
  expect([north, east, west].map(lines)).toEqual([['east', 'north'], ['east', 'north'], ['west']])

  // Then east loses north and finds west, which so gets north's line without having met it.
  sim.partition(northSide, [...eastSide, ...westSide])
  writeLine(north, 'north again')
  await sim.settle()
  expect(lines(west)).toEqual(['east', 'north', 'west'])

  sim.heal({ wake: false })
  await sim.settle()
  expect(lines(west)).toEqual(['east', 'north', 'north again', 'west'])
  await expectAgreement(everyone)
})
