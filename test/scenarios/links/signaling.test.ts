import { expect, test } from 'vitest'
import {
  areLinked,
  HOUR,
  lines,
  MINUTE,
  type Person,
  SECOND,
  startStory,
  writeLine,
} from '../support/story.ts'

function recordLinkEvents({ client }: Person) {
  const types: string[] = []
  client.transport.subscribe(({ type }) => type !== 'message' && types.push(type))
  return types
}

test('two peers that announce at the same instant end with exactly one link', async () => {
  const { sim, join } = startStory({ latencyMs: 20 })
  const people = [join('a'), join('b')]
  const events = people.map(recordLinkEvents)
  sim.partition([people[0].client])
  await sim.advance(10 * SECOND)
  // Both get their `online` event in the same instant.
  sim.heal()
  await sim.advance(MINUTE)
  expect(events).toEqual([['peerConnected'], ['peerConnected']])
  expect(sim.world.wires.size).toBe(2)
  // Both did dial: the higher id gave its own attempt up, and answered the other.
  expect(people.map(({ client }) => sim.deviceOf(client).host.connectionsMade).sort()).toEqual([1, 2])
})

test('signals of old attempts that come late or twice are ignored, and the new link lives', async () => {
  const { sim, join, open } = startStory()
  const { server } = sim.world
  const signals: string[] = []
  server.onPublish = (text) => signals.push(text)
  let [a, b] = [join('a', { peerId: 'a' }), join('b', { peerId: 'b' })]
  await sim.settle()
  sim.cut(a.client, b.client)
  await sim.settle()
  // After a restart nothing is remembered of those signals.
  b = open(await sim.restart(b.client))
  await sim.settle()
  a = open(await sim.restart(a.client))
  await sim.settle()

  const events = [a, b].map(recordLinkEvents)
  const old = signals.splice(0)
  for (const text of [...old, ...old.toReversed()]) {
    server.publish(text)
    await sim.advance(300)
  }
  await sim.advance(MINUTE)
  writeLine(a, 'still here')
  await sim.advance(200)
  expect(old.length).toBeGreaterThan(8)
  expect(events).toEqual([[], []])
  expect(lines(b)).toEqual(['still here'])
})

test('the frames and the close of an old link that come late leave the new link alone', async () => {
  const { sim, meet } = startStory()
  const [a, b] = await meet('a', 'b')
  const oldEnds = [...sim.world.wires.values()]
  sim.stall(a.client, b.client)
  await sim.advance(15 * SECOND)

  const events = [a, b].map(recordLinkEvents)
  for (const end of oldEnds) {
    end.listener.onMessage('bye')
    end.listener.onMessage(Uint8Array.of(1, 2, 3))
    end.listener.onClose()
    end.listener.onOpen()
  }
  await sim.advance(MINUTE)
  expect(events).toEqual([[], []])
  expect(areLinked(a, b)).toBe(true)
})

test('signaling is down, comes up, dies and comes back: editing works, links last, and status says why', async () => {
  const { sim, join } = startStory()
  sim.stopSignaling()
  const [a, b] = [join('a'), join('b')]
  writeLine(a, 'while down')
  await sim.advance(MINUTE)
  expect(a.session.status).toMatchObject({ signaling: 'unreachable', network: 'alone', storage: 'saved' })

  sim.startSignaling()
  await sim.advance(20 * SECOND)
  expect(lines(b)).toEqual(['while down'])
  expect(a.session.status).toMatchObject({ signaling: 'connected', network: 'connected' })

  const events = recordLinkEvents(a)
  sim.stopSignaling()
  const c = join('c')
  await sim.advance(MINUTE)
  writeLine(b, 'while dead')
  await sim.advance(SECOND)
  expect(lines(a)).toEqual(['while dead', 'while down'])
  expect(a.session.status).toMatchObject({ signaling: 'unreachable', network: 'connected' })

  sim.startSignaling()
  await sim.advance(20 * SECOND)
  expect(lines(c)).toEqual(['while dead', 'while down'])
  expect(events).toEqual(['peerConnected'])
})

test('with nobody there, status shows working signaling and no error comes', async () => {
  const { sim, join } = startStory()
  const alone = join('alone')
  await sim.advance(MINUTE)
  expect(alone.session.status).toMatchObject({ signaling: 'connected', network: 'alone' })
  expect(alone.errors).toEqual([])
})

test('with no direct route, both ends soon get a ConnectionFailed that mentions STUN and TURN', async () => {
  const { sim, join } = startStory()
  const [a, b] = [join('a'), join('b')]
  sim.block(a.client, b.client)
  await sim.advance(12 * SECOND)
  for (const { errors } of [a, b]) {
    expect(errors.splice(0)).toMatchObject([
      { code: 'ConnectionFailed', message: expect.stringMatching(/STUN.*TURN/) },
    ])
  }
  await expect(sim.until(a.client.connectPeer(b.client.peerId))).rejects.toThrow(/STUN.*TURN/)
})

test('retries to a peer that is unreachable for eight hours back off, and still find it afterwards', async () => {
  const { sim, join } = startStory()
  const [a, b] = [join('a'), join('b')]
  sim.block(a.client, b.client)
  await sim.advance(8 * HOUR)
  for (const { client, errors } of [a, b]) {
    expect(sim.deviceOf(client).host.connectionsMade).toBeLessThan(150)
    expect(errors.splice(0)).toHaveLength(1)
  }
  sim.heal({ wake: false })
  await sim.until(() => areLinked(a, b), { timeoutMs: 6 * MINUTE })
})
