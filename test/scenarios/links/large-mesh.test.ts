import { createSimulation } from 'reconverge/testing'
import { expect, onTestFinished, test, vi } from 'vitest'
import { type Crowd, copiesOfAnEdit, hops, joinCrowd } from '../support/crowd.ts'
import { SECOND } from '../support/story.ts'

// Handshakes would take a third of the time. Node's X25519 gives the same bytes.
vi.mock('../../../src/crypto/x25519.ts', () => import('../support/native-x25519.js'))

const TIMEOUT_MS = 600_000

const texts = (crowd: Crowd) => [...new Set(crowd.map(({ notes }) => notes.getText()))]
const mostLinks = (crowd: Crowd) => Math.max(...crowd.map(({ client }) => client.connectedPeers().length))

test(
  '100 peers with 8 links each get an edit about once, and converge after 30 vanish with signaling stopped',
  async () => {
    const sim = createSimulation({ maxLinks: 8, latencyMs: [10, 80] })
    onTestFinished(() => sim.close())
    const crowd = joinCrowd(sim, 100)
    await sim.settle()
    await sim.advance(30 * SECOND)
    expect(mostLinks(crowd)).toBe(8)
    expect(hops(crowd.map(({ client }) => client)).longest).toBeLessThanOrEqual(5)

    const copies = await copiesOfAnEdit(sim, crowd, crowd[50])
    expect(texts(crowd)).toEqual([crowd[50].notes.getText()])
    expect(copies).toBeGreaterThanOrEqual(1)
    expect(copies).toBeLessThanOrEqual(1.5)

    sim.stopSignaling()
    const staying = crowd.filter((_, index) => index % 10 >= 3)
    for (const peer of crowd) if (!staying.includes(peer)) sim.crash(peer.client)
    for (const { notes } of staying) notes.insert(0, '\n')
    await sim.settle({ timeoutMs: 60 * SECOND })
    expect(texts(staying).map((text) => text.split('\n').length - 1)).toEqual([70])
    expect(staying.map(({ session }) => session.peers().length)).toEqual(staying.map(() => 69))
    expect(mostLinks(staying)).toBe(8)
  },
  TIMEOUT_MS,
)

test('a partial mesh admits newcomers through churn, and joins its islands again after a partition', async () => {
  const sim = createSimulation({ maxLinks: 4 })
  onTestFinished(() => sim.close())
  const crowd = joinCrowd(sim, 16)
  await sim.settle()

  for (let round = 0; round < 8; round++) {
    const [{ client: leaving }] = crowd.splice(round, 1)
    if (round % 2) sim.crash(leaving)
    else await leaving.close()
    const [newcomer] = joinCrowd(sim, 1)
    crowd.push(newcomer)
    await sim.until(() => newcomer.session.peers().length >= 15, { timeoutMs: 15 * SECOND })
  }

  sim.partition(crowd.slice(0, 8).map(({ client }) => client))
  crowd[0].notes.insert(0, 'a')
  crowd[15].notes.insert(0, 'b')
  await sim.settle()
  // Each island fills all its slots, so that joining them means giving links up.
  await sim.advance(60 * SECOND)
  expect(texts(crowd)).toEqual(['a', 'b'])

  sim.heal({ wake: false })
  await sim.settle({ timeoutMs: 30 * SECOND })
  expect(texts(crowd).map((text) => text.length)).toEqual([2])
  expect(mostLinks(crowd)).toBe(4)
})

test('a newcomer that pairs with one member of a full mesh, with signaling stopped, gets links of its own', async () => {
  const sim = createSimulation({ maxLinks: 4 })
  onTestFinished(() => sim.close())
  const crowd = joinCrowd(sim, 12)
  await sim.settle()
  sim.stopSignaling()
  const [newcomer] = joinCrowd(sim, 1)
  await sim.pair(newcomer.client, crowd[0].client)
  await sim.advance(10 * SECOND)
  expect(newcomer.client.connectedPeers().length).toBeGreaterThanOrEqual(3)
  expect(newcomer.session.peers()).toHaveLength(12)
  expect(mostLinks([...crowd, newcomer])).toBe(4)
})
