import { expect, test } from 'vitest'
import { areLinked, expectAgreement, lines, MINUTE, SECOND, startStory, writeLine } from '../support/story.ts'

test('a peer that was frozen for five minutes rejoins by itself, and all edits merge', async () => {
  const { sim, meet } = startStory()
  const [phone, desk] = await meet('phone', 'desk')
  sim.freeze(phone.client)
  writeLine(phone, 'from the phone')
  writeLine(desk, 'from the desk')
  await sim.advance(5 * MINUTE)
  expect(desk.session.peers()).toEqual([])

  sim.thaw(phone.client)
  await sim.advance(5 * SECOND)
  expect(lines(phone)).toEqual(['from the desk', 'from the phone'])
  await expectAgreement([phone, desk])
})

test.each(['the link is cut', 'the session disconnects', 'the peer is disconnected'])(
  'edits flow both ways after each of twenty times that %s',
  async (how) => {
    const { sim, meet } = startStory()
    const [a, b] = await meet('a', 'b')
    for (let round = 1; round <= 20; round++) {
      if (how === 'the link is cut') sim.cut(a.client, b.client)
      else if (how === 'the session disconnects') {
        await a.session.disconnect()
        await a.session.connect()
      } else {
        await a.client.disconnectPeer(b.client.peerId)
        await sim.until(a.client.connectPeer(b.client.peerId))
      }
      writeLine(a, `a ${round}`)
      writeLine(b, `b ${round}`)
      await sim.until(() => [a, b].every((person) => lines(person).length === 2 * round), {
        timeoutMs: 6 * SECOND,
      })
    }
    await sim.settle()
    await expectAgreement([a, b])
  },
)

test.each([0, 700, 1400, 2100])(
  'a link that goes silent after %i ms is noticed within 10 s, and redialled',
  async (delayMs) => {
    const { sim, meet } = startStory()
    const [a, b] = await meet('a', 'b')
    await sim.advance(delayMs)
    const noticed = new Set<string>()
    for (const { client } of [a, b]) {
      client.transport.subscribe(({ type }) => type === 'peerDisconnected' && noticed.add(client.userName))
    }
    sim.stall(a.client, b.client)
    writeLine(a, 'into the silence')
    await sim.until(() => noticed.size === 2, { timeoutMs: 10 * SECOND })
    await sim.until(() => lines(b).length === 1, { timeoutMs: 3 * SECOND })
  },
)

test.each([1, 2, 3, 4, 5])('with signaling dead, a cut link is back within 5 s (seed %i)', async (seed) => {
  const { sim, meet } = startStory({ seed, latencyMs: [10, 80] })
  const [a, b, c, d] = await meet('a', 'b', 'c', 'd')
  sim.stopSignaling()
  // The only other path is a - c - d - b.
  sim.block(a.client, d.client)
  sim.block(b.client, c.client)
  await sim.advance(MINUTE)

  sim.cut(a.client, b.client)
  await sim.until(() => !areLinked(a, b))
  await sim.until(() => areLinked(a, b), { timeoutMs: 5 * SECOND })
  expect(a.session.status.signaling).toBe('unreachable')
})

test('a peer that returns under its id, while the server and its peers hold its dead connections, gets in at once', async () => {
  const { sim, join, open } = startStory()
  const [member, crashing] = [join('member'), join('crashing', { peerId: 'same-id' })]
  await sim.settle()
  const returned = open(await sim.restart(crashing.client))
  writeLine(returned, 'back')
  await sim.until(() => lines(member).length === 1, { timeoutMs: 1.5 * SECOND })
  expect(member.session.peers().map(({ peerId }) => peerId)).toEqual(['same-id'])
})
