import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { createNetwork, MemoryStorage } from '../../../src/index.ts'
import { getMany } from '../../../src/storage/adapters/get-many.ts'
import { HIDDEN_PREFIX } from '../../../src/storage/hidden-documents.ts'
import { addChecksum, packUpdates } from '../../../src/storage/record-value.ts'
import { blocksOf } from '../../support/docs.ts'
import { join, loaded } from '../storage/clients.ts'
import { noise, watched } from '../storage/support.ts'

async function all(results) {
  const found = []
  for await (const result of results) found.push(result)
  return found
}
const texts = async (results) => Object.fromEntries((await all(results)).map((it) => [it.id, it.content]))

/** A disk with these notes. A list of strings makes a record of each. */
async function diskWith(notes: Record<string, string | string[]>) {
  const disk = new MemoryStorage()
  const { client, session } = join({ storage: disk })
  for (const [id, parts] of Object.entries(notes)) {
    const doc = await loaded(session.openTextDoc(id))
    for (const part of [parts].flat()) {
      doc.insert(doc.length, part)
      await session.flush()
    }
    session.closeDoc(id)
  }
  await client.close()
  return disk
}
const keysOf = async (disk, id) => (await disk.keys('')).filter((key) => key.includes(`/${id}/`)).sort()

describe.each(['with', 'without'])('on an adapter %s getMany', (has) => {
  function start(disk) {
    const storage = watched(disk)
    const batches = []
    const batched = (keys, maxBytes) => {
      batches.push(keys)
      return getMany({ get: storage.get }, keys, maxBytes)
    }
    return {
      storage,
      batches,
      ...join({ storage: has === 'with' ? { ...storage, getMany: batched } : storage }),
    }
  }

  test('every kind reads the same while open, just closed, and only stored', async () => {
    const disk = new MemoryStorage()
    const first = start(disk)
    const { session } = first
    ;(await loaded(session.openTextDoc('text', { initial: 'plain' }))).insert(5, ' 😀')
    ;(await loaded(session.openRichTextDoc('rich', { initial: 'bold' }))).format(0, 2, { type: 'bold' })
    const json = await loaded(session.openJsonDoc('json', { initial: { list: [1, 2], gone: true } }))
    json.move('list', 0, 1)
    json.delete('gone')
    ;(await loaded(session.openYDoc('raw'))).ydoc.getMap('map').set('bytes', Uint8Array.of(7))
    session.openTextDoc('empty')
    await loaded(session.openTextDoc('deleted', { initial: 'x' }))
    await session.deleteDoc('deleted')

    const check = async ({ session }) => {
      const found = await all(session.readDocs())
      expect(found).toEqual([
        { id: 'json', kind: 'json', content: { list: [2, 1] } },
        { id: 'raw', kind: 'yjs', content: expect.any(Y.Doc) },
        { id: 'rich', kind: 'richText', content: 'bold' },
        { id: 'text', kind: 'text', content: 'plain 😀' },
      ])
      expect(Object.isFrozen(found[0].content.list)).toBe(true)
      // The next check shows that none of this reached the document.
      const map = found[1].content.getMap('map')
      expect(map.toJSON()).toEqual({ bytes: Uint8Array.of(7) })
      map.get('bytes').fill(0)
      map.set('more', 1)
    }
    await check(first)
    for (const id of session.openDocuments()) session.closeDoc(id)
    await check(first)
    await first.client.close()
    const second = start(disk)
    await check(second)
    await loaded(second.session.openYDoc('json'))
    await check(second)
    expect([...first.errors, ...second.errors]).toEqual([])
  })

  test('ids come in their order, once each, and nothing is opened or written', async () => {
    const ids = Array.from({ length: 150 }, (_, index) => `note/${index}`)
    const { session, storage, batches } = start(await diskWith(Object.fromEntries(ids.map((id) => [id, id]))))
    const events = []
    session.subscribe(({ type }) => type.startsWith('document') && events.push(type))
    const wanted = ids.toReversed()
    const found = await all(session.readDocs(['unknown', ...wanted, ids[3]]))
    expect(found.map(({ content }) => content)).toEqual(wanted)
    expect([storage.count('get'), storage.count('set'), events]).toEqual([150, 0, []])
    expect(batches).toHaveLength(has === 'with' ? 3 : 0)
    expect(await all(session.readDocs([]))).toEqual([])
  })

  test('an open handle keeps its undo, and its unsaved and early edits are seen', async () => {
    const { session, storage } = start(await diskWith({ a: 'one', b: 'two' }))
    const a = await loaded(session.openTextDoc('a'))
    storage.fail(['set'])
    a.insert(3, '!')
    session.openTextDoc('b').setText('two, early')
    session.openTextDoc('c').insert(0, 'new')
    expect(await texts(session.readDocs())).toEqual({ a: 'one!', b: 'two, early', c: 'new' })
    expect(session.openTextDoc('a')).toBe(a)
    a.undo()
    session.closeDoc('b')
    expect(await texts(session.readDocs(['a', 'b']))).toEqual({ a: 'one', b: 'two, early' })
  })

  test('a document that changes after its batch was read comes as it is now', async () => {
    const { session } = start(await diskWith({ a: '1', b: '2', c: '3', d: '4' }))
    const results = session.readDocs()
    await results.next()
    ;(await loaded(session.openTextDoc('b'))).insert(1, '!')
    session.closeDoc('b')
    await session.deleteDoc('c')
    expect(await texts(results)).toEqual({ b: '2!', d: '4' })
  })

  test("another writer's compaction loses nothing", async () => {
    const disk = await diskWith({ a: ['one ', 'two ', 'three'], b: 'other' })
    const { session, errors } = start(disk)
    await session.listDocuments()
    await join({ storage: disk }).session.compact()
    expect(await keysOf(disk, 'a')).toHaveLength(1)
    expect([await texts(session.readDocs()), errors]).toEqual([{ a: 'one two three', b: 'other' }, []])
  })

  test('a damaged record is reported and set aside, and the rest is read', async () => {
    const disk = await diskWith({ a: ['one ', 'two'], b: 'lost', c: 'whole' })
    const [[, second], [only]] = [await keysOf(disk, 'a'), await keysOf(disk, 'b')]
    await disk.set(second, Uint8Array.of(1, 2, 3))
    await disk.set(only, addChecksum(only, 1, Uint8Array.of(0, 1, 3, 9, 9, 9)))
    const { session, errors } = start(disk)
    expect(await texts(session.readDocs())).toEqual({ a: 'one ', c: 'whole' })
    expect(errors.map(({ message }) => message.match(/"(.)" is damaged/)[1])).toEqual(['a', 'b'])
    expect(await keysOf(disk, '#damaged')).toHaveLength(2)
  })

  test('so is a large record that has a sound checksum and that Yjs fails on', async () => {
    const disk = await diskWith({ a: [noise(50_000), 'lost'], b: 'whole' })
    const [, key] = await keysOf(disk, 'a')
    await disk.set(key, addChecksum(key, 1, packUpdates([{ encoding: 1, bytes: Uint8Array.of(9, 9, 9) }])))
    const { session, errors } = start(disk)
    const { a, b } = await texts(session.readDocs())
    expect([a.length, b]).toEqual([50_000, 'whole'])
    expect(errors).toMatchObject([{ message: expect.stringContaining('"a" is damaged') }])
  })

  test.for(['a failing read', 'a newer format'])(
    'after %s the others come, and then it throws',
    async (fault) => {
      const disk = await diskWith({ a: '1', b: '2', c: '3' })
      const [key] = await keysOf(disk, 'b')
      const { session, storage } = start(disk)
      if (fault === 'a newer format') await disk.set(key, addChecksum(key, 99, Uint8Array.of(0)))
      else storage.before = (call) => call.key === key && Promise.reject(new Error('disk on fire'))
      const found = []
      const read = async () => {
        for await (const { id } of session.readDocs()) found.push(id)
      }
      await expect(read()).rejects.toMatchObject({
        code: 'StorageError',
        message: expect.stringContaining('"b"'),
      })
      expect(found).toEqual(['a', 'c'])
    },
  )

  test('large documents are read only a few ahead, and each about once', async () => {
    const notes = Object.fromEntries(
      Array.from({ length: 30 }, (_, index) => [`n${index}`, noise(1_000_000)]),
    )
    const { session, storage } = start(await diskWith(notes))
    let count = 0
    for await (const { id, content } of session.readDocs()) {
      expect(content === notes[id]).toBe(true)
      expect(storage.count('get') - ++count).toBeLessThan(13)
    }
    expect(count).toBe(30)
  })
})

test("the kit's own documents are neither read nor announced", async () => {
  const peers = createNetwork(2).map((transport) => join({ transport }))
  const changed = peers.map(({ session }) => {
    const ids = []
    session.subscribe((event) => event.type === 'documentChanged' && ids.push(event.documentId))
    return ids
  })
  const [{ session }, other] = peers
  await session.attachments.add(Uint8Array.of(1), { documentId: 'notes' })
  await expect.poll(() => other.session.attachments.list()).toHaveLength(1)
  session.openTextDoc('notes').insert(0, 'text')
  await expect.poll(() => changed).toEqual([['notes'], ['notes']])
  for (const peer of peers) expect(await texts(peer.session.readDocs())).toEqual({ notes: 'text' })
  expect(() => session.readDocs([`${HIDDEN_PREFIX}references:0`])).toThrow('reserved')
})

test('bad ids and a closed session are refused', async () => {
  const { client, session } = join({ storage: await diskWith({ a: '1', b: '2' }) })
  for (const ids of ['a', null, 1, {}, [1], ['']]) expect(() => session.readDocs(ids)).toThrow(/ids must be/)
  const results = session.readDocs(new Set(['a', 'b']))
  await results.next()
  await client.close()
  await expect(results.next()).rejects.toThrow(/is closed/)
  expect(() => session.readDocs()).toThrow(/is closed/)
})

test("the guide's index and search follow a peer's notes, with only the index open", async () => {
  const [code] = blocksOf('docs/guide.md', 'js')
  const { openNotes, followTexts } = await import(`data:text/javascript,${encodeURIComponent(code)}`)
  const [ada, bob] = createNetwork(2).map((transport) => join({ transport }))
  const [hers, his] = [await openNotes(ada.session), await openNotes(bob.session)]
  const milk = hers.add('1', 'Milk')
  milk.insert(0, 'oat')
  await ada.session.whenSynced()

  let found = new Map()
  const onTexts = (texts) => {
    found = new Map(texts)
  }
  const stop = followTexts(bob.session, onTexts, (error) => bob.errors.push(error))
  await expect.poll(() => [...found]).toEqual([['1', 'oat']])
  milk.insert(3, ' milk')
  hers.add('0', 'Eggs').insert(0, 'six')
  await expect.poll(() => Object.fromEntries(found)).toEqual({ 1: 'oat milk', 0: 'six' })
  expect(hers.list().map(({ title }) => title)).toEqual(['Milk', 'Eggs'])
  await hers.remove('1')
  await expect.poll(() => [his.list(), [...found.keys()]]).toEqual([[{ id: '0', title: 'Eggs' }], ['0']])
  expect([bob.session.openDocuments(), bob.errors]).toEqual([['index'], []])
  stop()
})
