import { Client, generateKey } from 'reconverge'
import { describe, expect, test, vi } from 'vitest'
import * as Y from 'yjs'
import { deleteLine, lines, SECOND, writeLine } from '../../scenarios/support/story.ts'
import { expectErrors, KEY, noise, READER_KEY, startMailStory, URL } from './support.ts'

vi.mock('../../../src/crypto/signatures.ts', () => import('../../scenarios/support/native-signatures.js'))

test('people who are never online together get every kind of edit', async () => {
  const { sim, arrive, synced } = startMailStory()
  const ada = arrive()
  writeLine(ada, 'keep')
  writeLine(ada, 'drop')
  ada.session.openJsonDoc('list').set('items', ['milk'])
  ada.session.openRichTextDoc('page').insert(0, 'bold')
  ada.session.openRichTextDoc('page').format(0, 4, { type: 'bold' })
  ada.session.openYDoc('raw').ydoc.getMap('map').set('nested', new Y.Array())
  ada.session.openTextDoc('scrap').insert(0, 'scrap')
  await synced(ada)
  await ada.session.disconnect()

  const bob = arrive()
  expect(await sim.until(bob.session.whenCaughtUp())).toBe('synced')
  expect(lines(bob)).toEqual(['drop', 'keep'])
  expect(await bob.session.merkleRoot()).toBe(await ada.session.merkleRoot())
  // Neither of these changes a state vector.
  deleteLine(bob, 'drop')
  await bob.session.deleteDoc('scrap')
  await synced(bob)
  await bob.session.disconnect()

  await ada.session.connect()
  await sim.until(ada.session.whenCaughtUp())
  expect(lines(ada)).toEqual(['keep'])
  expect((await ada.session.listDocuments()).map(({ id }) => id)).toEqual(['list', 'notes', 'page', 'raw'])
  expect(await ada.session.merkleRoot()).toBe(await bob.session.merkleRoot())
})

test('a reader gets new edits with no writer online, and leaves nothing', async () => {
  const { sim, arrive, synced, records } = startMailStory()
  const ada = arrive()
  writeLine(ada, 'news')
  await synced(ada)
  await sim.until(ada.client.close())
  const before = records()
  const reader = arrive({ key: READER_KEY })
  await synced(reader)
  expect(lines(reader)).toEqual(['news'])
  await sim.advance(20 * SECOND)
  expect(reader.session.status.mailbox).toBe('saved')
  expect(records()).toEqual(before)
})

test('peers with no route to each other see every keystroke within a second', async () => {
  const { sim, arrive } = startMailStory({ latencyMs: [40, 100] })
  const [ada, bob] = [arrive(), arrive()]
  await sim.settle()
  const typedAt: number[] = []
  const delays: number[] = []
  bob.notes.subscribe(() => {
    while (delays.length < bob.notes.length) delays.push(sim.now - typedAt[delays.length])
  })
  for (let count = 0; count < 200; count++) {
    typedAt.push(sim.now)
    ada.notes.insert(count, 'x')
    await sim.advance(120)
  }
  await sim.advance(SECOND)
  expect(delays).toHaveLength(200)
  expect(Math.max(...delays)).toBeLessThan(SECOND)
  expect(ada.session.peers()).toEqual([])
})

test('the server holds no key, session id, document id or text, and each session has its own mailbox', async () => {
  const { sim, arrive, store, synced } = startMailStory()
  const ada = arrive()
  writeLine(ada, 'a secret plan')
  const other = ada.client.createSession('other team', { key: KEY })
  other.openTextDoc('notes').insert(0, 'another plan')
  await sim.until(other.whenSynced())
  await synced(ada)
  expect(store.mailboxes.size).toBe(2)
  expect(lines(ada)).toEqual(['a secret plan'])
  const stored = [...store.mailboxes].flatMap(([name, { records }]) => [
    Buffer.from(name),
    ...records.values(),
  ])
  for (const secret of ['plan', 'notes', 'team', KEY])
    expect(Buffer.concat(stored).includes(secret)).toBe(false)
  const stranger = arrive({ key: generateKey() })
  await sim.until(stranger.session.whenCaughtUp())
  expect(await stranger.session.listDocuments()).toEqual([])
})

test('text that only undo keeps is not uploaded', async () => {
  const { arrive, mailbox, synced, peek } = startMailStory()
  const ada = arrive()
  await synced(ada)
  await ada.session.disconnect()
  ada.notes.insert(0, `a${noise(50_000)}`)
  await ada.session.flush()
  ada.notes.delete(1, 50_000)
  await ada.session.connect()
  await synced(ada)
  expect(mailbox.storedBytes).toBeLessThan(2000)
  expect(await peek()).toBe('a')
})

describe('peers that are online together', () => {
  test('leave an edit to its author', async () => {
    const { sim, arrive, records } = startMailStory()
    const [ada] = [1, 2, 3, 4].map(() => arrive({ signaling: true }))
    await sim.settle()
    for (let count = 0; count < 12; count++) {
      writeLine(ada, `line ${count}`)
      await sim.advance(700)
    }
    await sim.advance(20 * SECOND)
    expect(records()).toHaveLength(12)
  })

  test('upload the edits of a peer that has no mailbox', async () => {
    const { sim, arrive, peek } = startMailStory()
    const [ada, bob] = [arrive({ signaling: true, mailboxes: [] }), arrive({ signaling: true })]
    await sim.settle()
    writeLine(ada, 'through Bob')
    await sim.until(() => bob.notes.length > 0)
    expect(bob.session.status.mailbox).toBe('saving')
    await sim.until(() => bob.session.status.mailbox === 'saved', { timeoutMs: 5 * SECOND })
    expect(await peek()).toBe('through Bob\n')
  })

  test('refill a wiped mailbox with one copy between them', async () => {
    const { sim, arrive, mailbox } = startMailStory()
    const people = [1, 2, 3, 4].map(() => arrive({ signaling: true }))
    people[0].notes.insert(0, noise(100_000))
    await sim.settle()
    const once = mailbox.storedBytes
    mailbox.wipe()
    await sim.advance(10 * SECOND)
    expect(mailbox.storedBytes).toBe(once)
  })
})

test('every mailbox is filled, and any one of them is enough', async () => {
  const { sim, arrive, mailbox, synced, peek } = startMailStory()
  const second = 'wss://second.example/'
  const ada = arrive({ mailboxes: [URL, second] })
  mailbox.stop()
  writeLine(ada, 'one')
  await synced(ada)
  expect(ada.session.status.mailbox).toBe('saved')
  expect(await peek('notes', { mailboxes: [URL, second] })).toBe('one\n')
  mailbox.start()
  sim.mailbox(second).stop()
  await sim.advance(20 * SECOND)
  expect(await peek()).toBe('one\n')
})

test('edits that are made just before closing still leave', async () => {
  const { sim, arrive, peek } = startMailStory()
  const ada = arrive()
  await sim.settle()
  writeLine(ada, 'one')
  await sim.advance(5)
  writeLine(ada, 'two')
  await sim.until(ada.client.close())
  await sim.advance(SECOND)
  expect(await peek()).toBe('one\ntwo\n')
})

describe('a device that comes back', () => {
  async function withManyDocuments() {
    const story = startMailStory()
    const [ada, bob] = [story.arrive(), story.arrive()]
    for (let index = 0; index < 300; index++) {
      ada.session.openTextDoc(`note ${index}`).insert(0, noise(100, `${index}`))
      ada.session.closeDoc(`note ${index}`)
    }
    await story.sim.settle()
    await story.sim.advance(20 * SECOND)
    return { ...story, ada, bob }
  }

  test('fetches only what is new and loads no other document, also after a restart', async () => {
    const { sim, mailbox, ada, bob, synced, restart } = await withManyDocuments()
    sim.crash(bob.client)
    ada.session.openTextDoc('note 7').insert(0, 'new')
    await synced(ada)
    await ada.session.disconnect()
    const reads = vi.spyOn(sim.deviceOf(bob.client).disk.entries, 'get')
    const before = mailbox.trafficBytes
    const again = await restart(bob)
    await sim.settle()
    expect(mailbox.trafficBytes - before).toBeLessThan(600)
    expect(reads.mock.calls.filter(([key]) => key.includes('note%20'))).toHaveLength(1)
    expect(await again.session.merkleRoot()).toBe(await ada.session.merkleRoot())
  })

  test('fetches again a document that its own storage has lost', async () => {
    const { sim, ada, bob, restart } = await withManyDocuments()
    const { entries } = sim.deviceOf(bob.client).disk
    for (const key of [...entries.keys()]) if (key.includes('/note%207/')) entries.delete(key)
    const again = await restart(bob)
    await sim.until(again.session.whenCaughtUp())
    expect(await again.session.merkleRoot()).toBe(await ada.session.merkleRoot())
  })

  test('does without its notes on the mailbox if they are damaged, and uploads nothing twice', async () => {
    const { sim, bob, restart, records } = await withManyDocuments()
    const before = records()
    for (const [key, value] of sim.deviceOf(bob.client).disk.entries)
      if (key.includes('#mailbox')) value[40] ^= 1
    const again = await restart(bob)
    await sim.settle()
    expectErrors(again, 'StorageError', /is fetched again/)
    expect(records()).toEqual(before)
  })

  test('has no notes left after an erasure', async () => {
    const { sim, bob } = await withManyDocuments()
    writeLine(bob, 'last')
    await sim.until(bob.session.whenSynced())
    await sim.until(bob.client.closeSession('team', { erase: true }))
    await sim.advance(20 * SECOND)
    expect([...sim.deviceOf(bob.client).disk.entries.keys()]).toEqual([])
  })
})

test('a session without a key uses no mailbox', async () => {
  const { sim, mailbox } = startMailStory()
  const session = sim.addClient({ mailboxes: URL }).createSession('open')
  session.openTextDoc('notes').insert(0, 'x')
  await sim.advance(5 * SECOND)
  expect(session.status.mailbox).toBe('none')
  expect(mailbox.trafficBytes).toBe(0)
})

test.each([
  [{ mailboxes: 'https://example.com' }, /ws:\/\/ or wss:\/\//],
  [{ mailboxes: [null] }, /mailboxes.*but is null/],
  [{ mailboxes: [{ address: URL }] }, /url must be/],
  [{ mailboxes: [{ url: URL, token: 7 }] }, /token/],
  [{ mailboxes: URL, sync: { autoSync: false } }, /autoSync/],
])('the config %j is refused', (config, message) => {
  expect(() => Client.withMemoryTransport(config)).toThrow(message)
})
