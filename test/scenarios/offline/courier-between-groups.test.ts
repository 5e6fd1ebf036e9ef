import { expect, test } from 'vitest'
import { expectAgreement, lines, startStory, writeLine } from '../support/story.ts'

test('one peer that visits both carries data between two groups that never meet', async () => {
  const { sim, join } = startStory()
  const village = [join('clinic'), join('school')]
  const town = [join('hospital'), join('council')]
  // The courier never opens a document, and still holds them all.
  let courier = sim.addClient({ userName: 'courier' })
  courier.createSession('team')

  async function visit(here: typeof village, elsewhere: typeof village) {
    sim.partition(
      [courier, ...here.map(({ client }) => client)],
      elsewhere.map(({ client }) => client),
    )
    await sim.settle()
    // The battery runs out on the road.
    sim.partition(...[here, elsewhere].map((group) => group.map(({ client }) => client)))
    courier = await sim.restart(courier)
    courier.createSession('team')
  }

  writeLine(village[0], 'need vaccines')
  writeLine(town[1], 'road closes in May')
  await visit(village, town)
  expect(lines(town[0])).toEqual(['road closes in May'])

  await visit(town, village)
  expect(lines(town[0])).toEqual(['need vaccines', 'road closes in May'])
  expect(lines(village[1])).toEqual(['need vaccines'])

  await visit(village, town)
  expect(lines(village[1])).toEqual(['need vaccines', 'road closes in May'])
  await expectAgreement([...village, ...town])
})
