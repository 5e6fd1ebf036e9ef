import { generateKey, readOnlyKey, TextDoc } from 'reconverge'
import { createProvider } from 'reconverge/provider'
import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { type Person, SECOND, startStory } from '../../scenarios/support/story.ts'

function provide({ session, notes }: Person, options = {}) {
  const provider = createProvider(session, notes, options)
  const [rootName] = notes.ydoc.share.keys()
  const text = provider.doc.getText(rootName)
  const events: string[] = []
  provider.on('sync', (isSynced) => events.push(`sync ${isSynced} "${text}"`))
  provider.on('status', ({ status }) => events.push(status))
  const names = () => [...provider.awareness.getStates().values()].flatMap(({ user }) => user?.name ?? [])
  return { provider, text, events, names }
}

test('the first device is synced within a second, and a later one only when it has the content', async () => {
  const { sim, join } = startStory()
  const ada = join('Ada')
  const first = provide(ada)
  expect([first.provider.doc, first.provider.awareness]).toEqual([ada.notes.ydoc, ada.notes.awareness])
  await sim.until(() => first.provider.synced, { timeoutMs: SECOND })
  expect(first.events).toEqual(['connecting', 'connected', 'sync true ""'])
  first.text.insert(0, 'Hello')
  const second = provide(join('Bob'))
  await sim.settle()
  expect(second.events).toEqual(['connecting', 'connected', 'sync true "Hello"'])
})

test('offline, it is synced at once with what is stored, and its status follows the session', async () => {
  const { sim, join, open } = startStory({ diskLatencyMs: 20 })
  const before = join('Ada')
  before.notes.insert(0, 'Stored')
  await sim.until(before.session.flush())
  const ada = open(await sim.restart(before.client), { connect: false })
  const { events } = provide(ada)
  await sim.advance(500)
  expect(events.splice(0)).toEqual(['sync true "Stored"'])
  await ada.session.connect()
  await sim.advance(SECOND)
  await ada.session.disconnect()
  await sim.advance(SECOND)
  expect(events).toEqual(['connecting', 'connected', 'disconnected'])
})

test('it is not synced while the stored document can’t be read, and is once it can', async () => {
  const { sim, join, open } = startStory()
  const before = join('Ada')
  before.notes.insert(0, 'Stored')
  await before.session.flush()
  const client = await sim.restart(before.client)
  sim.failStorage(client, { operations: ['get'] })
  const ada = open(client, { connect: false })
  const { events } = provide(ada)
  await sim.advance(5 * SECOND)
  expect(events).toEqual([])
  sim.repairStorage(client)
  await sim.advance(60 * SECOND)
  expect(events).toEqual(['sync true "Stored"'])
  expect(new Set(ada.errors.splice(0).map(({ code }) => code))).toEqual(new Set(['StorageError']))
})

test('disconnecting takes the caret away, but neither the session offline nor an edit', async () => {
  const { sim, meet } = startStory()
  const [ada, bob] = await meet('Ada', 'Bob')
  const { provider, text, events } = provide(ada)
  ada.session.awareness.setCursor('notes', 0)
  await sim.advance(SECOND)
  expect(bob.session.awareness.getCursors('notes')).toHaveLength(1)
  events.length = 0
  provider.disconnect()
  provider.disconnect()
  text.insert(0, 'Kept')
  await sim.advance(SECOND)
  expect([bob.notes.getText(), bob.session.awareness.getCursors('notes')]).toEqual(['Kept', []])
  provider.connect()
  provider.connect()
  await sim.advance(SECOND)
  expect(events).toEqual(['sync false ""', 'disconnected', 'connected', 'sync true "Kept"'])
})

test('listeners come and go, may throw, and hear again after connect()', async () => {
  const { sim, join } = startStory()
  const ada = join('Ada')
  const { provider } = provide(ada)
  const heard = []
  const removed = () => heard.push('removed')
  provider.on('synced', (isSynced) => {
    if (isSynced) throw new Error('broken editor')
  })
  provider.once('synced', (value) => heard.push(`once ${value}`))
  provider.on('synced', (value) => heard.push(`on ${value}`))
  provider.on('reload', removed)
  provider.on('synced', removed)
  provider.off('synced', removed)
  await sim.advance(SECOND)
  provider.connect()
  await sim.advance(SECOND)
  expect(heard).toEqual(['once true', 'on true', 'on true'])
  expect(ada.errors.splice(0).map(String)).toEqual(Array(2).fill(expect.stringContaining('broken editor')))
})

test.each([
  ['destroy()', ({ provider }) => provider.destroy()],
  ['closing the document', ({ session }) => session.closeDoc('notes')],
  ['deleting the document', ({ session }) => session.deleteDoc('notes')],
  ['closing the client', ({ client }) => client.close()],
])('%s ends it, also while it is catching up', async (_, end) => {
  const { sim, join } = startStory()
  const ada = join('Ada')
  const { provider, events } = provide(ada)
  await sim.advance(1)
  await end({ ...ada, provider })
  provider.connect()
  await sim.advance(5 * SECOND)
  expect([events, provider.synced, provider.status]).toEqual([
    ['connecting', 'disconnected'],
    false,
    'disconnected',
  ])
})

test('bad arguments are named', () => {
  const { session, notes } = startStory().join('Ada')
  expect(() => createProvider(undefined, notes)).toThrow('session must be a Session')
  expect(() => createProvider(session, notes.ydoc)).toThrow('doc must be a document from session.openYDoc')
  expect(() => createProvider(session, new TextDoc('notes'))).toThrow('"notes" is not open in session "team"')
  expect(() => createProvider(session, notes, { connect: 'no' })).toThrow('connect must be true or false')
})

test('Lexical on a document that has content already is told what it needs', () => {
  const ada = startStory().join('Ada')
  ada.notes.insert(0, 'There')
  for (const options of [{ connect: false }, {}]) {
    const { provider } = provide(ada, options)
    provider.awareness.setLocalStateField('anchorPos', null)
    provider.connect()
  }
  expect(ada.errors.splice(0).map(String)).toEqual([expect.stringContaining('{ connect: false }')])
})

describe('with connect: false', () => {
  test('its document and peers come with connect() and stop with disconnect(), but its edits always leave', async () => {
    const { sim, meet } = startStory()
    const [ada, bob] = await meet('Ada', 'Bob')
    const his = provide(bob)
    bob.notes.insert(0, 'a')
    await sim.advance(SECOND)
    const { provider, text, events, names } = provide(ada, { connect: false })
    await sim.advance(SECOND)
    expect([`${text}`, events, names()]).toEqual(['', [], []])

    provider.connect()
    const pin = Y.createRelativePositionFromTypeIndex(text, 0)
    provider.awareness.setLocalStateField('cursor', { anchor: pin, head: pin })
    text.insert(0, 'b')
    await sim.advance(SECOND)
    expect([bob.notes.getText(), names(), his.names()]).toEqual(['ba', ['Bob'], ['Bob', 'Ada']])
    expect(bob.session.awareness.getCursors('notes')).toMatchObject([{ userName: 'Ada', position: 1 }])

    provider.disconnect()
    bob.notes.insert(2, 'c')
    text.insert(0, 'd')
    await sim.until(ada.session.whenSynced())
    await sim.advance(SECOND)
    expect([`${text}`, bob.notes.getText(), names()]).toEqual(['dba', 'dbac', []])
    provider.connect()
    expect(`${text}`).toBe('dbac')
  })

  test('an edit is stored by the next flush, and one to a closed document is never called saved', async () => {
    const { sim, join, open } = startStory()
    const ada = join('Ada')
    const { text } = provide(ada, { connect: false })
    text.insert(0, 'Kept')
    await ada.session.flush()
    ada.session.closeDoc('notes')
    text.insert(0, 'Lost')
    await expect(ada.session.flush()).rejects.toMatchObject({ code: 'StorageError' })
    expect(ada.errors.splice(0).map(String)).toEqual([expect.stringContaining('is closed')])
    const { notes } = open(await sim.restart(ada.client))
    await notes.loaded
    expect(notes.getText()).toBe('Kept')
  })

  test('a reader’s edit is refused aloud', async () => {
    const { sim, open } = startStory()
    const eve = open(sim.addClient(), { key: readOnlyKey(generateKey()) })
    provide(eve, { connect: false }).text.insert(0, 'No')
    await sim.advance(SECOND)
    expect(eve.errors.splice(0)).toMatchObject([{ code: 'AccessDenied' }])
  })
})
