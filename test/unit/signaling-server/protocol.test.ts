import { expect, test } from 'vitest'
import { Hub } from '../../../src/node/signaling-server/hub.ts'
import { openSocket, publish, startTestSignaling, subscribe } from '../../support/signaling-socket.ts'

async function members(...names: (string | undefined)[]) {
  const { url } = await startTestSignaling()
  const sockets = []
  for (const name of names) {
    const socket = await openSocket(url)
    await socket.settle(subscribe('room', name))
    sockets.push(socket)
  }
  return sockets
}

async function dataOf(sockets) {
  await Promise.all(sockets.map((socket) => socket.settle()))
  return sockets.map((socket) => socket.data())
}

test('a publication reaches every subscriber, its sender too, with every field and their number', async () => {
  const [a, b] = await members('a', undefined)
  await a.settle({ ...publish('room', { text: 'é 😀 \ud800' }), extra: 1 }, publish('elsewhere', 'lost'))
  await b.settle()
  const expected = [{ type: 'publish', topic: 'room', data: { text: 'é 😀 \ud800' }, extra: 1, clients: 2 }]
  expect([a.received, b.received]).toEqual([expected, expected])
})

test('subscribing twice delivers once, and unsubscribing ends it', async () => {
  const [a, b] = await members('a', 'b')
  await b.settle(subscribe('room', 'b'))
  await a.settle(publish('room', 1))
  await b.settle({ type: 'unsubscribe', topics: ['room', 'never joined'] })
  await a.settle(publish('room', 2))
  expect(await dataOf([a, b])).toEqual([[1, 2], [1]])
})

test('an addressed publication reaches only that peer, and nobody if it is absent', async () => {
  const sockets = await members('a', 'b', undefined)
  await sockets[0].settle(publish('room', 1, 'b'), publish('room', 2, 'absent'), publish('room', 3, null))
  expect(await dataOf(sockets)).toEqual([[], [1], []])
})

test('a peer that returns while its old socket is still held gets its messages at once', async () => {
  const [a, old, fresh] = await members('a', 'b', 'b')
  await a.settle(publish('room', 1, 'b'))
  expect(await dataOf([old, fresh])).toEqual([[], [1]])
  old.socket.close()
  await old.closed
  await a.settle(publish('room', 2, 'b'))
  expect(await dataOf([fresh])).toEqual([[1, 2]])
})

test('only a member that asks is told that it is alone, and its own older socket is no company', async () => {
  const [old, a, b] = await members('a', 'a', undefined)
  const ask = (topic) => ({ ...publish(topic, 1), tellIfAlone: true })
  const told = ({ received }) => received.filter(({ type }) => type === 'alone')
  await a.settle(ask('room'))
  await b.settle(ask('room'), { type: 'unsubscribe', topics: ['room'] }, ask('room'))
  await a.settle(publish('room', 2), ask('never joined'))
  expect([old, a, b].map(told)).toEqual([[], [], []])
  await a.settle(ask('room'))
  expect([old, a, b].map(told)).toEqual([[], [{ type: 'alone', topic: 'room' }], []])
})

test('unknown types are ignored, and topics may be named like properties of Object', async () => {
  const [a] = await members('a')
  await a.settle({ type: 'later' }, {}, null, 7, subscribe('__proto__'), publish('__proto__', 1))
  await a.settle(publish('constructor', 2))
  expect(a.data()).toEqual([1])
})

test('a topic is forgotten with its last member, here and on the bridge', () => {
  const hub = new Hub(10)
  const calls = []
  hub.bridge = {
    watch: (topic) => calls.push(`+${topic}`),
    unwatch: (topic) => calls.push(`-${topic}`),
    publish() {},
  }
  const [a, b] = [{ send() {} }, { send() {} }]
  hub.receive(a, JSON.stringify({ type: 'subscribe', topics: ['x', 'y'] }))
  hub.receive(b, JSON.stringify(subscribe('x')))
  hub.remove(a)
  expect(hub.topics()).toEqual(['x'])
  hub.remove(b)
  expect(hub.topics()).toEqual([])
  expect(calls).toEqual(['+x', '+y', '-y', '-x'])
})
