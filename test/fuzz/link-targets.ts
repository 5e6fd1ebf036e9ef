import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { systemRuntime } from '../../src/base/runtime.ts'
import { Connection } from '../../src/node/signaling-server/connection.ts'
import { Hub } from '../../src/node/signaling-server/hub.ts'
import { DEFAULT_LIMITS } from '../../src/node/signaling-server/options.ts'
import { addressOf, ThrowawayKey } from '../../src/signaling/nostr/events.ts'
import { parseRelayMessage } from '../../src/signaling/nostr/relay-messages.ts'
import { parseServerMessage } from '../../src/signaling/server-messages.ts'
import { readIceServer } from '../../src/transport/ice-servers.ts'
import { decodePairing, encodePairing } from '../../src/transport/mesh/pairing-string.ts'
import { seal, unseal } from '../../src/transport/mesh/sealed-signal.ts'
import { decodeSignal, encodeSignal } from '../../src/transport/mesh/signals.ts'
import { TabTransport } from '../../src/transport/tabs/tab-transport.ts'
import { expandDescription, shortenDescription } from '../../src/transport/webrtc/short-description.ts'
import { mutateBytes, mutateJson, mutateText, mutateValue, type Target } from './mutate.ts'
import { codec } from './wire-targets.ts'

const runtime = { ...systemRuntime, randomBytes: (length) => new Uint8Array(length), after: () => () => {} }
const sender = { from: 'a', instance: 'instance' }
const about = { ...sender, to: 'b', attempt: 'attempt', serial: 3, parts: [Uint8Array.of(1, 2, 3)] }
const room = { topic: 'topic', secret: new Uint8Array(32) }
const content = Uint8Array.of(1, 2, 3)
const sealed = seal(runtime, room, content, true)

const description = shortenDescription(`a=mid:0
a=ice-ufrag:abcd
a=ice-pwd:0123456789abcdefghijkl
a=fingerprint:sha-256 AB:CD:EF
a=setup:actpass
a=sctp-port:5000
a=candidate:1 1 udp 2113937151 127.0.0.1 50000 typ host`)
const offer = encodePairing('offer', { ...sender, name: 'name', description })
const offerBody = Buffer.from(offer.slice('offer1.'.length), 'base64url').subarray(0, -4)

const toServer = [
  { type: 'subscribe', topics: ['topic', 'other'], peer: 'a' },
  { type: 'unsubscribe', topics: ['topic'] },
  { type: 'publish', topic: 'topic', to: 'a', data: sealed },
  { type: 'publish', topic: 'topic', data: { from: 'y-webrtc' } },
  { type: 'publish', topic: 'topic', tellIfAlone: true, data: sealed },
  { type: 'ping' },
]
const fromServer = [
  ...toServer.slice(2),
  { type: 'alone', topic: 'topic' },
  { type: 'ice', iceServers: [{ urls: ['turn:127.0.0.1'], username: 'u', credential: 'c' }] },
]
const fromRelay = [
  ['EVENT', 's1', new ThrowawayKey(runtime).sign(addressOf('topic'), sealed, 1)],
  ['EOSE', 's1'],
  ['CLOSED', 's1', 'error: shutting down'],
  ['OK', 'id', false, 'blocked: no'],
  ['NOTICE', 'hello'],
]
const tabMessages = [
  ...['hello', 'welcome', 'ping', 'pong', 'reset', 'bye', 'ack'].map((type) => ({ type })),
  { type: 'frame', data: content },
  ...['erase', 'erasing', 'erased'].map((type) => ({ type, request: 'r', space: 's', failure: 'full' })),
].map((body) => ({ ...body, protocol: 1, from: 'other', to: 'tab' }))

/** Stands in for a BroadcastChannel, so that a message is handled within the call. */
class DirectChannel {
  static last: DirectChannel
  onmessage: (event: { data: unknown }) => void
  constructor() {
    DirectChannel.last = this
  }
  postMessage() {}
  close() {}
}

export const linkTargets: Target[] = [
  codec(
    'signals',
    [
      { ...sender, type: 'announce', occasion: 'joined' },
      { ...about, type: 'offer', purpose: 'fill' },
      { ...about, type: 'answer' },
      { ...about, type: 'refuse', reason: 'full' },
    ],
    encodeSignal,
    decodeSignal,
  ),
  {
    name: 'sealed signals',
    run(random) {
      const text = mutateText(random, [sealed])
      assert.deepEqual(unseal(room, text)?.content, text === sealed ? content : undefined)
    },
  },
  {
    name: 'pairing strings',
    run(random) {
      const body = mutateBytes(random, [offerBody])
      const checksum = createHash('sha256').update(body).digest().subarray(0, 4)
      const text = random.chance(0.3)
        ? mutateText(random, [offer])
        : `offer1.${Buffer.concat([body, checksum]).toString('base64url')}`
      assert.match(expandDescription(decodePairing('offer', text).description), /^([vostmca]=[ -~]+\r\n)+$/)
    },
  },
  {
    name: 'signaling, as a client reads it',
    run(random) {
      const message = parseServerMessage(mutateJson(random, fromServer))
      const texts = {
        publish: [message.topic, message.data],
        alone: [message.topic],
        ice: message.iceServers?.flatMap((server) => readIceServer('server', server).urls),
      }
      for (const text of texts[message.type] ?? []) assert.equal(typeof text, 'string')
    },
  },
  {
    name: "a Nostr relay's messages",
    run(random) {
      const { isAccepted = false, ...texts } = parseRelayMessage(mutateJson(random, fromRelay))
      assert.equal(typeof isAccepted, 'boolean')
      for (const text of Object.values(texts)) assert.equal(typeof text, 'string')
    },
  },
  {
    // The server has no caller to throw to. It answers with JSON, or closes with a reason that fits the frame.
    name: 'signaling, as the server reads it',
    run(random) {
      const [sent, closes] = [[], []]
      const socket = Object.assign(new EventEmitter(), {
        send: (text) => sent.push(text),
        close: (...reason) => closes.push(reason),
      })
      new Connection(socket, new Hub(2), DEFAULT_LIMITS)
      socket.emit('message', JSON.stringify(toServer[0]))
      socket.emit('message', mutateJson(random, toServer))
      for (const text of sent) assert.match(JSON.parse(text).type, /^(publish|pong|alone)$/)
      for (const [code, reason] of closes) assert(code === 1008 && Buffer.byteLength(reason) <= 123)
    },
  },
  {
    name: 'tab messages',
    async run(random) {
      const real = globalThis.BroadcastChannel
      globalThis.BroadcastChannel = DirectChannel
      const onErase = async (space) => spaces.push(space)
      const tab = new TabTransport({ channelName: 'fuzz', localId: 'tab', runtime, onErase })
      globalThis.BroadcastChannel = real
      const [events, spaces] = [[], []]
      tab.subscribe((event) => events.push(event))
      DirectChannel.last.onmessage({ data: tabMessages[0] })
      for (let count = 0; count < 3; count++)
        DirectChannel.last.onmessage({ data: mutateValue(random, tabMessages) })
      await tab.close()
      for (const text of [...spaces, ...events.map(({ peerId }) => peerId)])
        assert.equal(typeof text, 'string')
      for (const { type, data } of events) assert(type !== 'message' || data instanceof Uint8Array)
    },
  },
]
