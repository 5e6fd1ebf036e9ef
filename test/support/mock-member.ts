import { randomBytes } from 'node:crypto'
import { expect, onTestFinished } from 'vitest'
import * as Y from 'yjs'
import { Reader, Writer } from '../../src/base/binary.ts'
import { concatBytes, NO_BYTES } from '../../src/base/bytes.ts'
import { decodeFrame, encodeFrame, type Frame, SESSION_TAG_BYTES } from '../../src/channel/frame-codec.ts'
import { encodeGreeting, type Speaker } from '../../src/channel/greeting.ts'
import { FIRST_SIGNAL, Joiner, Splitter } from '../../src/channel/streams.ts'
import { type Credentials, keyCredentials, openCredentials } from '../../src/crypto/credentials.ts'
import { parseKey } from '../../src/crypto/keys.ts'
import { type ChannelKeys, NoiseHandshake, seal, unseal } from '../../src/crypto/noise.ts'
import { MemoryTransport } from '../../src/index.ts'
import type { MemberCard } from '../../src/overlay/member-card.ts'
import { encodePresence } from '../../src/presence/presence-codec.ts'
import { ROOT_NAMES } from '../../src/replica/kinds.ts'
import { encodeLiveUpdates } from '../../src/sync/items.ts'
import { decodeSyncMessage, encodeSyncMessage, type SyncMessage } from '../../src/sync/messages.ts'
import { decodeEnvelope, type Envelope, encodeEnvelope } from './envelopes.ts'
import { type PeerSetup, peerOn, type TestPeer } from './tapped-clients.ts'

export const [HELLO, PING, PONG, BYE] = [0, 1, 2, 3].map((offset) => FIRST_SIGNAL + offset)

/** What a peer of the first release says of itself. */
export const PLAIN = { autoSync: true, capabilities: new Set<string>() }

export const credentialsOf = (key?: string) =>
  key ? keyCredentials('room', parseKey(key)) : openCredentials('room')

export function presenceOf(name: string, data = '{}') {
  return encodePresence('', { userId: '', name, status: 'online', data, places: new Map() })
}

export function cardOf(peerId: string, links: string[], more: Partial<MemberCard> = {}): MemberCard {
  const presence = presenceOf('Mock')
  return { peerId, serial: 1, readOnly: false, links, tunnels: [], presence, presenceSerial: 1, ...more }
}

/** A Yjs update that puts `text` into a text document. */
export function textUpdate(text: string) {
  const doc = new Y.Doc()
  doc.getText(ROOT_NAMES.text).insert(0, text)
  return Y.encodeStateAsUpdate(doc)
}

export interface MockOptions {
  id?: string
  key?: string
  /** In place of an honest greeting. `theirs` is the one that it has just received. */
  hello?(speaker: Speaker, theirs: Uint8Array): Uint8Array
}

/** Has the secret of "room" and answers one real peer's handshakes. All else that it sends is up to the test. */
export class MockMember {
  readonly id: string
  readonly transport: MemoryTransport
  readonly credentials: Credentials
  readonly received: Envelope[] = []
  /** When each handshake was offered to it. */
  readonly offeredAt: number[] = []
  isOpen = false
  onEnvelope = (_envelope: Envelope) => {}
  readonly #target: string
  readonly #options: MockOptions
  #channel: { id: number; keys: ChannelKeys; sent: number; joiner: Joiner }
  #serial = 1

  constructor(target: TestPeer, options: MockOptions = {}) {
    this.id = options.id ?? 'mock'
    this.#target = target.id
    this.#options = options
    this.credentials = credentialsOf(options.key)
    this.transport = new MemoryTransport(this.id)
    this.transport.subscribe((event) => event.type === 'message' && this.#receive(decodeFrame(event.data)))
    onTestFinished(() => this.transport.close())
    this.transport.connectTo(target.transport.inner as MemoryTransport)
  }

  sendFrame(type: Frame['type'], channelId: number, body: Uint8Array = NO_BYTES) {
    const sessionTag = this.credentials.topic.subarray(0, SESSION_TAG_BYTES)
    this.sendUnsealed(encodeFrame({ type, sessionTag, channelId, body }))
  }

  sendUnsealed(bytes: Uint8Array) {
    if (this.transport.connectedPeers().length > 0) void this.transport.send(this.#target, bytes)
  }

  sendPiece(piece: Uint8Array) {
    const { id, keys } = this.#channel
    const counter = this.#channel.sent++
    this.sendFrame(
      'data',
      id,
      new Writer()
        .uint(counter)
        .raw(seal(keys.send, counter, piece))
        .finish(),
    )
  }

  sendBytes(message: Uint8Array) {
    const splitter = new Splitter()
    splitter.push('live', message)
    for (let piece = splitter.next(); piece; piece = splitter.next()) this.sendPiece(piece)
  }

  send(envelope: Envelope) {
    this.sendBytes(encodeEnvelope(envelope, { sender: this.id, receiver: this.#target }))
  }

  broadcast(
    type: 'presence' | 'message' | 'updates' | 'forcedUpdates',
    payload: Uint8Array,
    origin = this.id,
  ) {
    this.send({ type, origin, serial: ++this.#serial, payload })
  }

  sendUpdate(id: string, bytes: Uint8Array, origin = this.id) {
    const payload = encodeLiveUpdates([[id, { type: 'updates', updates: [{ encoding: 1, bytes }] }]])
    this.broadcast('updates', payload, origin)
  }

  sendSync(message: SyncMessage) {
    this.send({ type: 'sync', payload: encodeSyncMessage(message) })
  }

  /** The sync requests that it has been sent. */
  requests() {
    return this.received
      .flatMap((envelope) => (envelope.type === 'sync' ? [decodeSyncMessage(envelope.payload)] : []))
      .filter((message) => message.type === 'request')
  }

  #receive({ type, channelId, body }: Frame) {
    if (type === 'open') this.#accept(channelId, body)
    if (type !== 'data' || channelId !== this.#channel?.id) return
    const reader = new Reader(body, 'A frame')
    const piece = unseal(this.#channel.keys.receive, reader.uint(), reader.rest())
    if (piece[0] === HELLO) this.#greet(piece.subarray(1))
    else if (piece[0] === PING) this.sendPiece(Uint8Array.of(PONG))
    else if (piece[0] === BYE) this.isOpen = false
    else if (piece[0] < FIRST_SIGNAL) {
      const message = this.#channel.joiner.add(piece)
      if (!message) return
      const envelope = decodeEnvelope(message, { sender: this.#target, receiver: this.id })
      this.received.push(envelope)
      this.onEnvelope(envelope)
    }
  }

  #accept(id: number, message: Uint8Array) {
    this.offeredAt.push(Date.now())
    const handshake = new NoiseHandshake({
      initiator: false,
      prologue: new Writer()
        .string('reconverge')
        .uint(1)
        .string(this.#target)
        .string(this.id)
        .uint(id)
        .finish(),
      sharedSecret: this.credentials.channelSecret,
      ephemeralKey: randomBytes(32),
    })
    if (!handshake.read(message)) return
    const answer = handshake.write()
    this.#channel = { id, keys: handshake.finish(), sent: 0, joiner: new Joiner() }
    this.sendFrame('accept', id, answer)
  }

  #greet(theirs: Uint8Array) {
    const speaker = { handshakeHash: this.#channel.keys.handshakeHash, initiator: false }
    const hello = this.#options.hello?.(speaker, theirs) ?? encodeGreeting(this.credentials, PLAIN, speaker)
    this.sendPiece(concatBytes([Uint8Array.of(HELLO), hello]))
    const { readOnly } = this.credentials
    this.send({ type: 'cards', cards: [cardOf(this.id, [this.#target], { readOnly })] })
    this.isOpen = true
  }
}

export const peerIdsOf = ({ session }: TestPeer) => session.peers().map(({ peerId }) => peerId)

/** A mock that `target` lists as a peer. */
export async function joinMock(target: TestPeer, options?: MockOptions) {
  const mock = new MockMember(target, options)
  await expect.poll(() => peerIdsOf(target)).toContain(mock.id)
  return mock
}

/** Real peers, each linked only to the next, once all have met. Their ids are a, b, c and so on. */
export async function chain(...setups: PeerSetup[]) {
  const transports = setups.map((_, index) => new MemoryTransport(String.fromCharCode(97 + index)))
  for (const [index, transport] of transports.entries()) transports[index + 1]?.connectTo(transport)
  const peers = transports.map((transport, index) => peerOn(transport, setups[index]))
  for (const peer of peers) await expect.poll(() => peerIdsOf(peer)).toHaveLength(peers.length - 1)
  return peers
}

/** Resolves once `target` has handled all that the mock sent before. */
export async function handled(mock: MockMember, target: TestPeer) {
  const mark = randomBytes(8).toString('hex')
  mock.send({ type: 'directMessage', payload: new Writer().byte(0).string(JSON.stringify(mark)).finish() })
  await expect
    .poll(() => target.events.some((event) => event.type === 'message' && event.data === mark))
    .toBe(true)
}

export async function expectDropped(target: TestPeer, mock: MockMember, code: string, reason = /./) {
  const drops = () => target.errors().filter(({ message }) => message.startsWith('Dropped peer'))
  await expect.poll(drops).not.toEqual([])
  expect(drops()[0]).toMatchObject({ code, message: expect.stringContaining(`Dropped peer "${mock.id}"`) })
  expect(drops()[0].message).toMatch(reason)
}

/** Edits still flow both ways, and neither has ever dropped or lost the other. */
export async function expectUndisturbed(a: TestPeer, b: TestPeer) {
  const docs = [a, b].map(({ session }) => session.openTextDoc('still working'))
  for (const doc of docs) doc.insert(0, 'x')
  await expect.poll(() => docs.map((doc) => doc.getText())).toEqual(['xx', 'xx'])
  for (const [one, other] of [
    [a, b],
    [b, a],
  ]) {
    expect(one.events).not.toContainEqual({ type: 'peerLeft', peerId: other.id })
    expect(one.errors().map(String).join('\n')).not.toContain(`Dropped peer "${other.id}"`)
  }
}
