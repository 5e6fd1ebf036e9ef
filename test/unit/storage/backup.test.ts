import { expect, test } from 'vitest'
import { Writer } from '../../../src/base/binary.ts'
import { concatBytes, utf8 } from '../../../src/base/bytes.ts'
import { generateKey, MemoryStorage, TextDoc } from '../../../src/index.ts'
import { addChecksum, packUpdates } from '../../../src/storage/record-value.ts'
import { join, loaded } from './clients.ts'
import { contentsOf, watched } from './support.ts'

async function source() {
  const { session } = join({}, { key: generateKey() }, 'source')
  const notes = await loaded(session.openTextDoc('notes'))
  notes.insert(0, 'public classified')
  notes.delete(6, 11)
  session.openJsonDoc('settings').set('theme', 'dark')
  await session.deleteDoc('gone')
  return { session, notes, file: await session.export() }
}

/** A file with a right checksum, whatever is in it. */
function fileOf(entries: [string, Uint8Array][], version = 1) {
  const writer = new Writer()
  writer.list(entries, ([id, packed]) => writer.string(id).bytes(packed))
  return concatBytes([
    utf8('reconverge export\n'),
    addChecksum('reconverge export\n', version, writer.finish()),
  ])
}

test('an export restores a whole session under another id and key, and is safe to repeat', async () => {
  const { session, file } = await source()
  expect(Buffer.from(file).includes('public')).toBe(true)
  expect(Buffer.from(file).includes('classified')).toBe(false)
  const storage = new MemoryStorage()
  const target = join({ storage }).session
  await target.import(file)
  const stored = await contentsOf(storage)
  expect(stored).toHaveLength(3)
  await target.import(file)
  expect(await contentsOf(storage)).toEqual(stored)
  expect(await target.merkleRoot()).toBe(await session.merkleRoot())
  expect((await loaded(target.openTextDoc('notes'))).getText()).toBe('public')
  await expect(target.openTextDoc('gone').loaded).rejects.toMatchObject({ code: 'DocumentNotFound' })
})

test('an import merges into an open document, and undoes no later edit', async () => {
  const { session, notes, file } = await source()
  const target = join().session
  await target.import(file)
  const theirs = await loaded(target.openTextDoc('notes'))
  theirs.insert(0, 'very ')
  notes.insert(6, ' notes')
  await target.import(await session.export())
  await target.import(file)
  expect(theirs.getText()).toBe('very public notes')
})

test('a deleted document stays deleted, unless rename gives it a new id', async () => {
  const { session, file } = await source()
  await session.deleteDoc('notes')
  await session.import(file)
  expect(await session.listDocuments()).toEqual([{ id: 'settings', kind: 'json' }])
  await session.import(file, { rename: (id) => ({ notes: 'restored', gone: 'settings' })[id] ?? id })
  expect((await session.listDocuments()).map(({ id }) => id)).toEqual(['restored', 'settings'])
  expect((await loaded(session.openTextDoc('restored'))).getText()).toBe('public')
})

test('a file that is cut off, damaged or of another format changes nothing', async () => {
  const { file } = await source()
  const doc = new TextDoc('a')
  doc.insert(0, 'sound')
  const [bytes] = doc.takePendingDeltas()
  const sound = packUpdates([{ encoding: 1, bytes }])
  const storage = watched()
  const { session } = join({ storage })
  const bad = [
    ...Array.from(file, (_, length) => file.slice(0, length)),
    ...Array.from(file, (_, at) => file.map((byte, index) => (index === at ? byte ^ 1 : byte))),
    concatBytes([file, Uint8Array.of(0)]),
    bytes,
    fileOf([
      ['a', sound],
      ['b', packUpdates([{ encoding: 1, bytes: bytes.slice(0, -3) }])],
    ]),
    fileOf([
      ['a', sound],
      ['a', sound],
    ]),
    fileOf([
      ['a', sound],
      ['', sound],
    ]),
  ]
  for (const each of bad)
    await expect(session.import(each)).rejects.toMatchObject({ code: 'SerializationError' })
  await expect(session.import(fileOf([['a', sound]], 3))).rejects.toThrow(/has format 3.*Update the app/)
  const huge = new Writer()
    .byte(1)
    .uint(2 ** 40)
    .finish()
  await expect(
    session.import(
      fileOf([
        ['a', sound],
        ['b', huge],
      ]),
    ),
  ).rejects.toMatchObject({ code: 'LimitExceeded' })
  for (const rename of [() => 'same', () => '', () => undefined, () => JSON.parse('{')]) {
    await expect(session.import(file, { rename })).rejects.toMatchObject({ code: 'InvalidArgument' })
  }
  await session.flush()
  expect([await session.listDocuments(), storage.count('set')]).toEqual([[], 0])
  await session.import(fileOf([['a', sound]]))
  expect(await session.listDocuments()).toEqual([{ id: 'a', kind: 'text' }])
})

test('an export rescues edits that cannot be saved, and never leaves out what cannot be read', async () => {
  const storage = watched()
  const first = join({ storage })
  first.session.openTextDoc('old').insert(0, 'stored')
  await first.client.close()
  const { session } = join({ storage })
  const notes = await loaded(session.openTextDoc('notes'))
  storage.fail(['set', 'get'])
  notes.insert(0, 'unsaved')
  await expect(session.export()).rejects.toThrow(/"old" could not be read/)
  storage.fail(['set'])
  const target = join().session
  await target.import(await session.export())
  expect((await loaded(target.openTextDoc('notes'))).getText()).toBe('unsaved')
  expect(await target.listDocuments()).toHaveLength(2)
})

test('an import that cannot be stored rejects, and is saved once storage works', async () => {
  const { file } = await source()
  const storage = watched()
  const { session } = join({ storage })
  storage.fail(['set'])
  await expect(session.import(file)).rejects.toMatchObject({ code: 'StorageError' })
  storage.heal()
  await expect.poll(() => storage.inner.keys('')).toHaveLength(3)
})
