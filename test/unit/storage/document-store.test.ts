import { expect, test } from 'vitest'
import { deferred } from '../../../src/base/deferred.ts'
import { MemoryStorage } from '../../../src/storage/adapters/memory-storage.ts'
import { contentsOf, editor, nextTask, openStore, storedText, textIn, watched } from './support.ts'

async function diskWith(texts: Record<string, string>) {
  const disk = new MemoryStorage()
  const { store } = openStore(disk)
  for (const [id, text] of Object.entries(texts)) (await editor(store, id)).append(text)
  await store.flush()
  await store.close()
  return disk
}

test('a start knows every leaf and kind from one listing, and opening reads one document', async () => {
  const ids = ['a', 'a/b', 'a%2Fb', '#damaged', '1.deleted', '../..', '😀 ü', '__proto__']
  const disk = new MemoryStorage()
  const first = openStore(disk).store
  for (const id of ids) {
    const { append } = await editor(first, id)
    for (const part of ['of ', id]) {
      append(part)
      await first.flush()
    }
  }
  const adapter = watched(disk)
  const { store, events } = openStore(adapter)
  expect(store.status).toBe('loading')
  await store.ready
  expect(store.ids().sort()).toEqual([...ids].sort())
  for (const id of ids)
    expect([store.leaf(id), store.info(id)]).toEqual([first.leaf(id), { kinds: ['yjs'], deleted: false }])
  expect(adapter.calls).toHaveLength(1)
  expect(await textIn(store, 'a')).toBe('of a')
  expect(adapter.calls).toHaveLength(3)
  for (const id of ids) expect(await textIn(store, id)).toBe(`of ${id}`)
  expect(events.filter(({ type }) => type === 'added')).toEqual([])
})

test('a summary that two writers left in doubt is repaired once', async () => {
  const disk = new MemoryStorage()
  const writers = [openStore(disk).store, openStore(disk).store]
  for (const { append } of await Promise.all(writers.map((store) => editor(store, 'doc')))) append('x')
  await Promise.all(writers.map((store) => store.flush()))
  const repairing = openStore(disk).store
  await repairing.ready
  await expect.poll(() => disk.keys('')).toHaveLength(1)
  const adapter = watched(disk)
  const { store } = openStore(adapter)
  await store.ready
  expect([store.leaf('doc'), adapter.count('get')]).toEqual([repairing.leaf('doc'), 0])
  expect(await textIn(store, 'doc')).toBe('xx')
})

test('edits are handed to storage within 100 ms as one record, even behind a write that hangs', async () => {
  const adapter = watched()
  const { store, runtime } = openStore(adapter)
  const { append } = await editor(store, 'doc')
  adapter.before = () => deferred().promise
  for (const round of [1, 2]) {
    for (const letter of 'abc') append(letter)
    await runtime.advance(100)
    expect([adapter.count('set'), store.status]).toEqual([round, 'saving'])
  }
})

test('edits are handed to storage at once when the page hides, and while it is hidden', async () => {
  const adapter = watched()
  const { store, runtime } = openStore(adapter)
  const { append } = await editor(store, 'doc')
  append('a')
  runtime.fire('hide')
  expect(adapter.count('set')).toBe(1)
  append('b')
  await nextTask()
  expect(await storedText(adapter.inner, 'doc')).toBe('ab')
})

test.each(['leave', 'hide'])(
  "one's own edit is urgent at %s, though a peer's was waiting first",
  async (event) => {
    const adapter = watched()
    const { store, runtime } = openStore(adapter)
    const { append, replica } = await editor(store, 'doc')
    const source = await editor(openStore(new MemoryStorage()).store, 'source')
    source.append('theirs')
    if (event === 'hide') runtime.fire('hide')
    replica.apply(source.replica.state()[0], 'peer')
    append('ours')
    if (event === 'leave') runtime.fire('leave')
    await Promise.resolve()
    expect(adapter.count('set')).toBe(1)
  },
)

test("one's own edit whose write failed is tried once more when the page is left", async () => {
  const adapter = watched()
  const { store, runtime } = openStore(adapter)
  const { append } = await editor(store, 'doc')
  adapter.fail(['set'])
  append('ours')
  await expect(store.flush()).rejects.toThrow('disk on fire')
  adapter.heal()
  runtime.fire('leave')
  await nextTask()
  expect(await storedText(adapter.inner, 'doc')).toBe('ours')
})

test('the document being typed into is saved ahead of a backlog from peers', async () => {
  const adapter = watched()
  const { store } = openStore(adapter)
  const typed = await editor(store, 'typed')
  const source = await editor(openStore(new MemoryStorage()).store, 'source')
  source.append('x')
  for (let index = 0; index < 200; index++)
    store.lease(`${index}`).replica.apply(source.replica.state()[0], 'peer')
  typed.append('y')
  await store.flush()
  expect(adapter.calls.find(({ method }) => method === 'set').key).toContain('/typed/')
})

test('a replica is dropped once it is released and saved, and not before', async () => {
  const adapter = watched()
  const { store, runtime } = openStore(adapter)
  const { append, release, replica } = await editor(store, 'doc')
  append('kept')
  const leaf = store.leaf('doc')
  adapter.fail(['set'])
  release()
  release()
  await runtime.advance(60_000)
  const again = store.lease('doc')
  expect([again.replica === replica, again.isLoaded]).toEqual([true, true])
  again.release()
  adapter.heal()
  await runtime.advance(60_000)
  expect([store.leaf('doc'), store.lease('doc').isLoaded]).toEqual([leaf, false])
  expect(await textIn(store, 'doc')).toBe('kept')
})

test('a document that was only opened leaves no trace', async () => {
  const disk = new MemoryStorage()
  const { store, runtime } = openStore(disk)
  await textIn(store, 'doc')
  await runtime.advance(10_000)
  expect([store.ids(true), store.leaf('doc'), await disk.keys('')]).toEqual([[], undefined, []])
})

test('a deletion removes the content, and wins over a writer that had not heard of it', async () => {
  const disk = await diskWith({ doc: 'secret' })
  const [{ store, events }, other] = [openStore(disk), openStore(disk)]
  const late = await editor(other.store, 'doc')
  const own = await editor(store, 'doc')
  store.delete('doc', 'app')
  store.delete('doc', 'peer')
  own.append('ignored')
  await store.flush()
  expect(await disk.keys('')).toEqual(['reconverge/space/doc/1.deleted'])
  expect(events.filter(({ type }) => type === 'deleted')).toEqual([
    { type: 'deleted', id: 'doc', source: 'app' },
  ])

  late.append(' more')
  await other.store.flush()
  const next = openStore(disk).store
  await next.ready
  expect([next.info('doc').deleted, next.leaf('doc')]).toEqual([true, store.leaf('doc')])
  await expect.poll(() => disk.keys('')).toHaveLength(1)
  await other.store.refresh()
  expect(other.events).toContainEqual({ type: 'deleted', id: 'doc', source: 'storage' })
})

test('refresh takes in what another writer stored', async () => {
  const disk = await diskWith({ doc: 'a' })
  const [{ store, events }, other] = [openStore(disk), openStore(disk).store]
  const { replica } = await editor(store, 'doc')
  for (const id of ['doc', 'new']) (await editor(other, id)).append('b')
  await other.flush()
  await store.refresh()
  expect(replica.doc.getText('text').toString()).toBe('ab')
  expect([store.leaf('doc'), store.leaf('new')]).toEqual([other.leaf('doc'), other.leaf('new')])
  expect(events.filter(({ type }) => type === 'added')).toEqual([{ type: 'added', id: 'new' }])
})

test('tabs that wake in turn see each other’s edits, and soon stop writing', async () => {
  const adapter = Object.assign(watched(await diskWith({ doc: 'a' })), { tabChannelName: 'shared' })
  const tabs = [openStore(adapter), openStore(adapter)]
  const editors = await Promise.all(tabs.map(({ store }) => editor(store, 'doc')))
  for (const { append } of editors) append('b')
  const switchTabs = async () => {
    for (const { runtime } of [...tabs, ...tabs]) {
      runtime.fire('wake')
      await runtime.advance(100)
    }
    return adapter.count('set')
  }
  const writes = await switchTabs()
  expect(editors.map(({ replica }) => replica.doc.getText('text').toString())).toEqual(['abb', 'abb'])
  expect(await switchTabs()).toBe(writes)
})

test('a document stays listed while records of another writer are read', async () => {
  const disk = await diskWith({ doc: 'a' })
  const adapter = watched(disk)
  const { store } = openStore(adapter)
  const writers = [openStore(disk).store, openStore(disk).store]
  for (const { append } of await Promise.all(writers.map((each) => editor(each, 'doc')))) append('b')
  await Promise.all(writers.map((each) => each.flush()))
  const listedWhileReading = []
  adapter.before = ({ method }) => method === 'get' && listedWhileReading.push(...store.ids())
  await store.refresh()
  expect(listedWhileReading).toEqual(['doc', 'doc', 'doc'])
})

test('a listing that fails is retried, and merges with what was written meanwhile', async () => {
  const adapter = watched(await diskWith({ doc: 'old', closed: 'too' }))
  adapter.fail(['keys'])
  const { store, runtime, events, errors } = openStore(adapter)
  const hold = store.lease('doc')
  await expect(hold.loaded).rejects.toMatchObject({ code: 'StorageError' })
  await expect(store.listed()).rejects.toThrow(/could not be listed: disk on fire/)
  const source = await editor(openStore(new MemoryStorage()).store, 'source')
  source.append('new')
  hold.replica.apply(source.replica.state()[0], 'peer')
  await store.flush()
  await runtime.advance(60_000)
  expect([store.status, errors().length]).toEqual(['failed', 1])
  expect(adapter.count('keys')).toBeLessThan(25)

  const statusWhileReading = []
  adapter.before = ({ method }) => method === 'get' && statusWhileReading.push(store.status)
  await runtime.advance(5000)
  await store.listed()
  expect(statusWhileReading).toEqual(['failed'])
  expect(['oldnew', 'newold']).toContain(hold.replica.doc.getText('text').toString())
  expect(store.status).toBe('saved')
  expect(events).toContainEqual({ type: 'added', id: 'closed' })
})

test('a read that fails rejects, keeps the stored leaf, and merges once it works', async () => {
  const adapter = watched(await diskWith({ doc: 'old' }))
  const { store, runtime } = openStore(adapter)
  await store.ready
  const leaf = store.leaf('doc')
  adapter.fail(['get'])
  const hold = store.lease('doc')
  await expect(hold.loaded).rejects.toThrow(/"doc" could not be read: disk on fire/)
  expect([store.status, store.leaf('doc')]).toEqual(['failed', leaf])
  adapter.heal()
  await runtime.advance(1000)
  expect([store.status, hold.replica.doc.getText('text').toString()]).toEqual(['saved', 'old'])
})

test('storage that lists a record and never returns it gives an error, not a loop', async () => {
  const adapter = watched(await diskWith({ doc: 'old' }))
  const { store } = openStore({ ...adapter, get: async () => undefined })
  await expect(store.lease('doc').loaded).rejects.toThrow(/lists a record that it does not return/)
})

test('one document that can never be written holds up no other', async () => {
  const adapter = watched()
  const { store, runtime } = openStore(adapter)
  adapter.fail(['set'])
  for (const id of ['huge', 'small']) (await editor(store, id)).append(id)
  await runtime.advance(100)
  adapter.before = ({ key }) => key.includes('/huge/') && Promise.reject(new Error('too large'))
  await runtime.advance(10_000)
  expect([store.status, await storedText(adapter.inner, 'small')]).toEqual(['failed', 'small'])
})

test.each(['set', 'remove'] as const)('compaction carries on after a failed %s', async (method) => {
  const adapter = watched()
  const { store, runtime, errors } = openStore(adapter)
  const { append, text } = await editor(store, 'doc')
  // A merged record covers only itself, so its key ends with the dot.
  adapter.before = (call) =>
    call.method === method &&
    adapter.count('set') > 1 &&
    (method === 'remove' || call.key.endsWith('.')) &&
    Promise.reject(null)
  for (let edit = 0; edit < 50; edit++) {
    append('x')
    await store.flush()
  }
  expect(errors().map(({ message }) => message)).toEqual([expect.stringMatching(/could not be compacted/)])
  expect(store.status).toBe('saved')
  adapter.heal()
  await runtime.advance(2000)
  append('y')
  await store.flush()
  await expect.poll(() => adapter.inner.keys('')).toHaveLength(1)
  expect(await storedText(adapter.inner, 'doc')).toBe(text.toString())
})

test('typing into a large document does not write it all again', async () => {
  const disk = await diskWith({ doc: '.'.repeat(1_000_000) })
  const [base] = await disk.keys('')
  const { store } = openStore(disk)
  const { append, text } = await editor(store, 'doc')
  for (let edit = 0; edit < 300; edit++) {
    append('x')
    await store.flush()
  }
  await store.close()
  expect(await disk.keys('')).toContain(base)
  expect((await disk.keys('')).length).toBeLessThan(64)
  expect((await storedText(disk, 'doc')) === text.toString()).toBe(true)
})

test('a compaction that has begun is finished by close, so short visits leave no copies behind', async () => {
  const adapter = watched()
  const { store } = openStore(adapter)
  const { append } = await editor(store, 'doc')
  const closed = deferred()
  adapter.before = ({ key }) => adapter.count('set') > 1 && key.endsWith('.') && closed.resolve(store.close())
  for (let edit = 0; edit < 33; edit++) {
    append('x')
    await store.flush()
  }
  await closed.promise
  expect(await adapter.inner.keys('')).toHaveLength(1)
})

test('a large document that another writer stores is shown to whoever has it open', async () => {
  const disk = new MemoryStorage()
  const [{ store }, other] = [openStore(disk), openStore(disk).store]
  const { replica } = await editor(store, 'doc')
  const sources = []
  replica.subscribe(({ source }) => sources.push(source))
  ;(await editor(other, 'doc')).append('.'.repeat(50_000))
  await other.flush()
  await store.refresh()
  expect(sources).toEqual(['storage'])
})

test('storage is untouched until the previous store of the session has closed', async () => {
  const adapter = watched()
  const previous = deferred()
  const { store, runtime } = openStore(adapter, { after: previous.promise })
  store.delete('doc', 'app')
  const flushed = store.flush()
  runtime.fire('hide')
  await runtime.advance(1000)
  expect(adapter.calls).toEqual([])
  previous.reject(new Error('its close failed'))
  await flushed
  expect(await adapter.inner.keys('')).toHaveLength(1)
})

test('close waits for a write in flight, settles all else, and erases only its own space', async () => {
  const adapter = watched(await diskWith({ doc: 'a', unread: 'b' }))
  await adapter.set('reconverge/space2/doc/1.deleted', Uint8Array.of(1))
  const { store, runtime } = openStore(adapter)
  const { append } = await editor(store, 'doc')
  const slow = deferred()
  adapter.before = ({ method }) => (method === 'get' ? deferred().promise : method === 'set' && slow.promise)
  const { loaded } = store.lease('unread')
  append('in flight')
  await runtime.advance(100)
  append('unsaved')
  const closed = store.close({ erase: true })
  await expect(loaded).rejects.toThrow(/closed/)
  await expect(store.flush()).rejects.toThrow(/closed/)
  slow.resolve()
  await closed
  expect(await contentsOf(adapter.inner)).toEqual([['reconverge/space2/doc/1.deleted', Uint8Array.of(1)]])
  expect(runtime.leftRunning()).toBe(0)
})
