import { createNetwork, MemoryTransport } from 'reconverge'
import { expect, test } from 'vitest'

function record(transport: MemoryTransport) {
  const events = []
  transport.subscribe((event) => events.push(event))
  return events
}

test('a frame is copied, and delivered later but without a timer', async () => {
  const [a, b] = createNetwork(2)
  await b.connect(a.localId)
  const events = record(b)
  const frame = Buffer.from([1, 2])
  void a.send(b.localId, frame)
  frame.fill(0)
  expect(events).toEqual([])
  await Promise.resolve()
  expect(events).toEqual([{ type: 'message', peerId: a.localId, data: Uint8Array.of(1, 2) }])
})

test('a long transfer holds its sender back, and lets other tasks run', async () => {
  const [a, b] = createNetwork(2)
  let [received, mostAhead, receivedAtTask] = [0, 0, Infinity]
  b.subscribe(() => received++)
  setImmediate(() => {
    receivedAtTask = received
  })
  for (let sent = 1; sent <= 500; sent++) {
    await a.send(b.localId, new Uint8Array(16_384))
    mostAhead = Math.max(mostAhead, sent - received)
  }
  expect(mostAhead).toBeLessThanOrEqual(5)
  expect(receivedAtTask).toBeLessThan(100)
})

test('unlinking and linking in one tick keeps the events in order', async () => {
  const [a, b] = createNetwork(2)
  const events = record(b)
  void a.send(b.localId, Uint8Array.of(1))
  void a.disconnect(b.localId)
  await a.connect(b.localId)
  expect(events.map(({ type, deliberate }) => [type, deliberate])).toEqual([
    ['message', undefined],
    ['peerDisconnected', true],
    ['peerConnected', undefined],
  ])
})

test('a new transport under a known id replaces the old link', async () => {
  const [a, first, second] = ['a', 'b', 'b'].map((id) => new MemoryTransport(id))
  a.connectTo(first)
  const events = record(second)
  a.connectTo(second)
  await first.close()
  await a.connect('b')
  await a.send('b', Uint8Array.of(1))
  await expect.poll(() => events.map(({ type }) => type)).toEqual(['peerConnected', 'message'])
})

test('bad arguments and closed peers get errors that name the cause', async () => {
  const [a, b] = createNetwork(2)
  await expect(a.send(b.localId, new Uint8Array(16_385))).rejects.toMatchObject({ code: 'LimitExceeded' })
  await expect(a.send(b.localId, 'text' as never)).rejects.toThrow('frame must be a Uint8Array')
  expect(() => a.connectTo(a)).toThrow('other.localId')
  expect(() => new MemoryTransport('')).toThrow('localId')
  expect(() => createNetwork(1.5)).toThrow('count')
  await b.close()
  await expect(a.connect(b.localId)).rejects.toMatchObject({ code: 'PeerNotFound' })
  expect(() => a.connectTo(b)).toThrow('closed')
})
