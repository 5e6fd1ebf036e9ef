import { randomBytes } from 'node:crypto'
import { describe, expect, test, vi } from 'vitest'
import * as Y from 'yjs'
import { Writer } from '../../../src/base/binary.ts'
import * as limits from '../../../src/base/limits.ts'
import { MemoryTransport } from '../../../src/index.ts'
import { ROOT_NAMES } from '../../../src/replica/kinds.ts'
import { Replica } from '../../../src/replica/replica.ts'
import {
  chain,
  expectDropped,
  expectUndisturbed,
  handled,
  joinMock,
  textUpdate,
} from '../../support/mock-member.ts'
import { peerOn, type TestPeer, textOf, write } from '../../support/tapped-clients.ts'

// The same code with smaller figures, so that reaching them takes no gigabytes.
vi.mock('../../../src/base/limits.ts', async (original) => ({
  ...(await original()),
  MAX_MESSAGE_BYTES: 300 * 1024,
  MAX_EDIT_BYTES: 512 * 1024,
  MAX_WAITING_BYTES: 640 * 1024,
  MAX_DOCUMENTS: 20,
}))

const tooMuch = expect.objectContaining({ code: 'LimitExceeded' })
const messagesOf = (peer: TestPeer) => peer.errors().map(String).join('\n')
const reloaded = ({ storage }: TestPeer) => peerOn(new MemoryTransport(), { storage })

/** An author's first update, and a second that needs it. */
function twoUpdates(text: string) {
  const doc = new Y.Doc()
  const updates: Uint8Array[] = []
  doc.on('update', (update) => updates.push(update))
  for (const part of ['.', text]) doc.getText(ROOT_NAMES.text).insert(0, part)
  return { first: updates[0], second: updates[1], client: doc.clientID }
}

/**
 * Puts in "BAD", nests arrays, and deletes the outermost, which overflows Yjs's stack. With `after`, it
 * waits for that client's first edit.
 */
function poison(after?: number) {
  const [client, levels] = [99, 30_000]
  const writer = new Writer()
    .uint(1)
    .uint(2 + levels)
    .uint(client)
    .uint(0)
  if (after === undefined) writer.byte(4).uint(1).string(ROOT_NAMES.text).string('BAD')
  else writer.byte(0x84).uint(after).uint(0).string('BAD')
  writer.byte(7).uint(1).string('nest').uint(0)
  for (let level = 0; level < levels; level++)
    writer
      .byte(7)
      .uint(0)
      .uint(client)
      .uint(3 + level)
      .uint(0)
  return writer.uint(1).uint(client).uint(1).uint(3).uint(1).finish()
}

describe('an update that decodes but throws while being applied', () => {
  const bad = poison()

  test('does so in Yjs, after changing the document', () => {
    const doc = new Y.Doc()
    expect(Y.decodeUpdate(bad).structs.length).toBeGreaterThan(0)
    expect(() => Y.applyUpdate(doc, bad)).toThrow()
    expect(doc.getText(ROOT_NAMES.text).toString()).toBe('BAD')
  })

  test('is neither stored nor relayed, loses no local edit, and honest peers converge', async () => {
    const [a, b] = await chain({}, {})
    await write(a.session, 'notes', 'saved')
    const mock = await joinMock(a)
    const notes = a.session.openTextDoc('notes')
    notes.insert(5, ', unsaved')
    mock.sendUpdate('notes', bad)
    await expect
      .poll(() => messagesOf(a))
      .toMatch(/Refused an update to "notes" from peer "mock".*could not be applied/)
    notes.insert(notes.length, ', later')
    await a.session.whenSynced({ peerId: 'b' })
    await a.session.flush()
    expect(b.errors()).toEqual([])
    for (const { session } of [a, b, reloaded(a)])
      expect(await textOf(session, 'notes')).toBe('saved, unsaved, later')
    expect(await a.session.merkleRoot()).toBe(await b.session.merkleRoot())
  })

  test.each([true, false])(
    'is dropped if it first had to wait, and its record stays sound (saved between: %s)',
    async (isSaved) => {
      const [a] = await chain({})
      const notes = a.session.openTextDoc('notes')
      await notes.loaded
      const { first, client } = twoUpdates('')
      notes.insert(0, 'mine')
      notes.applyRemote(poison(client))
      if (isSaved) await a.session.flush()
      notes.applyRemote(first)
      expect(messagesOf(a)).toMatch(/Dropped waiting updates/)
      await a.client.closeSession('room')
      for (let loads = 0; loads < 2; loads++) {
        const again = reloaded(a)
        expect([...(await textOf(again.session, 'notes'))].sort().join('')).toBe('.eimn')
        expect(again.errors().map(({ code }) => code)).not.toContain('StorageError')
        await again.client.closeSession('room')
      }
    },
  )
})

describe('updates that wait for a missing one', () => {
  const junk = (length: number) => twoUpdates('x'.repeat(length)).second

  test('get their author dropped past the limit, and nobody who passed them on', async () => {
    const [a, b] = await chain({}, {})
    const mock = await joinMock(a)
    for (let count = 0; count < 10; count++) mock.sendUpdate('notes', junk(100_000))
    await expectDropped(a, mock, 'LimitExceeded', /wait for a missing one/)
    await write(b.session, 'notes', 'honest')
    await expect.poll(() => textOf(a.session, 'notes')).toBe('honest')
    await expectUndisturbed(a, b)
  })

  test('of two members, which add up to more than the limit, cost no honest peer its link', async () => {
    const [a, b] = await chain({}, {})
    for (const peer of [a, b]) {
      await peer.session.disconnect()
      const notes = peer.session.openTextDoc('notes')
      await notes.loaded
      notes.applyRemote(junk(500_000))
      notes.insert(0, 'x')
      peer.events.length = 0
    }
    for (const peer of [a, b]) await peer.session.connect()
    for (const { session } of [a, b]) await expect.poll(() => textOf(session, 'notes')).toBe('xx')
    const mock = await joinMock(a)
    mock.sendUpdate('notes', junk(200_000), 'someone else')
    await expect.poll(() => messagesOf(a)).toMatch(/from peer "mock".*wait for a missing one/)
    await handled(mock, a)
    expect(messagesOf(a) + messagesOf(b)).not.toContain('Dropped')
  })

  test('count once however often a repair brings them', () => {
    const replica = new Replica(() => {})
    const { first, second } = twoUpdates('x'.repeat(500_000))
    for (let count = 0; count < 5; count++) replica.apply({ encoding: 1, bytes: second }, 'peer')
    replica.apply({ encoding: 1, bytes: first }, 'peer')
    expect(replica.doc.getText(ROOT_NAMES.text)).toHaveLength(500_001)
  })
})

test('a peer with too many documents is dropped, and one more through our own methods throws', async () => {
  const [a] = await chain({})
  const mock = await joinMock(a)
  mock.sendSync({ type: 'root', root: new Uint8Array(16), isBusy: false, hasNews: true })
  await expect.poll(() => mock.requests()).toHaveLength(1)
  const list = new Writer().uint(0).uint(21)
  for (let index = 0; index < 21; index++) list.string(`doc ${index}`)
  const bytes = new Writer().bytes(list.raw(new Uint8Array(21 * 8)).finish()).finish()
  mock.sendSync({ type: 'part', id: 0, isLast: true, bytes })
  await expectDropped(a, mock, 'LimitExceeded', /over 20 documents/)

  for (let index = 0; index < 20; index++) await write(a.session, `doc ${index}`, 'x')
  await expect(write(a.session, 'one more', 'x')).rejects.toEqual(tooMuch)
})

test('an edit over the limit is refused through our methods, and saved and reported through ydoc', async () => {
  const [a] = await chain({})
  const [text, rich, json] = [
    a.session.openTextDoc('t'),
    a.session.openRichTextDoc('r'),
    a.session.openJsonDoc('j'),
  ]
  await text.loaded
  const large = 'x'.repeat(limits.MAX_EDIT_BYTES + 1)
  for (const edit of [
    () => text.insert(0, large),
    () => text.setText(large),
    () => text.applyRemote(textUpdate(large)),
    () => rich.insert(0, large),
    () => json.set('a', large),
  ]) {
    expect(edit, String(edit)).toThrow(tooMuch)
  }
  expect([text.getText(), rich.getText(), json.root()]).toEqual(['', '', {}])

  text.ytext.insert(0, large)
  await a.session.flush()
  expect(a.errors()).toEqual([tooMuch])
  expect(await textOf(reloaded(a).session, 't')).toBe(large)
})

test('a value nested too deep is reported as unsaved until it is removed, and peers refuse nothing', async () => {
  const [a, b] = await chain({}, {})
  const doc = a.session.openYDoc('raw')
  await doc.loaded
  const nested = (depth: number) => JSON.parse('['.repeat(depth) + ']'.repeat(depth))
  doc.ydoc.getMap().set('fine', nested(limits.MAX_VALUE_DEPTH))
  await a.session.whenSynced()
  doc.ydoc.getMap().set('deep', nested(limits.MAX_VALUE_DEPTH + 2))
  await expect(a.session.flush()).rejects.toThrow(/"raw" holds a value nested over 500 levels/)
  await expect(a.session.whenSynced()).rejects.toThrow(/nested over 500 levels/)
  expect(b.errors()).toEqual([])

  doc.ydoc.getMap().delete('deep')
  await a.session.whenSynced()
  expect(await b.session.merkleRoot()).toBe(await a.session.merkleRoot())
})

test.each([
  [
    'an embed nested past the end of the stack',
    new Writer()
      .byte(5)
      .uint(1)
      .string('t')
      .string('['.repeat(1e5) + ']'.repeat(1e5)),
  ],
  ['an item that follows itself', new Writer().byte(0x84).uint(9).uint(5).string('x')],
])('%s is refused before it can harm the document', (_, item) => {
  const replica = new Replica(() => {})
  const bytes = new Writer().uint(1).uint(1).uint(9).uint(0).raw(item.finish()).uint(0).finish()
  expect(() => replica.apply({ encoding: 1, bytes }, 'peer')).toThrow(
    /nested more than|depends on a later one/,
  )
  expect([replica.isEmpty, replica.isWaiting]).toEqual([true, false])
})

test('a document that many edits made larger than any one edit or message still syncs', async () => {
  const [a] = await chain({})
  for (let count = 0; count < 40; count++)
    await write(a.session, 'notes', randomBytes(24_000).toString('base64'))
  const link = new MemoryTransport()
  link.connectTo(a.transport.inner as MemoryTransport)
  const late = peerOn(link)
  await late.session.whenSynced()
  const text = await textOf(late.session, 'notes')
  expect(text.length).toBeGreaterThan(4 * limits.MAX_MESSAGE_BYTES)
  expect(text === (await textOf(a.session, 'notes'))).toBe(true)
  expect([...a.errors(), ...late.errors()]).toEqual([])
})

test('verify names the documents in which two replicas used one client id, though their roots are equal', async () => {
  const [a, b] = await chain({}, {})
  await a.session.disconnect()
  for (const [{ session }, text] of [
    [a, 'yes'],
    [b, 'no!'],
  ] as const) {
    const ydoc = new Y.Doc()
    ydoc.clientID = 7
    ydoc.getText('t').insert(0, text)
    await session.openYDoc('twins', { ydoc }).loaded
    await write(session, 'sound', text)
  }
  await a.session.connect()
  await a.session.sync.requestSync('b')
  expect(await a.session.merkleRoot()).toBe(await b.session.merkleRoot())
  expect(await a.session.verify('b')).toEqual(['twins'])
})
