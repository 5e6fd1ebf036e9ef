import { once } from 'node:events'
import { connect } from 'node:net'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { health, openSocket, publish, startTestSignaling, subscribe } from '../../support/signaling-socket.ts'

async function withBystander(limits = {}) {
  const { url } = await startTestSignaling({ limits })
  const bystander = await openSocket(url)
  await bystander.settle(subscribe('room'))
  return { url, bystander, client: await openSocket(url) }
}

const nested = `${'['.repeat(30_000)}${']'.repeat(30_000)}`

test.for([
  ['text that is not JSON', 'é'.repeat(500), 1008, 'malformed JSON'],
  ['an empty message', '', 1008, 'malformed JSON'],
  ['bytes', Buffer.from([0xff, 0, 1]), 1008, 'malformed JSON'],
  ['topics that are no list', '{"type":"subscribe","topics":5}', 1008, 'topics must be'],
  ['a very long topic', JSON.stringify(subscribe('x'.repeat(1025))), 1008, 'topics must be'],
  ['a name that is no string', '{"type":"subscribe","topics":["a"],"peer":{}}', 1008, 'peer must be'],
  ['a publication with no topic', '{"type":"publish"}', 1008, 'topic must be'],
  ['nesting deeper than the stack', `{"type":"publish","topic":"room","data":${nested}}`, 1008, 'malformed'],
  ['a message over 64 KiB', JSON.stringify(publish('room', 'x'.repeat(65_536))), 1009, ''],
] as const)('%s closes only that socket', async ([, message, code, reason]) => {
  const { bystander, client } = await withBystander()
  client.socket.send(message)
  client.send(publish('room', 'after the fault'))
  expect(await client.closed).toEqual({ code, reason: expect.stringContaining(reason) })
  await bystander.settle()
  expect(bystander.received).toEqual([])
})

test('messages of any shape leave the server running', async () => {
  const { url, bystander } = await withBystander()
  const type = fc.constantFrom('subscribe', 'unsubscribe', 'publish', 'ping')
  const value = fc.oneof(fc.jsonValue(), fc.constant('other'), fc.constant(['other']))
  const message = fc.record(
    { type, topic: value, topics: value, peer: value, to: value },
    { requiredKeys: ['type'] },
  )
  const property = fc.asyncProperty(fc.array(message), async (messages) => {
    const client = await openSocket(url)
    messages.forEach(client.send)
    client.socket.close(1000)
    expect([1000, 1008]).toContain((await client.closed).code)
  })
  await fc.assert(property, { seed: 8, numRuns: 100 })
  await bystander.settle()
})

test.for([
  ['no HTTP', '\0\0\0\r\n\r\n'],
  [
    'an upgrade with no key',
    'GET / HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n',
  ],
  [
    'a broken address and a broken frame',
    `GET //[?token=%% HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${'A'.repeat(22)}==\r\n\r\nÿÿÿÿ`,
  ],
])('%s leaves the server running', async ([, request]) => {
  const { url } = await startTestSignaling({ checkToken: () => true })
  const socket = connect(Number(new URL(url).port), '127.0.0.1').resume()
  socket.write(request, 'latin1')
  await once(socket, 'close')
  await expect.poll(() => health(url)).toEqual({ status: 200, ok: true, connections: 0 })
})

test('a socket may hold 256 topics at a time, and no more', async () => {
  const { client } = await withBystander()
  await client.settle({ type: 'subscribe', topics: Array.from({ length: 256 }, (_, n) => `t${n}`) })
  await client.settle(subscribe('t0'), { type: 'unsubscribe', topics: ['t1'] }, subscribe('another'))
  client.send(subscribe('one too many'))
  expect(await client.closed).toEqual({ code: 1008, reason: 'more than 256 topics' })
})

test('a burst passes, and a flood is cut off', async () => {
  const { client, bystander } = await withBystander({ messageBurst: 50, messagesPerSecond: 1 })
  for (let n = 0; n < 500; n++) client.send(publish('room', n))
  expect(await client.closed).toEqual({ code: 1008, reason: 'too many messages' })
  await bystander.settle()
  expect(bystander.received.length).toBeGreaterThanOrEqual(50)
  expect(bystander.received.length).toBeLessThan(120)
})

test('the allowance is earned back, and ping frames count against it', async () => {
  const { client } = await withBystander({ messageBurst: 2, messagesPerSecond: 1_000_000 })
  for (let n = 0; n < 20; n++) await client.settle()
  const { client: pinger } = await withBystander({ messageBurst: 5, messagesPerSecond: 1 })
  pinger.socket.ping()
  await once(pinger.socket, 'pong')
  for (let n = 0; n < 200; n++) pinger.socket.ping()
  expect((await pinger.closed).code).toBe(1008)
})

test('a full server refuses a socket, and admits one when there is room', async () => {
  const { url, client } = await withBystander({ maxConnections: 2 })
  expect(await (await openSocket(url)).closed).toEqual({ code: 1013, reason: 'too many connections' })
  client.socket.close()
  await expect.poll(() => health(url)).toMatchObject({ connections: 1 })
  await (await openSocket(url)).settle()
})

test('a socket that stops reading is dropped, and the others miss nothing', async () => {
  const { url, client: slow, bystander } = await withBystander()
  await slow.settle(subscribe('room'))
  slow.socket.pause()
  let sent = 0
  // How much the kernel buffers first differs by machine.
  for (; sent < 1500 && bystander.received.at(-1)?.clients !== 1; sent++) {
    await bystander.settle(publish('room', 'x'.repeat(60_000)))
  }
  await expect.poll(() => health(url)).toMatchObject({ connections: 1 })
  expect(bystander.received).toHaveLength(sent)
})

test('a socket that answers no ping is reaped, and one that does is kept', async () => {
  const { url } = await startTestSignaling({ limits: { heartbeatMs: 500 } })
  const live = await openSocket(url)
  const dead = await openSocket(url, { autoPong: false })
  expect((await dead.closed).code).toBe(1006)
  await once(live.socket, 'ping')
  await live.settle()
})
