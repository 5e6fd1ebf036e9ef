import { sha256 } from '@noble/hashes/sha2.js'
import { describe, expect, test, vi } from 'vitest'
import * as Y from 'yjs'
import { parseKey } from '../../../src/crypto/keys.ts'
import { sign } from '../../../src/crypto/signatures.ts'
import { mailboxKeys } from '../../../src/mailbox/keys.ts'
import { recordId } from '../../../src/mailbox/protocol.ts'
import { sealRecord } from '../../../src/mailbox/record.ts'
import { lines, MINUTE, SECOND, writeLine } from '../../scenarios/support/story.ts'
import { expectErrors, KEY, noise, READER_KEY, startMailStory } from './support.ts'

vi.mock('../../../src/crypto/signatures.ts', () => import('../../scenarios/support/native-signatures.js'))

const keys = mailboxKeys('team', parseKey(KEY))

/** Ada has left three lines in the mailbox, one record each. There is a backup from after the first. */
async function withThreeLines() {
  const story = startMailStory()
  const ada = story.arrive()
  let restore = () => {}
  for (const line of ['one', 'two', 'three']) {
    writeLine(ada, line)
    await story.synced(ada)
    if (line === 'one') restore = story.mailbox.backUp()
  }
  /** What the operator can do: put any bytes into the mailbox. */
  function plant(bytes: Uint8Array) {
    const kept = story.store.mailboxes.get(keys.name)
    const id = recordId(bytes, sha256)
    const listing = [...kept.listing, { id, size: bytes.length, replaced: [] }]
    story.store.mailboxes.set(keys.name, { ...kept, listing, records: new Map(kept.records).set(id, bytes) })
    story.store.onChangedElsewhere()
    return id
  }
  return { ...story, ada, restore, plant }
}

type Story = Awaited<ReturnType<typeof withThreeLines>>

const LOSSES = {
  'is wiped': ({ mailbox }: Story) => mailbox.wipe(),
  'is rolled back': ({ restore }: Story) => restore(),
  'withholds a record': ({ mailbox }: Story) => mailbox.withholdRecord(),
}

describe.each(Object.entries(LOSSES))('a mailbox that %s', (_, lose) => {
  test('is refilled by a writer who is online', async () => {
    const story = await withThreeLines()
    lose(story)
    await story.sim.advance(10 * SECOND)
    story.sim.crash(story.ada.client)
    expect(await story.peek()).toBe('one\ntwo\nthree\n')
  })

  test('is refilled by a writer who comes back after others have written to it', async () => {
    const story = await withThreeLines()
    await story.sim.advance(10 * SECOND)
    story.sim.crash(story.ada.client)
    lose(story)
    const bob = story.arrive()
    for (const line of ['four', 'five', 'six']) {
      writeLine(bob, line)
      await story.synced(bob)
    }
    const ada = await story.restart(story.ada)
    await story.sim.settle()
    expect(lines(bob)).toEqual(['five', 'four', 'one', 'six', 'three', 'two'])
    expect(await story.peek()).toBe(ada.notes.getText())
  })
})

test('a record that is damaged on the disk is dropped when it is read, and refilled', async () => {
  const { sim, store, arrive } = await withThreeLines()
  const [, second] = store.mailboxes.get(keys.name).records.values()
  second[80] ^= 1
  const reader = arrive({ key: READER_KEY })
  await sim.advance(10 * SECOND)
  expect(reader.notes.getText()).toBe('one\ntwo\nthree\n')
})

test('a document that keeps its history loses none of it when its first record comes last', async () => {
  const { sim, store, arrive, synced, restart } = startMailStory()
  const openHistory = ({ session }) => session.openYDoc('history', { ydoc: new Y.Doc({ gc: false }) })
  const ada = arrive()
  const first = openHistory(ada).ydoc.getMap('map')
  first.set('earlier', 'edit')
  first.delete('earlier')
  await synced(ada)
  // A new Y.Doc's first edit depends on no earlier record.
  ada.session.closeDoc('history')
  const { ydoc, loaded } = openHistory(ada)
  await sim.until(loaded)
  ydoc.getMap('map').set('key', 'old')
  const snapshot = Y.snapshot(ydoc)
  ydoc.getMap('map').delete('key')
  await synced(ada)
  await ada.session.disconnect()
  const kept = store.mailboxes.get(keys.name)
  store.mailboxes.set(keys.name, { ...kept, listing: kept.listing.toReversed() })
  const bob = arrive()
  await sim.settle()
  await bob.session.disconnect()
  await sim.until(bob.session.compact())
  const reopened = openHistory(await restart(bob))
  await sim.until(reopened.loaded)
  expect(Y.createDocFromSnapshot(reopened.ydoc, snapshot).getMap('map').get('key')).toBe('old')
})

test('a text opens although only the remains of a deleted embed have come so far', async () => {
  const { sim, store, arrive, synced } = startMailStory()
  const ada = arrive()
  ada.session.openTextDoc('page').ytext.insertEmbed(0, new Y.Map())
  await synced(ada)
  ada.session.closeDoc('page')
  const page = ada.session.openTextDoc('page')
  await sim.until(page.loaded)
  page.ytext.toDelta()[0].insert.set('key', 'value')
  page.ytext.delete(0, 1)
  await synced(ada)
  sim.crash(ada.client)
  const kept = store.mailboxes.get(keys.name)
  store.mailboxes.set(keys.name, { ...kept, listing: kept.listing.slice(1) })
  const bob = arrive()
  await sim.until(bob.session.whenCaughtUp())
  expect(await bob.session.listDocuments()).toEqual([])
  expect(bob.session.openTextDoc('page').getText()).toBe('')
})

test('altered records change nothing, and are made up for', async () => {
  const { sim, mailbox, arrive } = await withThreeLines()
  mailbox.alterRecords()
  const [bob, reader] = [arrive(), arrive({ key: READER_KEY })]
  await sim.advance(MINUTE)
  expect(await bob.session.listDocuments()).toEqual([])
  expect(await reader.session.listDocuments()).toEqual([])
  mailbox.start()
  await sim.advance(MINUTE)
  for (const person of [bob, reader]) {
    expect(person.notes.getText()).toBe('one\ntwo\nthree\n')
    expectErrors(person, 'SerializationError', /altered/)
  }
})

test('a writer who is sent altered records has none removed, and does not count as caught up', async () => {
  const { sim, ada, mailbox, arrive, peek } = await withThreeLines()
  sim.crash(ada.client)
  mailbox.alterRecords()
  const bob = arrive()
  await expect(sim.until(bob.session.whenCaughtUp())).rejects.toMatchObject({ code: 'SyncError' })
  expect(bob.session.status.mailbox).not.toBe('saved')
  expectErrors(bob, 'SerializationError', /altered/)
  sim.crash(bob.client)
  mailbox.start()
  expect(await peek()).toBe('one\ntwo\nthree\n')
})

test.each([
  [
    'a reader, who can seal but not sign',
    () => sealRecord([{ id: 'notes', update: undefined }], keys, new Uint8Array(32), new Uint8Array(12)),
  ],
  [
    'a writer of another session with the same key',
    () => {
      const others = { ...mailboxKeys('other', parseKey(KEY)), sealingKey: keys.sealingKey }
      return sealRecord([{ id: 'notes', update: undefined }], others, keys.signingKey, new Uint8Array(12))
    },
  ],
])("with the operator's help, %s deletes nothing", async (_, forge) => {
  const { sim, ada, plant, records } = await withThreeLines()
  const id = plant(forge())
  await sim.advance(5 * SECOND)
  expect(ada.notes.getText()).toBe('one\ntwo\nthree\n')
  expectErrors(ada, 'SerializationError', /forged/)
  expect(records().map((record) => record.id)).not.toContain(id)
  expect(records()).toHaveLength(3)
})

test('a record of a newer format is reported and left alone, and nobody counts as caught up', async () => {
  const { sim, ada, plant, records, synced } = await withThreeLines()
  const body = Uint8Array.of(2, 1, 2, 3)
  const claim = Buffer.concat([Buffer.from(`reconverge 1 mailbox record ${keys.name}`), sha256(body)])
  const id = plant(Buffer.concat([sign(claim, keys.signingKey), body]))
  for (let count = 0; count < 40; count++) {
    writeLine(ada, 'more')
    await sim.advance(300)
  }
  await expect(synced(ada)).rejects.toThrow(/format 2.*Update the app/)
  await expect(sim.until(ada.session.whenCaughtUp())).rejects.toThrow(/Update the app/)
  expect(records().map((record) => record.id)).toContain(id)
  expectErrors(ada, 'SerializationError', /Update the app/)
})

test("a writer's malformed update is refused, and holds up no other", async () => {
  const { sim, ada, plant, synced } = await withThreeLines()
  const entries = [
    { id: 'notes', update: { encoding: 1 as const, bytes: Uint8Array.of(9, 9, 9) } },
    { id: 'other', update: undefined },
  ]
  ada.session.openTextDoc('other').insert(0, 'x')
  plant(sealRecord(entries, keys, keys.signingKey, new Uint8Array(12)))
  await sim.advance(SECOND)
  await synced(ada)
  expect((await ada.session.listDocuments()).map(({ id }) => id)).toEqual(['notes'])
  expectErrors(ada, 'SerializationError', /Refused an update to "notes"/)
})

describe('a full mailbox', () => {
  test('is a status and one error, loses nothing, and takes the edits once there is room', async () => {
    const { sim, ada, mailbox, synced, peek } = await withThreeLines()
    mailbox.setQuota(mailbox.storedBytes)
    for (let count = 0; count < 20; count++) {
      writeLine(ada, 'more')
      await sim.advance(SECOND)
    }
    expect(ada.session.status).toMatchObject({ mailbox: 'full', storage: 'saved' })
    await expect(synced(ada)).rejects.toMatchObject({ code: 'SyncError', cause: { code: 'LimitExceeded' } })
    expect(ada.errors).toHaveLength(1)
    expectErrors(ada, 'LimitExceeded', /is full: this session has used up its quota/)
    expect(await peek()).toBe('one\ntwo\nthree\n')
    mailbox.setQuota()
    await sim.until(() => ada.session.status.mailbox === 'saved', { timeoutMs: 2 * MINUTE })
    expect(await peek()).toBe(ada.notes.getText())
  })

  test.each(['document', 'text'])('gets room when a large %s is deleted', async (what) => {
    const { sim, ada, mailbox, synced, peek } = await withThreeLines()
    const large = ada.session.openTextDoc('large')
    large.insert(0, noise(60_000, 'old'))
    await synced(ada)
    mailbox.setQuota(mailbox.storedBytes)
    ada.session.openTextDoc('new').insert(0, noise(30_000))
    await sim.until(() => ada.session.status.mailbox === 'full')
    if (what === 'text') large.delete(0, large.length)
    else await sim.until(ada.session.deleteDoc('large'))
    await sim.until(() => ada.session.status.mailbox === 'saved', { timeoutMs: MINUTE })
    expect(await peek('new')).toBe(noise(30_000))
    expectErrors(ada, 'LimitExceeded', /is full/)
  })

  test('goes on merging the records of other documents while one has grown too large for it', async () => {
    const { sim, arrive, peek, records, synced } = startMailStory()
    sim.world.mailboxAt('wss://mail.example/').quotas.maxWriteBytes = 40_000
    const ada = arrive()
    const large = ada.session.openTextDoc('large')
    large.insert(0, 'small at first')
    await synced(ada)
    large.insert(0, noise(100_000))
    for (let count = 0; count < 50; count++) {
      writeLine(ada, `line ${count}`)
      await sim.advance(SECOND)
    }
    expect(await peek()).toBe(ada.notes.getText())
    expect(records().length).toBeLessThan(20)
    expectErrors(ada, 'LimitExceeded', /too much that is new/)
  })

  test('still takes small edits while one document is too large for it', async () => {
    const { sim, arrive, peek } = startMailStory()
    sim.world.mailboxAt('wss://mail.example/').quotas.maxWriteBytes = 20_000
    const ada = arrive()
    ada.session.openTextDoc('large').insert(0, noise(60_000))
    writeLine(ada, 'small')
    await sim.advance(10 * SECOND)
    expect(ada.session.status.mailbox).toBe('full')
    writeLine(ada, 'and later')
    await sim.advance(SECOND)
    expect(await peek()).toBe('small\nand later\n')
    await sim.until(ada.session.deleteDoc('large'))
    await sim.until(() => ada.session.status.mailbox === 'saved', { timeoutMs: SECOND })
    expectErrors(ada, 'LimitExceeded', /Document "large" has too much that is new.*20000 bytes/)
  })
})
