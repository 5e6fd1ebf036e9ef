import { expect, test } from 'vitest'
import { areLinked, expectAgreement, lines, startStory, writeLine } from '../support/story.ts'

test('with no server at all, each newcomer pairs with one member and finds the rest', async () => {
  const { sim, join } = startStory()
  const people = ['a', 'b', 'c', 'd'].map((name) => join(name, { signaling: false }))
  for (const person of people) writeLine(person, person.client.userName)

  for (let index = 1; index < people.length; index++)
    await sim.pair(people[index - 1].client, people[index].client)
  await sim.advance(3000)
  expect(people.map(({ client }) => client.connectedPeers().length)).toEqual([3, 3, 3, 3])

  // A paired link is mended like any other.
  const [a, b] = people
  sim.cut(a.client, b.client)
  await sim.advance(3000)
  expect(areLinked(a, b)).toBe(true)
  expect(lines(a)).toEqual(['a', 'b', 'c', 'd'])
  expect(a.session.status.signaling).toBe('none')
  await expectAgreement(people)
})
