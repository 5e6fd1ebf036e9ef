import { randomBytes } from 'node:crypto'
import { setImmediate } from 'node:timers/promises'
import { deflateRawSync } from 'node:zlib'
import { describe, expect, test, vi } from 'vitest'
import { Writer } from '../../../src/base/binary.ts'
import { concatBytes } from '../../../src/base/bytes.ts'
import { decompress } from '../../../src/base/compression.ts'
import * as limits from '../../../src/base/limits.ts'
import { systemRuntime } from '../../../src/base/runtime.ts'
import { Channel } from '../../../src/channel/channel.ts'
import { Joiner } from '../../../src/channel/streams.ts'
import { seal } from '../../../src/crypto/noise.ts'
import { MemoryTransport } from '../../../src/index.ts'
import { encodeLiveUpdates } from '../../../src/sync/items.ts'
import { decodeSyncMessage } from '../../../src/sync/messages.ts'
import { encodeEnvelope } from '../../support/envelopes.ts'
import {
  chain,
  expectDropped,
  expectUndisturbed,
  HELLO,
  handled,
  joinMock,
  type MockMember,
  PING,
  peerIdsOf,
  textUpdate,
} from '../../support/mock-member.ts'
import { seeded } from '../../support/seeded.ts'
import { peerOn, textOf, write } from '../../support/tapped-clients.ts'
import { useVirtualTime } from '../../support/virtual-time.ts'

const [MORE, COMPRESSED] = [0b0100, 0b1000]
const HUGE = 2 ** 40
const numbers = (...values: number[]) =>
  values.reduce((writer, value) => writer.uint(value), new Writer()).finish()
const packed = (declared: number, length: number) =>
  new Writer()
    .uint(declared)
    .raw(deflateRawSync(new Uint8Array(length)))
    .finish()
const compressed = (bytes: Uint8Array) => concatBytes([Uint8Array.of(COMPRESSED), bytes])

describe('a tiny message that declares a huge length is refused, and its sender dropped:', () => {
  test.each<[string, (mock: MockMember) => void]>([
    ['a compressed message', (mock) => mock.sendPiece(compressed(packed(HUGE, 0)))],
    ['a payload', (mock) => mock.sendBytes(numbers(8, HUGE))],
    ['a list of cards', (mock) => mock.sendBytes(numbers(0, HUGE))],
    ["a card's links", (mock) => mock.sendBytes(numbers(0, 1, 0, 1, 0, HUGE))],
    ['a peer id', (mock) => mock.sendBytes(numbers(1, 2, limits.MAX_PEER_ID_BYTES + 1))],
    ['presence', (mock) => mock.sendBytes(numbers(1, 0, 9, limits.MAX_PRESENCE_BYTES + 1))],
    ['live updates', (mock) => mock.sendBytes(numbers(3, 0, 9, limits.MAX_LIVE_MESSAGE_BYTES + 1))],
    ['a list of documents', (mock) => mock.broadcast('updates', numbers(HUGE))],
    ['a document id', (mock) => mock.broadcast('updates', numbers(1, limits.MAX_ID_BYTES + 1))],
    ["an app's message", (mock) => mock.broadcast('message', numbers(1, limits.MAX_APP_MESSAGE_BYTES + 1))],
    [
      'a request',
      (mock) => mock.send({ type: 'sync', payload: numbers(1, 0, 1, limits.MAX_BATCH_SIZE + 1) }),
    ],
    [
      'a state vector',
      (mock) => mock.send({ type: 'sync', payload: numbers(1, 0, 1, 1, 1, 97, limits.MAX_CLOCKS + 1) }),
    ],
  ])('%s', async (_, send) => {
    const [a, b] = await chain({}, {})
    const mock = await joinMock(a)
    send(mock)
    await expectDropped(a, mock, 'LimitExceeded', /declares \d+ where the limit is \d+/)
    await expectUndisturbed(a, b)
  })
})

test('compressed data that is longer than it declares is given up after one step', () => {
  const grow = vi.spyOn(Writer.prototype, 'raw')
  const bomb = packed(1000, 64 * 1024 * 1024)
  grow.mockClear()
  expect(() => decompress(bomb, limits.MAX_MESSAGE_BYTES)).toThrow(/longer than it declares/)
  expect(grow).not.toHaveBeenCalled()
  grow.mockRestore()
})

test('a message that never ends is cut short at the limit, in large pieces or in tiny ones', async () => {
  const joiner = new Joiner()
  const piece = new Uint8Array(16_001).fill(MORE)
  let held = 0
  expect(() => {
    for (;;) held += joiner.add(piece)?.length ?? 16_000
  }).toThrow(expect.objectContaining({ code: 'LimitExceeded' }))
  expect(held).toBeLessThanOrEqual(limits.MAX_MESSAGE_BYTES)

  const [a] = await chain({})
  const mock = await joinMock(a)
  for (let count = 0; count < 1100; count++) mock.sendPiece(Uint8Array.of(MORE))
  await expectDropped(a, mock, 'LimitExceeded', /A message is over the limit/)
})

describe('empty, cut-off or random bytes from a peer', () => {
  const update = { type: 'updates', updates: [{ encoding: 1, bytes: textUpdate('cut off') }] } as const
  const envelope = {
    type: 'updates',
    origin: 'mock',
    serial: 5,
    payload: encodeLiveUpdates([['notes', update]]),
  } as const
  const whole = encodeEnvelope(envelope, { sender: 'mock', receiver: 'a' })
  const random = seeded(1)
  const noise = Uint8Array.from({ length: 200 }, () => random.below(256))
  const layers = {
    'as a frame': (mock, bytes) => mock.sendUnsealed(bytes),
    'as a message': (mock, bytes) => mock.sendBytes(bytes),
    'as a sync message': (mock, payload) => mock.send({ type: 'sync', payload }),
    'as live updates': (mock, bytes) => mock.broadcast('updates', bytes),
    'as a Yjs update': (mock, bytes) => mock.sendUpdate('notes', bytes),
    'as presence': (mock, bytes) => mock.broadcast('presence', bytes),
    'as a relayed frame': (mock, payload) =>
      mock.send({ type: 'tunnel', from: 'x', to: 'b', hopsLeft: 2, payload }),
  }

  test.each(Object.keys(layers))(
    '%s give a prompt error, leave the document whole, and others go on',
    async (layer) => {
      const [a, b] = await chain({}, {})
      await write(a.session, 'notes', 'whole')
      // The first byte keeps the noise from passing for a kind of message that a later version added.
      const cutOff = layer === 'as a sync message' ? Uint8Array.of(0, 1) : whole.subarray(0, -3)
      for (const [index, bytes] of [
        new Uint8Array(0),
        cutOff,
        noise.with(0, 5).with(1, 0xff).with(2, 0xff).with(3, 0x7f),
      ].entries()) {
        const errors = () => [...a.errors(), ...b.errors()].map(({ code }) => code)
        const before = errors().length
        layers[layer](await joinMock(a, { id: `mock${index}` }), bytes)
        await expect.poll(() => errors().length).toBeGreaterThan(before)
        for (const code of errors()) expect(code).toMatch(/SerializationError|LimitExceeded/)
      }
      await expectUndisturbed(a, b)
      for (const { session } of [a, b]) await expect.poll(() => textOf(session, 'notes')).toBe('whole')
    },
  )
})

describe('with the clock standing still', () => {
  test('a flood of unreadable frames gives a bounded number of errors, and its sender is dropped', async () => {
    const [a] = await chain({})
    const mock = await joinMock(a)
    const pass = useVirtualTime()
    for (let count = 0; count < 5000; count++) mock.sendUnsealed(Uint8Array.of(0))
    await pass(0)
    await expectDropped(a, mock, 'LimitExceeded', /unreadable frames/)
    expect(a.errors().length).toBeLessThan(1.5 * limits.MAX_BAD_FRAMES.burst)
  })

  test('a flood of handshakes gets its sender dropped', async () => {
    const [a] = await chain({})
    const mock = await joinMock(a)
    useVirtualTime()
    for (let id = 0; id < limits.MAX_HANDSHAKES.burst + 20; id++) mock.sendFrame('open', id, randomBytes(48))
    await expectDropped(a, mock, 'LimitExceeded', /handshakes a second/)
  })

  test('pings get one pong while the peer reads nothing, and a flood of frames ends the channel', () => {
    const key = new Uint8Array(32)
    const [transmit, onEnd] = [vi.fn(() => new Promise<void>(() => {})), vi.fn()]
    const channel = new Channel({
      runtime: { ...systemRuntime, now: () => 0 },
      ...{ peerId: 'peer', route: 'direct', id: 0, keys: { send: key, receive: key, handshakeHash: key } },
      ...{
        transmit,
        onEnd,
        writeGreeting: () => new Uint8Array(),
        readGreeting: () => ({ readOnly: false, autoSync: true }),
        onOpen() {},
        onMessage() {},
      },
    })
    let sent = 0
    const send = (byte) =>
      channel.receive(
        new Writer()
          .uint(sent)
          .raw(seal(key, sent++, Uint8Array.of(byte)))
          .finish(),
      )
    send(HELLO)
    transmit.mockClear()
    while (channel.isOpen && sent < 2 * limits.MAX_FRAMES.burst) send(PING)
    expect(sent).toBe(limits.MAX_FRAMES.burst + 1)
    expect(transmit).toHaveBeenCalledOnce()
    expect(onEnd.mock.calls).toMatchObject([[{ type: 'misbehaved', error: { code: 'LimitExceeded' } }]])
  })
})

test('a dropped peer is ignored for twice as long each time, even if it links again', async () => {
  const pass = useVirtualTime()
  const [a] = await chain({})
  const mock = await joinMock(a)
  for (const longestMs of [2000, 4000, 8000]) {
    mock.sendBytes(numbers(8, HUGE))
    const [droppedAt, drops] = [Date.now(), a.errors().length]
    while (a.errors().length === drops) await setImmediate()
    mock.isOpen = false
    await mock.transport.disconnect('a')
    await mock.transport.connect('a')
    while (!mock.isOpen && Date.now() - droppedAt < 2 * longestMs) await pass(50)
    expect(mock.offeredAt.at(-1) - droppedAt).toBeGreaterThan(0.7 * longestMs)
    expect(mock.offeredAt.at(-1) - droppedAt).toBeLessThan(longestMs + 100)
    await handled(mock, a)
  }
})

test("a peer whose id is too long is never met, so it can't get others dropped for naming it", async () => {
  const [a, b] = await chain({}, {})
  const link = new MemoryTransport()
  Object.assign(link, { localId: 'x'.repeat(limits.MAX_PEER_ID_BYTES + 1) })
  const other = peerOn(new MemoryTransport('short'))
  link.connectTo(a.transport.inner as MemoryTransport)
  const framesTo = []
  a.transport.meddle = (frame, peerId) => (framesTo.push(peerId) ? [frame] : [])
  ;(other.transport.inner as MemoryTransport).connectTo(a.transport.inner as MemoryTransport)
  await expect.poll(() => peerIdsOf(b)).toEqual(['a', 'short'])
  await link.send('a', b.transport.frames[0])
  await expectUndisturbed(a, b)
  expect(a.transport.connectedPeers()).toContain(link.localId)
  expect(framesTo).not.toContain(link.localId)
})

test('a request of a later version is answered with "unsupported", and its sender stays', async () => {
  const [a] = await chain({})
  const mock = await joinMock(a)
  mock.sendSync({ type: 'request', id: 7, request: { type: 'unknown' } })
  const answers = () =>
    mock.received.flatMap(({ type, payload }) => (type === 'sync' ? [decodeSyncMessage(payload)] : []))
  await expect.poll(answers).toContainEqual({ type: 'failure', id: 7, reason: 'unsupported' })
  expect([mock.isOpen, a.errors()]).toEqual([true, []])
})
