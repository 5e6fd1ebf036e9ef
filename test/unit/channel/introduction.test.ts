import { randomBytes } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { Writer } from '../../../src/base/binary.ts'
import { concatBytes, NO_BYTES } from '../../../src/base/bytes.ts'
import { decodeFrame, encodeFrame, SESSION_TAG_BYTES } from '../../../src/channel/frame-codec.ts'
import { encodeGreeting, encodeIntroduction } from '../../../src/channel/greeting.ts'
import { NoiseHandshake, seal } from '../../../src/crypto/noise.ts'
import { generateKey, MemoryTransport, readOnlyKey } from '../../../src/index.ts'
import { credentialsOf, HELLO, PLAIN } from '../../support/mock-member.ts'
import { peerOn, textOf, write } from '../../support/tapped-clients.ts'
import { useVirtualTime } from '../../support/virtual-time.ts'

const KEY = generateKey()
const [WRITER, READER] = [credentialsOf(KEY), credentialsOf(readOnlyKey(KEY))]
const CHANNEL_ID = 7

/** A mock with the lower id sends an `open` with this payload to a real peer that has a document open. */
async function openWith(payload: Uint8Array) {
  const pass = useVirtualTime()
  const inner = new MemoryTransport('peer')
  const peer = peerOn(inner, { session: { key: KEY } })
  await Promise.all([textOf(peer.session, 'notes'), peer.session.merkleRoot()])
  const mock = new MemoryTransport('mock')
  onTestFinished(() => mock.close())
  const frames = []
  mock.subscribe((event) => event.type === 'message' && frames.push(decodeFrame(event.data)))
  mock.connectTo(inner)
  const sessionTag = WRITER.topic.subarray(0, SESSION_TAG_BYTES)
  const send = (type, body) =>
    mock.send('peer', encodeFrame({ type, sessionTag, channelId: CHANNEL_ID, body }))
  const handshake = new NoiseHandshake({
    initiator: true,
    prologue: new Writer()
      .string('reconverge')
      .uint(1)
      .string('mock')
      .string('peer')
      .uint(CHANNEL_ID)
      .finish(),
    sharedSecret: WRITER.channelSecret,
    ephemeralKey: randomBytes(32),
  })
  await send('open', handshake.write(payload))
  await pass(10)

  async function greetAs(credentials) {
    handshake.read(frames.find(({ type }) => type === 'accept').body)
    const { send: key, handshakeHash } = handshake.finish()
    const greeting = encodeGreeting(credentials, PLAIN, { handshakeHash, initiator: true })
    await send(
      'data',
      concatBytes([Uint8Array.of(0), seal(key, 0, concatBytes([Uint8Array.of(HELLO), greeting]))]),
    )
    await pass(10)
  }
  const answers = frames.filter(({ channelId }) => channelId === CHANNEL_ID).map(({ type }) => type)
  return { pass, peer, inner, answers, greetAs }
}

test('an opener that introduces itself is greeted and asked at once, and is no peer until it greets', async () => {
  const { peer, answers } = await openWith(encodeIntroduction(WRITER, PLAIN))
  // The greeting, and one request each for the open document and for the tree.
  expect(answers).toEqual(['accept', 'data', 'data', 'data'])
  expect([peer.session.peers(), peer.session.status.sync, peer.errors()]).toEqual([[], 'alone', []])
})

test('an opener of the first release, which expects to greet first, gets only the accept', async () => {
  expect((await openWith(NO_BYTES)).answers).toEqual(['accept'])
})

test('a reader that introduces itself as a writer is dropped before anything is taken from it', async () => {
  const { peer, greetAs } = await openWith(encodeIntroduction(WRITER, PLAIN))
  await greetAs(READER)
  expect(peer.errors()).toMatchObject([
    { code: 'AccessDenied', message: expect.stringMatching(/Dropped peer "mock".*contradicts/) },
  ])
})

test('a malformed introduction gets its sender dropped', async () => {
  const { peer } = await openWith(Uint8Array.of(0, 5, 1))
  expect(peer.errors()).toMatchObject([
    { code: 'SerializationError', message: expect.stringMatching(/Dropped peer "mock".*introduction/) },
  ])
})

test('a handshake that is never finished gives up its claim on the documents that it asked for', async () => {
  const { pass, peer, inner } = await openWith(encodeIntroduction(WRITER, PLAIN))
  const other = new MemoryTransport('other')
  const text = randomBytes(30_000).toString('hex')
  await write(peerOn(other, { session: { key: KEY } }).session, 'notes', text)
  other.connectTo(inner)
  await pass(1500)
  expect((await textOf(peer.session, 'notes')) === text).toBe(true)
  expect(peer.errors()).toEqual([])
})
