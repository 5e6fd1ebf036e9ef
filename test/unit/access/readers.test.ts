import { describe, expect, onTestFinished, test } from 'vitest'
import { Writer } from '../../../src/base/binary.ts'
import { systemRuntime } from '../../../src/base/runtime.ts'
import { Connection } from '../../../src/channel/connection.ts'
import { decodeFrame } from '../../../src/channel/frame-codec.ts'
import { encodeGreeting } from '../../../src/channel/greeting.ts'
import { EphemeralKeys } from '../../../src/crypto/ephemeral-keys.ts'
import { generateKey, readOnlyKey } from '../../../src/index.ts'
import { encodeLiveUpdates, writeDocumentItem } from '../../../src/sync/items.ts'
import { createSimulation } from '../../../src/testing/index.ts'
import { encodeEnvelope } from '../../support/envelopes.ts'
import {
  cardOf,
  chain,
  credentialsOf,
  expectDropped,
  expectUndisturbed,
  handled,
  joinMock,
  MockMember,
  PLAIN,
  peerIdsOf,
  textUpdate,
} from '../../support/mock-member.ts'
import { textOf, watch, write } from '../../support/tapped-clients.ts'

const key = generateKey()
const readKey = readOnlyKey(key)
const [WRITER, READER] = [{ session: { key } }, { session: { key: readKey } }]
const forged = { type: 'updates', updates: [{ encoding: 1, bytes: textUpdate('forged') }] } as const

describe('an honest reader', () => {
  test('reads and has presence, and each of its edit calls throws AccessDenied', async () => {
    const [writer, reader] = await chain(WRITER, READER)
    await write(writer.session, 'text', 'hello')
    await reader.session.whenSynced()
    const { session } = reader
    const [text, rich, json] = [
      session.openTextDoc('text'),
      session.openRichTextDoc('rich'),
      session.openJsonDoc('json'),
    ]
    await text.loaded
    const backup = await writer.session.export()
    const calls = [
      () => text.insert(0, 'x'),
      () => text.delete(0, 1),
      () => text.setText('x'),
      () => text.transact(() => {}),
      () => text.undo(),
      () => text.redo(),
      () => text.merge(text.cloneState()),
      () => text.applyRemote(textUpdate('x')),
      () => rich.insert(0, 'x'),
      () => rich.format(0, 0, { type: 'bold' }),
      () => rich.unformat(0, 0, 'bold'),
      () => rich.unformatById('id'),
      () => json.set('a', 1),
      () => json.delete('a'),
      () => json.push('a', 1),
      () => json.insert('a', 0, 1),
      () => json.move('a', 0, 0),
      () => json.increment('a'),
      () => session.import(backup),
      () => session.deleteDoc('text'),
      () => session.sync.broadcastUpdate('text', textUpdate('x')),
    ]
    for (const call of calls)
      await expect(async () => call(), String(call)).rejects.toMatchObject({ code: 'AccessDenied' })
    expect(text.getText()).toBe('hello')

    session.awareness.setCursor('text', 2)
    await expect
      .poll(() => writer.session.awareness.getCursors('text'))
      .toMatchObject([{ peerId: 'b', position: 2 }])
    expect(writer.session.peers()).toMatchObject([{ peerId: 'b', readOnly: true }])
  })

  test('reaches synced with every kind, initial content and overlapping formats included', async () => {
    const peers = await chain(WRITER, WRITER, READER)
    const open = ({ session }) => ({
      text: session.openTextDoc('text', { initial: 'seed' }),
      rich: session.openRichTextDoc('rich', { initial: 'The fox jumped.' }),
      json: session.openJsonDoc('json', { initial: { todos: ['seed'] } }),
      raw: session.openYDoc('raw'),
    })
    const [one, two, read] = peers.map(open)
    const reader = peers[2].session
    reader.openTextDoc('known only to the reader', { initial: 'seed' })
    await Promise.all([one, two, read].flatMap((docs) => Object.values(docs).map(({ loaded }) => loaded)))
    one.raw.ydoc.getText('t').insert(0, 'The fox jumped.')
    await peers[0].session.whenSynced()
    // Formats that overlap are what makes Yjs tidy up on receipt.
    for (const [docs, start] of [
      [one, 0],
      [two, 4],
    ]) {
      docs.rich.format(start, start + 7, { type: 'bold' })
      docs.raw.ydoc.getText('t').format(start, 7, { bold: true })
      docs.json.push('todos', start)
      docs.text.insert(0, 'x')
    }
    await peers[0].session.whenSynced()
    await reader.whenSynced()
    await expect.poll(() => reader.status.sync).toBe('synced')
    expect(await reader.merkleRoot()).toBe(await peers[0].session.merkleRoot())
    expect(read.rich.toHtml()).toBe(one.rich.toHtml())
    expect(read.json.root()).toEqual(one.json.root())
    expect(read.text.getText()).toBe('xxseed')
    expect(peers.flatMap((peer) => peer.errors())).toEqual([])
  })

  test('carries edits between writers that have no other way, both ways', async () => {
    const [first, near, far, last] = await chain(WRITER, READER, READER, WRITER)
    await expectUndisturbed(first, last)
    for (const { session } of [near, far])
      await expect.poll(() => textOf(session, 'still working')).toBe('xx')
    expect(first.client.connectedPeers()).toEqual(['b'])
  })

  test('is one of 50 that one writer serves within maxLinks', { timeout: 600_000 }, async () => {
    const sim = createSimulation({ seed: 1, maxLinks: 4 })
    onTestFinished(() => sim.close())
    const clients = Array.from({ length: 51 }, () => sim.addClient())
    const sessions = clients.map((client, index) =>
      client.createSession('room', { key: index ? readKey : key }),
    )
    const watched = sessions.map(watch)
    const docs = sessions.map((session) => session.openTextDoc('notes'))
    docs[0].insert(0, 'before')
    await sim.settle()
    docs[0].insert(6, ' and live')
    await sim.advance(1500)
    expect(new Set(docs.map((doc) => doc.getText()))).toEqual(new Set(['before and live']))
    expect(sessions[0].peers()).toHaveLength(50)
    expect(Math.max(...clients.map((client) => client.connectedPeers().length))).toBeLessThanOrEqual(4)
    expect(watched.flatMap(({ errors }) => errors())).toEqual([])
  })
})

test("a reader's edit through ydoc is reported, and reaches neither peers, storage nor its export", async () => {
  const [writer, reader, other] = await chain(WRITER, READER, READER)
  await write(writer.session, 'notes', 'true')
  await reader.session.whenSynced()
  const [notes, before] = [reader.session.openTextDoc('notes'), await reader.session.export()]
  await notes.loaded
  notes.ytext.insert(0, 'un')
  await expect(reader.session.flush()).rejects.toMatchObject({ code: 'AccessDenied' })
  await expect(reader.session.whenSynced()).rejects.toMatchObject({ code: 'SyncError' })
  expect(reader.session.status).toMatchObject({ storage: 'failed', sync: 'syncing' })
  await other.session.whenSynced()
  expect(reader.errors()).toMatchObject([{ code: 'AccessDenied' }])
  expect(await reader.session.export()).toEqual(before)
  for (const { session } of [writer, other]) expect(await textOf(session, 'notes')).toBe('true')
})

describe.each([
  ['a writer', [WRITER, READER]],
  ['another reader', [READER, WRITER]],
])('a reader with frames of its own making, linked to %s,', (_, setups) => {
  async function expectNothingTaken(peers) {
    await peers[1].session.whenSynced()
    for (const { session } of peers) expect(await session.listDocuments()).toEqual([])
  }

  test.each([
    ['an edit', 'updates', forged, 'mock'],
    ['a forced edit', 'forcedUpdates', forged, 'mock'],
    ['a deletion', 'updates', { type: 'deleted' }, 'mock'],
    ["an edit that it says is a member's", 'updates', forged, 'b'],
  ] as const)('is dropped for %s', async (_, type, item, origin) => {
    const peers = await chain(...setups)
    const mock = await joinMock(peers[0], { key: readKey })
    mock.broadcast(type, encodeLiveUpdates([['notes', item]]), origin)
    await expectDropped(peers[0], mock, 'AccessDenied', /read-only key/)
    await expectNothingTaken(peers)
  })

  test.each([
    ['no signature', () => Uint8Array.of(0)],
    ["another key's signature", (speaker) => encodeGreeting(credentialsOf(generateKey()), PLAIN, speaker)],
    ["the peer's own signature", (_, theirs) => theirs.with(0, 0)],
    [
      'a true signature of another handshake',
      () =>
        encodeGreeting(credentialsOf(key), PLAIN, { handshakeHash: new Uint8Array(32), initiator: false }),
    ],
  ])('is dropped for claiming to be a writer with %s', async (_, hello) => {
    const peers = await chain(...setups)
    const mock = new MockMember(peers[0], { key: readKey, hello })
    await expectDropped(peers[0], mock, 'AccessDenied', /claims to be a writer/)
    expect(peers[0].events).not.toContainEqual(
      expect.objectContaining({ type: 'peerJoined', peerId: 'mock' }),
    )
  })

  test('is dropped for an edit sent through a tunnel, and the member that carried it is not', async () => {
    const peers = await chain(...setups)
    const mock = await joinMock(peers[0], { key: readKey })
    await expect.poll(() => peerIdsOf(peers[1])).toContain('mock')
    const channel = await openTunnel(mock, 'mock', 'b')
    const edit = {
      type: 'updates',
      origin: 'mock',
      serial: 9,
      payload: encodeLiveUpdates([['notes', forged]]),
    } as const
    channel.send('live', encodeEnvelope(edit, { sender: 'mock', receiver: 'b' }))
    await expectDropped(peers[1], mock, 'AccessDenied', /read-only key/)
    await expectNothingTaken(peers)
    expect(peerIdsOf(peers[1])).toContain('a')
  })
})

test('a writer asks a reader for no documents, whatever root or card it shows, and takes none unasked', async () => {
  const [writer] = await chain(WRITER)
  const mock = await joinMock(writer, { key: readKey })
  mock.send({ type: 'cards', cards: [cardOf('mock', ['a'], { serial: 2, readOnly: false })] })
  mock.sendSync({ type: 'root', root: new Uint8Array(16), isBusy: false, hasNews: true })
  mock.sendSync({ type: 'request', id: 0, request: { type: 'catchUp' } })
  mock.sendSync({ type: 'request', id: 1, request: { type: 'catchUp', id: 'notes' } })
  const bytes = new Writer().bytes(writeDocumentItem(new Writer(), forged).finish()).finish()
  const sync = writer.session.sync.requestSync('mock')
  await expect.poll(() => mock.requests()).toHaveLength(1)
  for (let id = 0; id < 3; id++) mock.sendSync({ type: 'part', id, isLast: true, bytes })
  await sync
  expect(mock.requests().map(({ request }) => request.type)).toEqual(['catchUp'])
  expect(await writer.session.listDocuments()).toEqual([])
  expect(writer.session.peers()).toMatchObject([{ peerId: 'mock', readOnly: true }])
})

test("a reader that uses a writer's id on relayed frames doesn't get that writer dropped", async () => {
  const [first, between, last] = await chain(WRITER, READER, WRITER)
  await first.session.whenSynced()
  const mock = await joinMock(between, { key: readKey })
  const connection = new Connection(endpointOf(mock, 'a'), tunnelPath(mock, 'a', 'c'))
  for (let count = 0; count < 150; count++) connection.open()
  connection.close(false)
  await handled(mock, between)
  await expectUndisturbed(first, last)
})

test('a reader on the path that greets under the id of a writer is refused, and the writer stays', async () => {
  const [first, between, last] = await chain(WRITER, READER, WRITER)
  await first.session.whenSynced()
  const mock = await joinMock(last, { key: readKey })
  // Its card draws the answers for "a" its way, for as long as the handshake takes.
  mock.send({
    type: 'cards',
    cards: [cardOf('mock', ['a', 'c'], { serial: 2 }), cardOf('a', ['mock'], { serial: Date.now() })],
  })
  const connection = new Connection(endpointOf(mock, 'a'), tunnelPath(mock, 'a', 'c'))
  onTestFinished(() => connection.close(false))
  mock.onEnvelope = (it) => it.type === 'tunnel' && connection.receive(decodeFrame(it.payload), 0)
  connection.open()
  await expect
    .poll(() => last.errors().map(String).join())
    .toMatch(/Refused a second channel.*id of a writer/)
  expect(last.errors().map(String).join()).not.toContain('Dropped')
  expect(between.errors()).toEqual([])
})

function endpointOf(mock: MockMember, localId: string) {
  const ignore = () => {}
  const callbacks = {
    report: ignore,
    onChange: ignore,
    onMessage: ignore,
    onTraffic: ignore,
    onStranger: ignore,
  }
  const ephemeralKeys = new EphemeralKeys(systemRuntime)
  return {
    runtime: systemRuntime,
    localId,
    credentials: mock.credentials,
    ephemeralKeys,
    ...PLAIN,
    ...callbacks,
  }
}

function tunnelPath(mock: MockMember, from: string, to: string) {
  const send = async (payload) => mock.send({ type: 'tunnel', from, to, hopsLeft: 9, payload })
  return { peerId: to, route: 'mesh', send } as const
}

async function openTunnel(mock: MockMember, from: string, to: string) {
  const connection = new Connection(endpointOf(mock, from), tunnelPath(mock, from, to))
  onTestFinished(() => connection.close(false))
  mock.onEnvelope = (it) => it.type === 'tunnel' && connection.receive(decodeFrame(it.payload), 0)
  connection.open()
  await expect.poll(() => connection.channel?.isOpen).toBe(true)
  return connection.channel
}
