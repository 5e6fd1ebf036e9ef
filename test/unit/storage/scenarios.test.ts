import { expect, test } from 'vitest'
import { deferred } from '../../../src/base/deferred.ts'
import { createNetwork, generateKey, MemoryStorage } from '../../../src/index.ts'
import { join, loaded } from './clients.ts'
import { bytesIn, contentsOf, copyOf, nextTask, noise, watched } from './support.ts'

async function storedText(storage: MemoryStorage, id = 'notes', options = {}) {
  const { session } = join({ storage: await copyOf(storage) }, options)
  return (await loaded(session.openTextDoc(id))).getText()
}

async function pair(storage) {
  const [left, right] = createNetwork(2)
  const [a, b] = [join({ transport: left, storage }), join({ transport: right })]
  const [mine, theirs] = await Promise.all([a, b].map(({ session }) => loaded(session.openTextDoc('notes'))))
  return { a, b, mine, theirs }
}

test('a write that fails once and a listener that throws once are reported, and later edits save and sync', async () => {
  const storage = watched()
  const { a, mine, theirs } = await pair(storage)
  const cause = new Error('disk on fire')
  storage.before = ({ method }) => method === 'set' && storage.count('set') === 1 && Promise.reject(cause)
  const unsubscribe = mine.subscribe(() => {
    unsubscribe()
    throw new Error('a bug in the app')
  })
  mine.insert(0, 'one')
  await expect.poll(() => a.states.slice(-3)).toEqual(['saving', 'failed', 'saved'])
  expect(a.errors).toMatchObject([
    { message: expect.stringMatching(/a bug in the app/) },
    { code: 'StorageError', cause },
  ])
  mine.insert(3, ' two')
  await expect.poll(() => storedText(storage.inner)).toBe('one two')
  await expect.poll(() => theirs.getText()).toBe('one two')
})

test('while storage fails the status says so and sync goes on, and the backlog is saved afterwards', async () => {
  const storage = watched()
  const { a, b, mine, theirs } = await pair(storage)
  storage.fail(['get', 'set', 'remove', 'keys'])
  mine.insert(0, 'mine ')
  await expect(a.session.flush()).rejects.toMatchObject({ code: 'StorageError' })
  await expect.poll(() => theirs.getText()).toBe('mine ')
  theirs.insert(5, 'theirs')
  b.session.openTextDoc('closed').insert(0, 'never opened here')
  await expect.poll(() => a.session.listDocuments()).toHaveLength(2)
  await expect.poll(() => mine.getText()).toBe('mine theirs')
  expect(a.states.slice(a.states.indexOf('failed'))).toEqual(['failed'])

  storage.heal()
  await expect.poll(() => a.session.status.storage).toBe('saved')
  expect(await storedText(storage.inner)).toBe('mine theirs')
  expect(await storedText(storage.inner, 'closed')).toBe('never opened here')
})

test('a write that rejects with null gives a clear error, and never a false saved', async () => {
  const storage = watched()
  const { session, states } = join({ storage })
  const notes = await loaded(session.openTextDoc('notes'))
  storage.fail(['set'], null)
  notes.insert(0, 'text')
  states.length = 0
  for (let attempt = 0; attempt < 3; attempt++) {
    await expect(session.flush()).rejects.toThrow('Document "notes" could not be saved: no reason was given')
  }
  expect(session.status.storage).toBe('failed')
  expect(states).not.toContain('saved')
})

test('a peer whose storage was wiped refills, and erases nothing of the others', async () => {
  const storage = new MemoryStorage()
  const { a, b, mine } = await pair(storage)
  mine.insert(0, 'kept')
  a.session.openJsonDoc('settings').set('theme', 'dark')
  await a.session.whenSynced()
  const root = await b.session.merkleRoot()
  await a.client.close()
  for (const key of await storage.keys('')) await storage.remove(key)

  const again = join({ storage })
  expect((await loaded(again.session.openTextDoc('notes'))).getText()).toBe('')
  again.client.transport.connectTo(b.client.transport)
  await again.session.whenSynced()
  await again.session.flush()
  expect([await again.session.merkleRoot(), await b.session.merkleRoot()]).toEqual([root, root])
  expect(await storedText(storage)).toBe('kept')
})

test('peers refill what a damaged record held, even if nobody has the document open', async () => {
  const storage = new MemoryStorage()
  const { a, b, mine } = await pair(storage)
  for (const word of ['one ', 'two ', 'three']) {
    mine.insert(mine.length, word)
    await a.session.flush()
  }
  await a.session.whenSynced()
  await a.client.close()
  const [key, value] = (await contentsOf(storage))[1]
  await storage.set(key, value.slice(0, -1))

  const again = join({ storage })
  expect((await loaded(again.session.openTextDoc('notes'))).getText()).toBe('one ')
  expect(again.errors).toMatchObject([{ code: 'StorageError' }])
  again.session.closeDoc('notes')
  again.client.transport.connectTo(b.client.transport)
  await expect.poll(() => storedText(storage)).toBe('one two three')
})

test('200 opens and closes with no edit leave storage as it was', async () => {
  const storage = new MemoryStorage()
  const { client } = join({ storage })
  const visit = async () => {
    const session = client.createSession('team')
    await session.openTextDoc('notes', { initial: 'Hello' }).loaded
    await session.openJsonDoc('settings', { initial: { list: [1] } }).loaded
    await session.openRichTextDoc('empty').loaded
    await client.closeSession('team')
  }
  await visit()
  const before = await contentsOf(storage)
  expect(before).toHaveLength(2)
  for (let count = 0; count < 200; count++) await visit()
  expect(await contentsOf(storage)).toEqual(before)
})

test('a 4 MB value replaced 100 times takes a small multiple of its size', { timeout: 300_000 }, async () => {
  const SIZE = 4_000_000
  const storage = new MemoryStorage()
  const { session } = join({ storage })
  const doc = await loaded(session.openJsonDoc('blob'))
  const value = noise(SIZE)
  for (let round = 0; round < 100; round++) {
    doc.set('value', `${round}${value}`)
    await session.flush()
    expect(await bytesIn(storage)).toBeLessThan(4.1 * SIZE)
  }
  await expect.poll(() => bytesIn(storage)).toBeLessThan(1.1 * SIZE)
  const reopened = await loaded(join({ storage }).session.openJsonDoc('blob'))
  expect(reopened.get('value') === `99${value}`).toBe(true)
})

test('a large document takes edits made before, at and after its loading', async () => {
  const storage = new MemoryStorage()
  const body = noise(50_000)
  const first = join({ storage })
  first.session.openTextDoc('notes').insert(0, body)
  await first.client.close()
  for (const early of [false, true]) {
    const { client, session, errors } = join({ storage })
    const notes = session.openTextDoc('notes')
    if (early) notes.insert(0, '!')
    await notes.loaded
    notes.insert(notes.length, '?')
    await nextTask()
    notes.delete(notes.getText().indexOf('?'), 1)
    await client.close()
    expect(errors).toEqual([])
    expect([await storedText(storage), notes.length]).toEqual([notes.getText(), body.length + Number(early)])
  }
})

test('flush settles while typing goes on, and covers the edits before it', async () => {
  const storage = watched()
  const { session } = join({ storage })
  const notes = await loaded(session.openTextDoc('notes'))
  // Every write is overtaken by another keystroke, so storage never catches up.
  storage.before = async () => {
    await nextTask()
    if (session.openDocuments().length > 0) notes.insert(notes.length, 'x')
  }
  notes.insert(0, 'before')
  await session.flush()
  expect(session.status.storage).toBe('saving')
  storage.heal()
  expect(await storedText(storage.inner)).toMatch(/^before/)
})

test.each(['keys', 'get'])('close settles while loading hangs in %s', async (hanging) => {
  const storage = watched()
  const first = join({ storage })
  first.session.openTextDoc('notes').insert(0, 'text')
  await first.client.close()
  const reached = deferred()
  storage.before = ({ method }) => method === hanging && new Promise(() => reached.resolve())
  const { client, session } = join({ storage })
  const notes = session.openTextDoc('notes')
  await reached.promise
  await client.close()
  await expect(notes.loaded).rejects.toThrow(/closed/)
})

test('stored data belongs to the session id and its secret, and erase removes only that', async () => {
  const storage = new MemoryStorage()
  const secrets = [{ key: generateKey() }, { key: generateKey() }, {}]
  for (const [index, options] of secrets.entries()) {
    const { client, session } = join({ storage }, options)
    session.openTextDoc('notes').insert(0, `of ${index}`)
    await client.close()
  }
  const { client, session } = join({ storage }, secrets[0])
  session.openTextDoc('unsaved').insert(0, 'x')
  await client.closeSession('team', { erase: true })
  expect(await storage.keys('')).toHaveLength(2)
  expect(await Promise.all(secrets.map((options) => storedText(storage, 'notes', options)))).toEqual([
    '',
    'of 1',
    'of 2',
  ])
})
