import { describe, expect, test } from 'vitest'
import { MeshHarness } from './mesh-harness.ts'

async function linked(...ids: string[]) {
  const net = new MeshHarness()
  const nodes = ids.map((id) => net.add(id).join())
  await net.advance(3000)
  for (const node of nodes) expect(node.links).toEqual(ids.filter((id) => id !== node.id))
  return [net, ...nodes] as const
}

describe('linking', () => {
  test('two rooms share one link, which lasts until the last is left', async () => {
    const [net, a, b] = await linked('a', 'b')
    a.join('second')
    b.join('second')
    await net.advance(3000)
    a.leave()
    await net.advance(3000)
    expect(a.eventTypes).toEqual(['peerConnected'])

    await a.mesh.send('b', Uint8Array.of(7))
    a.leave('second')
    await net.advance(60_000)
    expect(b.events.slice(1)).toEqual([
      { type: 'message', peerId: 'a', data: Uint8Array.of(7) },
      { type: 'peerDisconnected', peerId: 'a', deliberate: true },
    ])
  })

  test('a peer that leaves and joins again in one tick is linked again', async () => {
    const [net, a, b] = await linked('a', 'b')
    a.leave()
    a.join()
    await net.advance(2000)
    expect([a.links, b.links]).toEqual([['b'], ['a']])
  })

  test('a peer that leaves just after it answered is not reported as out of reach', async () => {
    const net = new MeshHarness()
    const a = net.add('a').join()
    await net.advance(1000)
    const b = net.add('b').join()
    await net.world.clock.run(1000, () => b.host.connectionsMade > 0)
    await net.advance(5)
    b.leave()
    await net.advance(60_000)
    expect([a.errors, a.events]).toEqual([[], []])
  })

  test('an idle link lives on for a few bytes a second', async () => {
    const [net, a, b] = await linked('a', 'b')
    await net.advance(600_000)
    expect(a.eventTypes).toEqual(['peerConnected'])
    expect((a.host.traffic.bytes + b.host.traffic.bytes) / 600).toBeLessThan(2)
  })

  test('a slow one-way transfer is not taken for a dead link', async () => {
    const [net, a, b] = await linked('a', 'b')
    a.host.place.bytesPerSecond = 8000
    for (let index = 0; index < 30; index++) void a.mesh.send('b', new Uint8Array(16_384))
    await net.advance(70_000)
    expect(a.eventTypes).toEqual(['peerConnected'])
    expect(b.eventTypes.filter((type) => type === 'message')).toHaveLength(30)
  })

  test('a peer that sends an oversized frame loses its link, and the room is told', async () => {
    const [net, a, b] = await linked('a', 'b')
    const wire = net.world.wiresBetween(a.host, b.host).find(({ host }) => host === a.host)
    await wire?.send(new Uint8Array(16_385))
    await net.advance(100)
    expect(b.eventTypes).toEqual(['peerConnected', 'peerDisconnected'])
    expect(b.errors[0].message).toContain('16385 bytes')
  })

  test('closing leaves nothing to happen', async () => {
    const [net, a, b] = await linked('a', 'b')
    await Promise.all([a.mesh.close(), b.mesh.close()])
    await net.advance(1000)
    let steps = 0
    await net.world.clock.run(3_600_000, () => ++steps < 0)
    expect(steps).toBe(1)
    expect(net.world.wires.size).toBe(0)
  })
})

describe('connect and disconnect', () => {
  test('after disconnect nobody redials, and only that end can link again', async () => {
    const [net, a, b] = await linked('a', 'b', 'c')
    await a.mesh.disconnect('b')
    await net.advance(1000)
    const made = a.host.connectionsMade + b.host.connectionsMade
    await net.advance(600_000)
    expect(a.host.connectionsMade + b.host.connectionsMade).toBe(made)
    await expect(net.until(b.mesh.connect('a'))).rejects.toMatchObject({ code: 'ConnectionFailed' })
    expect(a.links).toEqual(['c'])

    await net.until(a.mesh.connect('b'))
    await net.advance(1000)
    net.cut(a, b)
    await net.advance(3000)
    expect(b.links).toEqual(['a', 'c'])
  })

  test('connect names a peer that does not answer, and refuses its own id', async () => {
    const [net, a] = await linked('a', 'b')
    await expect(net.until(a.mesh.connect('nobody'))).rejects.toMatchObject({ code: 'PeerNotFound' })
    await expect(a.mesh.connect('a')).rejects.toMatchObject({ code: 'InvalidArgument' })
    expect(a.errors).toEqual([])
  })

  test('without autoReconnect a cut link stays cut until connect', async () => {
    const [net, a, b] = await linked('a', 'b', 'c')
    for (const { mesh } of [a, b])
      mesh.setRedialPolicy({ autoReconnect: false, maxReconnectAttempts: Infinity })
    net.cut(a, b)
    await net.advance(600_000)
    expect(a.links).toEqual(['c'])
    await net.until(b.mesh.connect('a'))
    expect(b.links).toEqual(['a', 'c'])
  })

  test('maxReconnectAttempts bounds the redials', async () => {
    const [net, a, b] = await linked('a', 'b', 'c')
    a.mesh.setRedialPolicy({ autoReconnect: true, maxReconnectAttempts: 3 })
    b.mesh.setRedialPolicy({ autoReconnect: true, maxReconnectAttempts: 0 })
    const before = a.host.connectionsMade
    a.host.place.blocked.add(b.host.place)
    net.cut(a, b)
    await net.advance(3_600_000)
    expect(a.host.connectionsMade - before).toBe(3)
  })

  test('waking ends a long backoff', async () => {
    const [net, a, b] = await linked('a', 'b')
    a.host.place.blocked.add(b.host.place)
    b.host.place.blocked.add(a.host.place)
    net.cut(a, b)
    await net.advance(3_600_000)
    await net.world.clock.run(60_000, () => net.world.wires.size === 0)
    a.host.place.blocked.clear()
    b.host.place.blocked.clear()
    a.host.wake()
    await net.advance(1500)
    expect(a.links).toEqual(['b'])
  })
})

describe('what a signaling server can see and do', () => {
  test('a joiner with the wrong secret is told, links to nobody, and the exchange ends', async () => {
    const [net, a] = await linked('a', 'b')
    await net.advance(60_000)
    let published = 0
    net.world.server.onPublish = () => published++
    const stranger = net.add('s').join('room', 2)
    await net.advance(500)
    expect(stranger.strangers).toBeGreaterThan(0)
    await net.advance(60_000)
    expect([stranger.links, a.links, a.errors]).toEqual([[], ['b'], []])
    expect(published).toBeLessThan(50)
  })

  test('altered signals make no link', async () => {
    const net = new MeshHarness()
    const { server } = net.world
    const publish = server.publish.bind(server)
    server.publish = (text, from) =>
      publish(
        text.replace(/("data":".{24})(.)/, (_, head, character) => head + (character === 'A' ? 'B' : 'A')),
        from,
      )
    const [a, b] = [net.add('a').join(), net.add('b').join()]
    await net.advance(30_000)
    expect(a.host.connectionsMade + b.host.connectionsMade).toBe(0)
  })

  test('a server that sends everything to everyone, as y-webrtc does, works', async () => {
    const net = new MeshHarness()
    const { server } = net.world
    const publish = server.publish.bind(server)
    server.publish = (text, from) => publish(JSON.stringify({ ...JSON.parse(text), to: undefined }), from)
    const nodes = ['a', 'b', 'c', 'd'].map((id) => net.add(id).join())
    await net.advance(3000)
    expect(nodes.map((node) => node.eventTypes.length)).toEqual([3, 3, 3, 3])
  })

  test('a relayed signal that is malformed throws', async () => {
    const [, a] = await linked('a', 'b')
    expect(() => a.rooms.get('room')?.handle?.receiveSignal('b', Uint8Array.of(9))).toThrow(/malformed/)
  })
})

describe('a partial mesh', () => {
  test.each([
    [2, 0],
    [2, 700],
    [3, 0],
    [4, 700],
    [8, 0],
    [8, 700],
  ])(
    'with maxLinks %i and joins %i ms apart is connected, bounded, and comes to rest',
    async (maxLinks, gapMs) => {
      const net = new MeshHarness(maxLinks)
      for (let index = 0; index < 24; index++) {
        net.add(`p${index}`, { maxLinks }).join()
        await net.advance(gapMs)
      }
      await net.advance(120_000)
      const made = () => net.nodes.reduce((sum, { host }) => sum + host.connectionsMade, 0)
      const before = made()
      await net.advance(300_000)
      expect(net.nodes[0].members().size).toBe(24)
      expect(Math.max(...net.nodes.map((node) => node.mostLinks))).toBe(maxLinks)
      expect(Math.min(...net.nodes.map((node) => node.links.length))).toBeGreaterThanOrEqual(maxLinks - 1)
      expect(made()).toBe(before)
      expect(net.nodes.flatMap((node) => node.errors)).toEqual([])
    },
  )

  test('peers with different maxLinks come to rest', async () => {
    const net = new MeshHarness()
    for (let index = 0; index < 20; index++) net.add(`p${index}`, { maxLinks: index % 5 ? 3 : 12 }).join()
    await net.advance(600_000)
    const before = net.nodes.map((node) => node.events.length)
    await net.advance(600_000)
    expect(net.nodes.map((node) => node.events.length)).toEqual(before)
    expect(net.nodes[0].members().size).toBe(20)
  })

  test('a small room stays a full mesh inside a large one', async () => {
    const net = new MeshHarness()
    for (let index = 0; index < 20; index++) net.add(`p${index}`, { maxLinks: 4 }).join()
    await net.advance(30_000)
    const few = net.nodes.slice(0, 4).map((node) => node.join('few'))
    await net.advance(120_000)
    const before = net.nodes.map((node) => node.events.length)
    await net.advance(300_000)
    expect(net.nodes.map((node) => node.events.length)).toEqual(before)
    expect([...few[0].members('few').values()].map((neighbours) => neighbours.length)).toEqual([3, 3, 3, 3])
    expect(few[0].members().size).toBe(20)
  })
})

test('a link on which one frame takes longer than the silence limit stays up, until it really stops', async () => {
  const net = new MeshHarness()
  const [a, b] = ['a', 'b'].map((id) => net.add(id).join())
  await net.advance(2000)
  a.host.place.bytesPerSecond = 1000
  for (let count = 0; count < 5; count++) void a.mesh.send('b', new Uint8Array(16_000))
  await net.advance(55_000)
  expect(b.eventTypes).toEqual(['peerConnected', 'message', 'message', 'message'])
  for (const wire of net.world.wiresBetween(a.host, b.host)) wire.stalled = true
  await net.advance(12_000)
  expect(b.eventTypes[4]).toBe('peerDisconnected')
})

describe('pairing', () => {
  async function exchange() {
    const net = new MeshHarness()
    const [a, b, c] = ['a', 'b', 'c'].map((id) => net.add(id, { signaling: false }))
    const offer = await net.until(a.mesh.createOffer())
    return { net, a, b, c, offer, answer: await net.until(b.mesh.acceptOffer(offer)) }
  }

  test('survives pasting, and the link needs no room', async () => {
    const { net, a, answer } = await exchange()
    await net.until(a.mesh.acceptAnswer(` ${answer.replace(/.{7}/g, '$&\r\n\u200b\u00a0')}\t`))
    a.join().leave()
    await net.advance(60_000)
    expect(a.links).toEqual(['b'])
  })

  test('says what is wrong with a string, and the right one still works', async () => {
    const { net, a, b, c, offer, answer } = await exchange()
    for (let length = 8; length < answer.length; length++) {
      await expect(a.mesh.acceptAnswer(answer.slice(0, length))).rejects.toThrow('cut off')
    }
    await expect(a.mesh.acceptAnswer(offer)).rejects.toThrow('give it to acceptOffer')
    await expect(c.mesh.acceptOffer('hello')).rejects.toThrow('not a pairing string')
    await expect(c.mesh.acceptOffer(offer.replace('1.', '2.'))).rejects.toThrow('another version')
    await expect(a.mesh.acceptOffer(offer)).rejects.toThrow('made by this peer')
    await expect(b.mesh.acceptOffer(offer)).rejects.toThrow('has been used')
    await expect(c.mesh.acceptAnswer(answer)).rejects.toThrow('no open offer')
    await net.until(a.mesh.acceptAnswer(answer))
    await expect(a.mesh.acceptAnswer(answer)).rejects.toThrow('has been used')
    expect(a.links).toEqual(['b'])
  })

  test('an offer expires', async () => {
    const { net, a, answer } = await exchange()
    await net.advance(601_000)
    await expect(a.mesh.acceptAnswer(answer)).rejects.toThrow('expired')
    expect(net.world.wires.size).toBe(0)
  })

  test('the end that answered is told when its answer expires', async () => {
    const { net, b } = await exchange()
    b.join()
    await net.advance(601_000)
    expect(b.errors).toMatchObject([{ message: expect.stringMatching(/answer has expired.*new offer/) }])
  })

  test('without a route it fails with a word on STUN and TURN', async () => {
    const { net, a, b, answer } = await exchange()
    a.host.place.blocked.add(b.host.place)
    await expect(net.until(a.mesh.acceptAnswer(answer))).rejects.toThrow(/STUN.*TURN/)
  })
})
