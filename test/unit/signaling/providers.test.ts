import { generateKey } from 'reconverge'
import { createNodeClient } from 'reconverge/node'
import { expect, onTestFinished, test } from 'vitest'
import { MeshHarness } from '../transport/mesh-harness.ts'
import { SignalingBus } from './bus.ts'

test('peers meet through whichever provider they share, and leave all of them', async () => {
  const [net, bus] = [new MeshHarness(), new SignalingBus()]
  const both = net.add('both', { providers: [bus] }).join()
  net.add('bus', { signaling: false, providers: [bus] }).join()
  net.add('server').join()
  await net.advance(5000)
  expect(net.nodes.map(({ links }) => links.length)).toEqual([2, 2, 2])
  both.leave()
  expect([...bus.topics].map(({ localId }) => localId)).toEqual(['bus'])
})

test('a provider gets announcements only as often as it allows, and one on each reconnection', async () => {
  const net = new MeshHarness()
  const [rare, usual] = [
    Object.assign(new SignalingBus(), { announceIntervalMs: 300_000 }),
    new SignalingBus(),
  ]
  net.add('a', { signaling: false, providers: [rare, usual] }).join()
  await net.advance(590_000)
  expect(rare.announcers).toHaveLength(2)
  expect(usual.announcers.length).toBeGreaterThan(30)
  for (const state of ['connecting', 'connected'] as const)
    for (const topic of rare.topics) topic.onState(state)
  expect(rare.announcers).toHaveLength(3)
})

test('a provider that needs a key never hears of a room without one', async () => {
  const [net, bus] = [new MeshHarness(), Object.assign(new SignalingBus(), { needsKey: true })]
  const [open, keyed] = ['open', 'keyed'].map((id) => net.add(id, { signaling: false, providers: [bus] }))
  open.join()
  keyed.join('room', 1, { hasKey: true })
  await net.advance(0)
  expect([...bus.topics].map(({ localId }) => localId)).toEqual(['keyed'])
  expect(open.errors).toMatchObject([{ code: 'InvalidArgument', message: expect.stringContaining('key') }])
  expect([open.states, keyed.states, keyed.errors]).toEqual([['unreachable'], ['connected'], []])
})

test.each([
  ['both have said so', ['onAlone', 'onAlone'], 0],
  ['one has said so and the other is unreachable', ['onAlone', 'onState'], 0],
  ['one has said so and the other had a moment more', ['onAlone'], 750],
  ['neither can tell and nobody responds', [], 2000],
])('with two providers, the search for members ends when %s', async (_when, calls, afterMs) => {
  const [net, buses] = [new MeshHarness(), [new SignalingBus(), new SignalingBus()]]
  const changes = []
  const onSearching = (isSearching) => changes.push([isSearching, net.world.clock.now])
  net.add('a', { signaling: false, providers: buses }).join('room', 1, { onSearching })
  for (const [index, call] of calls.entries())
    for (const topic of buses[index].topics) topic[call]('unreachable')
  await net.advance(60_000)
  expect(changes).toEqual([
    [true, 0],
    [false, afterMs],
  ])
})

const fail = () => {
  throw new Error('blocked: spam')
}
const connected = (publish) => (topic) => topic.onState('connected') ?? { publish, leave() {} }

test.each([
  ['throws on joining', fail],
  ['throws on publishing', connected(fail)],
  ['rejects on publishing', connected(async () => fail())],
  ['reports a refusal', (topic) => topic.onError(new Error('blocked: spam')) ?? { publish() {}, leave() {} }],
])('a provider that %s gives one error, and the others still work', async (_what, join) => {
  const net = new MeshHarness()
  const a = net.add('a', { providers: [{ join }] }).join()
  net.add('b').join()
  await net.advance(60_000)
  expect(a.links).toEqual(['b'])
  expect(a.errors).toMatchObject([
    { code: 'NetworkError', message: expect.stringContaining('blocked: spam') },
  ])
})

test('only a session with a key uses a provider that needs one', async () => {
  const bus = Object.assign(new SignalingBus(), { needsKey: true })
  const client = createNodeClient({ signaling: bus })
  onTestFinished(() => client.close())
  const errors = []
  for (const [id, options] of Object.entries({
    open: {},
    typed: { password: 'x' },
    keyed: { key: generateKey() },
  })) {
    client.createSession(id, options).subscribe(({ error }) => error && errors.push(`${id} ${error.code}`))
  }
  await expect.poll(() => errors).toEqual(['open InvalidArgument', 'typed InvalidArgument'])
  expect(bus.topics.size).toBe(1)
})
