import { expect, test } from 'vitest'
import { expectAgreement, lines, type Person, startStory, writeLine } from '../support/story.ts'

test('after a power cut that takes everyone at once, every flushed edit comes back', async () => {
  const { sim, open, meet } = startStory({ diskLatencyMs: [1, 4], latencyMs: 200 })
  const before = await meet('a', 'b', 'c', 'd')

  // Each line is on its author's disk, and still on its way to the others.
  for (const person of before) writeLine(person, person.client.userName)
  await sim.until(Promise.all(before.map(({ session }) => session.flush())))
  for (const { client } of before) sim.crash(client)
  expect(before.map(lines)).toEqual([['a'], ['b'], ['c'], ['d']])

  const after: Person[] = []
  for (const { client } of before) after.push(open(await sim.restart(client)))
  await sim.settle({ timeoutMs: 15_000 })

  expect(lines(after[0])).toEqual(['a', 'b', 'c', 'd'])
  expect(after.map(({ session }) => session.peers().length)).toEqual([3, 3, 3, 3])
  await sim.until(expectAgreement(after))
})
