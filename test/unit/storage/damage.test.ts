import { expect, onTestFinished, test } from 'vitest'
import { Client, createNetwork } from '../../../src/index.ts'
import { MemoryStorage } from '../../../src/storage/adapters/memory-storage.ts'
import { addChecksum } from '../../../src/storage/record-value.ts'
import { contentsOf, copyOf, editor, nextTask, openStore, storedText, textIn, watched } from './support.ts'

/** Three records, each of which builds on the one before. */
async function threeRecords() {
  const disk = new MemoryStorage()
  const { store } = openStore(disk)
  const { append, replica } = await editor(store, 'doc')
  for (const word of ['one ', 'two ', 'three']) {
    append(word)
    await store.flush()
  }
  return { disk, records: await contentsOf(disk), leaf: store.leaf('doc'), updates: replica.history() }
}

test('any changed or missing byte is reported, the record is set aside, and the rest opens', async () => {
  const { disk, records, leaf, updates } = await threeRecords()
  const [key, value] = records[1]
  const damages = [
    ...Array.from(value, (_, at) => value.map((byte, index) => (index === at ? byte ^ 2 : byte))),
    ...Array.from(value, (_, length) => value.slice(0, length)),
    records[0][1],
    addChecksum(key, 1, Uint8Array.of(0, 1, 3, 9, 9, 9)),
  ]
  for (const damaged of damages) {
    const copy = await copyOf(disk)
    await copy.set(key, damaged)
    const { store, errors, events } = openStore(copy)
    await store.ready
    events.length = 0
    const { text, replica } = await editor(store, 'doc')
    expect(text.toString()).toBe('one ')
    expect(errors()).toMatchObject([
      { code: 'StorageError', message: expect.stringMatching(/"doc" is damaged/) },
    ])
    expect(store.leaf('doc')).not.toEqual(leaf)
    expect(events).toContainEqual({ type: 'leafChanged', id: 'doc' })
    expect([await copy.get(key), await copy.get(key.replace('/doc/', '/#damaged/doc/'))]).toEqual([
      undefined,
      damaged,
    ])

    replica.apply(updates[1], 'peer')
    await store.flush()
    expect([await storedText(copy, 'doc'), store.leaf('doc')]).toEqual(['one two three', leaf])
  }
})

test('a damaged record that cannot be set aside is never compacted away', async () => {
  const { disk, records } = await threeRecords()
  await disk.set(records[2][0], Uint8Array.of(1, 2, 3))
  const adapter = watched(disk)
  adapter.before = ({ key }) => key.includes('#damaged') && Promise.reject(new Error('full'))
  const { store } = openStore(adapter)
  const { append } = await editor(store, 'doc')
  for (let edit = 0; edit < 40; edit++) {
    append('x')
    await store.flush()
  }
  await nextTask()
  expect([await disk.get(records[0][0]), await disk.get(records[2][0])]).toEqual([
    undefined,
    Uint8Array.of(1, 2, 3),
  ])
})

test('keys that mean nothing harm no document', async () => {
  const { disk, leaf } = await threeRecords()
  for (const name of ['doc/junk', '%zz/1.deleted', 'loose', '/'])
    await disk.set(`reconverge/space/${name}`, Uint8Array.of(1))
  const { store, errors } = openStore(disk)
  expect(await textIn(store, 'doc')).toBe('one two three')
  expect([store.ids(), store.leaf('doc'), errors().length]).toEqual([['doc'], leaf, 1])
})

test.each(['key', 'value'])(
  'a record whose %s has a newer format is refused, and nothing of the document is touched',
  async (part) => {
    const { disk, records, updates } = await threeRecords()
    const key = part === 'key' ? 'reconverge/space/doc/2.anything' : records[2][0]
    await disk.set(key, addChecksum(key, 2, Uint8Array.of(7)))
    const before = await contentsOf(disk)
    const { store, runtime, errors } = openStore(disk)
    for (let open = 0; open < 2; open++) {
      const hold = store.lease('doc')
      await expect(hold.loaded).rejects.toThrow(/"doc" was stored by a newer version/)
      for (const update of updates) hold.replica.apply(update, 'peer')
      hold.release()
      await runtime.advance(10_000)
    }
    expect([store.leaf('doc'), errors().length]).toEqual([undefined, 1])
    expect(await contentsOf(disk)).toEqual(expect.arrayContaining(before))
    store.delete('doc', 'peer')
    await store.flush()
    expect(await disk.get(key)).toEqual(addChecksum(key, 2, Uint8Array.of(7)))
  },
)

test('a large document is integrated after loading, and a record that fails only then is still set aside', async () => {
  const disk = new MemoryStorage()
  const first = openStore(disk).store
  const { append } = await editor(first, 'doc')
  for (const part of ['.'.repeat(50_000), 'tail']) {
    append(part)
    await first.flush()
  }
  const [key] = (await contentsOf(disk))[1]
  await disk.set(key, addChecksum(key, 1, Uint8Array.of(0, 1, 3, 9, 9, 9)))
  const { store, errors } = openStore(disk)
  const { replica, loaded } = store.lease('doc')
  await loaded
  expect([replica.isEmpty, errors()]).toEqual([false, []])
  await expect.poll(() => disk.keys('reconverge/space/#damaged/')).toHaveLength(1)
  expect([replica.doc.getText('text').length, errors().length]).toEqual([50_000, 1])
  expect(await storedText(disk, 'doc')).toHaveLength(50_000)
})

test('an edit to a document of a newer format, which is offered to no peer, is not called synced', async () => {
  const storage = new MemoryStorage()
  const first = Client.withMemoryTransport({ storage })
  first.createSession('team').openTextDoc('notes').insert(0, 'old')
  await first.close()
  const [record] = await storage.keys('reconverge/')
  await storage.set(record.replace(/[^/]+$/, '2.anything'), Uint8Array.of(7))

  const [ours, theirs] = createNetwork(2)
  const clients = [new Client({ transport: ours, storage }), new Client({ transport: theirs })]
  onTestFinished(() => Promise.all(clients.map((client) => client.close())))
  const session = clients[0].createSession('team')
  session.subscribe(() => {})
  const notes = session.openTextDoc('notes')
  await expect(notes.loaded).rejects.toThrow(/newer version/)
  notes.insert(0, 'new')
  await session.flush()
  clients[1].createSession('team')
  await expect(session.whenSynced()).rejects.toThrow(/"notes" can't be read/)
  expect(session.status.sync).toBe('syncing')
})
