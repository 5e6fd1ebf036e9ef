import assert from 'node:assert/strict'
import * as Y from 'yjs'
import { Reader, Writer } from '../../src/base/binary.ts'
import { utf8 } from '../../src/base/bytes.ts'
import { compress, decompress } from '../../src/base/compression.ts'
import { MAX_MESSAGE_BYTES } from '../../src/base/limits.ts'
import { decodeFrame, encodeFrame } from '../../src/channel/frame-codec.ts'
import {
  decodeGreeting,
  decodeIntroduction,
  encodeGreeting,
  encodeIntroduction,
} from '../../src/channel/greeting.ts'
import { Joiner } from '../../src/channel/streams.ts'
import { keyCredentials } from '../../src/crypto/credentials.ts'
import { parseKey, readOnlyKey } from '../../src/crypto/keys.ts'
import { NoiseHandshake } from '../../src/crypto/noise.ts'
import { decodeAppMessage, encodeAppMessage } from '../../src/messaging/message-data.ts'
import { decodePresence, encodePresence } from '../../src/presence/presence-codec.ts'
import * as items from '../../src/sync/items.ts'
import { decodeSyncMessage, encodeSyncMessage, type SyncMessage } from '../../src/sync/messages.ts'
import { Requests } from '../../src/sync/requests.ts'
import { decodeEnvelope, type Envelope, encodeEnvelope } from '../support/envelopes.ts'
import { mutateBytes, mutateText, type Target } from './mutate.ts'

/** A result is valid if it can be written, and reads back the same. */
export function codec<Value>(
  name: string,
  values: readonly Value[],
  encode: (value: Value) => Uint8Array,
  decode: (bytes: Uint8Array) => Value | undefined,
): Target {
  const samples = values.map(encode)
  return {
    name,
    run(random) {
      const value = decode(mutateBytes(random, samples))
      if (value === undefined) return
      try {
        assert.deepEqual(decode(encode(value)), value)
      } catch (cause) {
        throw new Error('The result does not read back', { cause })
      }
    },
  }
}

const filled = (length: number) => new Uint8Array(length).fill(length)
const KEY = 'rcw1_BwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwdOJm_H'
const credentials = keyCredentials('room', parseKey(KEY))
const speaker = { handshakeHash: filled(32), initiator: true }
const hellos = [credentials, { ...credentials, readOnly: true }].map((it) =>
  encodeGreeting(it, { autoSync: true, capabilities: new Set(['one', 'another']) }, speaker),
)
const handshake = (initiator: boolean) =>
  new NoiseHandshake({ initiator, prologue: filled(1), sharedSecret: filled(32), ephemeralKey: filled(32) })
const opening = handshake(true).write()
const packed = ['All work and no play. ', '\0'].map((text) => compress(utf8(text.repeat(600))))

const pin = new Y.RelativePosition(null, null, Y.createID(7, 3), -1)
const place = {
  cursor: { anchor: 1, head: 2, pins: { anchor: pin, head: new Y.RelativePosition(null, 'root', null, 0) } },
  editor: { clientId: 7, fields: '{"user":{"name":"A"}}' },
}
const presences = [
  { userId: 'peer', name: 'Ada', status: 'idle', data: '{}', places: new Map() },
  {
    userId: 'u',
    name: 'Zoë',
    status: { custom: 'out' },
    data: '{"x":[1]}',
    places: new Map([['notes', place]]),
  },
] as const

const updates = { type: 'updates', updates: [{ encoding: 1, bytes: Uint8Array.of(0, 0) }] } as const
const version = { clocks: new Map([[2 ** 31, 5]]), deletionsHash: filled(16) }
const syncMessages: SyncMessage[] = [
  { type: 'root', root: filled(16), isBusy: false, hasNews: true },
  { type: 'root', root: filled(16), isBusy: true, hasNews: false, contents: filled(8) },
  { type: 'part', id: 0, isLast: true, bytes: filled(5) },
  { type: 'failure', id: 0, reason: 'full' },
  { type: 'ack', id: 300 },
  ...[
    { type: 'nodes', root: filled(16), nodes: [{ prefix: 'a0', isEmpty: true }] },
    { type: 'documents', documents: [{ id: 'notes', version }, { id: 'b' }] },
    {
      type: 'nodes',
      nodes: [[filled(8), undefined, filled(8)], []].map((children) => ({ prefix: 'f', children })),
    },
    { type: 'documents', documents: [{ id: 'notes', version }], maxBytes: 300 },
    { type: 'catchUp', id: 'notes' },
    { type: 'store' },
    { type: 'verify', documents: [{ id: 'notes', leaf: filled(16) }] },
  ].map((request, id) => ({ type: 'request', id, request })),
]

const presence = encodePresence('peer', presences[1])
const card = { serial: 9, readOnly: false, tunnels: ['c'], presence, presenceSerial: 9 }
export const ENVELOPES: Envelope[] = [
  {
    type: 'cards',
    cards: [
      { ...card, peerId: 'mock', links: ['a', 'c'] },
      { ...card, peerId: 'c', links: ['mock'] },
    ],
  },
  { type: 'presence', origin: 'mock', serial: 1e12, payload: presence },
  { type: 'message', origin: 'c', serial: 2, payload: encodeAppMessage({ a: 1 }) },
  { type: 'updates', origin: 'c', serial: 3, payload: items.encodeLiveUpdates([['x', updates]]) },
  { type: 'tunnel', from: 'c', to: 'a', hopsLeft: 9, payload: filled(16) },
  { type: 'signal', from: 'mock', to: 'b', hopsLeft: 9, payload: filled(20) },
  { type: 'directMessage', payload: encodeAppMessage(filled(3)) },
  ...syncMessages.map((message) => ({ type: 'sync', payload: encodeSyncMessage(message) })),
]
export const HOP = { sender: 'mock', receiver: 'a' }

export const wireTargets: Target[] = [
  codec(
    'frames',
    ['data', 'open', 'refused'].map((type) => ({
      type,
      sessionTag: filled(4),
      channelId: 300,
      body: filled(20),
    })),
    encodeFrame,
    decodeFrame,
  ),
  {
    name: 'handshakes',
    weight: 1,
    run(random) {
      const message = mutateBytes(random, [opening])
      assert.equal(handshake(false).read(message) !== undefined, Buffer.from(message).equals(opening))
    },
  },
  {
    name: 'greetings',
    weight: 1,
    run(random) {
      const bytes = mutateBytes(random, hellos)
      const { readOnly } = decodeGreeting(bytes, credentials, speaker)
      if (!readOnly) assert.deepEqual(bytes.slice(1, 65), hellos[0].slice(1, 65))
    },
  },
  codec(
    'introductions',
    [true, false].map((flag) => ({
      readOnly: flag,
      autoSync: flag,
      capabilities: new Set(['one', 'another']),
    })),
    (it) => encodeIntroduction(it, it),
    decodeIntroduction,
  ),
  {
    name: 'pieces of messages',
    run(random) {
      const joiner = new Joiner()
      const pieces = [Uint8Array.of(4, 1, 2), Uint8Array.of(0, 3), Uint8Array.of(9, ...packed[0])]
      for (let count = 0; count < 3; count++) {
        assert((joiner.add(mutateBytes(random, pieces))?.length ?? 0) <= MAX_MESSAGE_BYTES)
      }
    },
  },
  {
    name: 'compressed data',
    run(random) {
      const bytes = mutateBytes(random, packed)
      assert.equal(decompress(bytes, MAX_MESSAGE_BYTES).length, new Reader(bytes, 'It').uint())
    },
  },
  codec(
    'envelopes and cards',
    ENVELOPES,
    (it) => encodeEnvelope(it, HOP),
    (bytes) => decodeEnvelope(bytes, HOP),
  ),
  codec('sync messages', syncMessages, encodeSyncMessage, decodeSyncMessage),
  {
    name: 'responses',
    async run(random) {
      const requests = new Requests({ peerId: 'peer', send() {}, async *answer() {}, onProgress() {} })
      const call = requests.call({ type: 'documents', documents: [] })
      const bytes = mutateBytes(random, [
        new Writer().bytes(filled(9)).bytes(filled(0)).bytes(filled(4)).finish(),
      ])
      const cut = random.below(bytes.length + 1)
      requests.receive({ type: 'part', id: 0, isLast: false, bytes: bytes.subarray(0, cut) })
      requests.receive({ type: 'part', id: 0, isLast: true, bytes: bytes.subarray(cut) })
      await call
    },
  },
  codec(
    'tree nodes',
    [
      {
        type: 'list',
        entries: [
          { id: 'a', leaf: filled(8) },
          { id: 'é', leaf: filled(8) },
        ],
      },
      { type: 'children', hashes: [filled(8), undefined, filled(8)] },
    ],
    items.encodeNodeItem,
    items.decodeNodeItem,
  ),
  codec(
    'document items',
    [
      [
        ['a', updates],
        ['b', { type: 'deleted' }],
        ['c', { type: 'unreadable' }],
      ],
    ],
    items.encodeLiveUpdates,
    items.decodeLiveUpdates,
  ),
  codec(
    'presence',
    presences,
    (it) => encodePresence('peer', it),
    (bytes) => decodePresence('peer', bytes),
  ),
  codec(
    'app messages',
    [{ a: [1.5, null, 'é'], b: { c: true } }, 'text', filled(9)],
    encodeAppMessage,
    (bytes) => {
      const data = decodeAppMessage(bytes)
      // JSON reads -0, and writes it as 0.
      return data instanceof Uint8Array ? data : JSON.parse(JSON.stringify(data))
    },
  ),
  {
    name: 'keys',
    weight: 3,
    run: (random) => assert.equal(readOnlyKey(mutateText(random, keys)), keys[1]),
  },
]

const keys = [KEY, readOnlyKey(KEY)]
