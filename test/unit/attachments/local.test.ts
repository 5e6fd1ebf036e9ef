import { generateKey, MemoryStorage, readOnlyKey } from 'reconverge'
import { expect, test } from 'vitest'
import { join } from '../storage/clients.ts'
import { CHUNK, digest, isChunkKey, NOTES, noise, startFilesStory } from './support.ts'

test.each([0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 5 * CHUNK + 7])(
  '%i bytes come back after a crash',
  async (size) => {
    const { join, add, get, has, list, restart } = startFilesStory()
    const bytes = noise(size)
    const before = join('Ada')
    const ref = await add(before, bytes, { name: 'a.bin', type: 'x/y' })
    expect(ref).toEqual({ id: expect.stringMatching(/^[\w-]{43}$/), size, name: 'a.bin', type: 'x/y' })
    const ada = await restart(before)
    expect(await has(ada, ref.id)).toBe(true)
    expect(await get(ada, ref.id)).toBe(await digest(bytes))
    expect(await list(ada)).toEqual([{ ...ref, documentId: 'notes' }])
  },
)

test('a File, a Blob, bytes and a buffer of equal content are stored once', async () => {
  const storage = new MemoryStorage()
  const { attachments } = join({ storage }).session
  const bytes = noise(2 * CHUNK + 5)
  const file = await attachments.add(new File([bytes], 'cat.png', { type: 'image/png' }), NOTES)
  expect(file).toMatchObject({ name: 'cat.png', type: 'image/png' })
  const others = await Promise.all(
    [new Blob([bytes]), bytes, bytes.buffer].map((it, index) =>
      attachments.add(it, { documentId: `d${index}` }),
    ),
  )
  expect(others.map(({ id }) => id)).toEqual([file.id, file.id, file.id])
  expect((await storage.keys('')).filter(isChunkKey)).toHaveLength(3)
  expect((await attachments.list()).map(({ documentId }) => documentId)).toEqual(['d0', 'd1', 'd2', 'notes'])
  expect(await attachments.list('notes')).toEqual([{ ...file, documentId: 'notes' }])
  expect((await attachments.get(file.id)).type).toBe('image/png')
})

test('adding again renames, and the caller may reuse its buffer at once', async () => {
  const { attachments } = join().session
  const bytes = noise(100)
  const adding = attachments.add(bytes, { ...NOTES, name: 'old' })
  bytes.fill(0)
  const { id } = await adding
  expect(await digest(await attachments.get(id))).toBe(await digest(noise(100)))
  await attachments.add(noise(100), { ...NOTES, name: 'new \ud800' })
  expect((await attachments.list()).map(({ name }) => name)).toEqual(['new \ufffd'])
})

test('references are no document to the app', async () => {
  const { session } = join()
  const events = []
  session.subscribe((event) => event.type.startsWith('document') && events.push(event))
  await session.attachments.add(noise(10), NOTES)
  await new Promise((resolve) => setTimeout(resolve, 150))
  expect(await session.listDocuments()).toEqual([])
  expect(events).toEqual([])
  const hidden = '\uFDD0reconverge:references:0'
  expect(() => session.openYDoc(hidden)).toThrow('reserved')
  await expect(session.deleteDoc(hidden)).rejects.toThrow('reserved')
})

test('bad arguments change nothing', async () => {
  const storage = new MemoryStorage()
  const { client, session } = join({ storage })
  const { attachments } = session
  const huge = Object.defineProperty(new Blob([]), 'size', { value: 2 ** 31 + 1 })
  const calls = [
    [() => attachments.add('text', NOTES), 'InvalidArgument', 'content must be'],
    [() => attachments.add(noise(1)), 'InvalidArgument', 'options must be'],
    [() => attachments.add(noise(1), {}), 'InvalidArgument', 'documentId must be'],
    [() => attachments.add(noise(1), { ...NOTES, name: 5 }), 'InvalidArgument', 'name must be'],
    [() => attachments.add(noise(1), { ...NOTES, signal: {} }), 'InvalidArgument', 'signal must be'],
    [() => attachments.add(noise(1), { ...NOTES, name: 'x'.repeat(20_000) }), 'LimitExceeded', 'A name'],
    [() => attachments.add(huge, NOTES), 'LimitExceeded', 'at most 2147483648 bytes'],
    [() => attachments.get({ id: 'x' }), 'InvalidArgument', 'id must be the id of an attachment'],
    [() => attachments.has('../x'), 'InvalidArgument', 'id must be'],
    [() => attachments.remove('A'.repeat(43), {}), 'InvalidArgument', 'documentId must be'],
  ]
  for (const [call, code, text] of calls) {
    await expect(call()).rejects.toMatchObject({ code, message: expect.stringContaining(text) })
  }
  expect(() => client.createSession('other', { attachments: 'none' })).toThrow("'all' or 'onDemand'")
  await session.flush()
  expect(await storage.keys('')).toEqual([])
  await session.deleteDoc('gone')
  await expect(attachments.add(noise(1), { documentId: 'gone' })).rejects.toMatchObject({
    code: 'DocumentNotFound',
  })
})

test('a reader can neither add nor remove', async () => {
  const { attachments } = join({}, { key: readOnlyKey(generateKey()) }).session
  await expect(attachments.add(noise(1), NOTES)).rejects.toMatchObject({ code: 'AccessDenied' })
  await expect(attachments.remove('A'.repeat(43), NOTES)).rejects.toMatchObject({ code: 'AccessDenied' })
})

test('a Blob in JSON points to attachments', () => {
  const json = join().session.openJsonDoc('board')
  expect(() => json.set('image', new Blob([]))).toThrow('session.attachments.add')
})

test('adding shows progress, and a cancelled add leaves nothing', async () => {
  const { join, add, list, attachmentKeys } = startFilesStory()
  const ada = join('Ada')
  const controller = new AbortController()
  const onProgress = ({ done, total }) => done > total / 2 && controller.abort()
  await expect(add(ada, noise(20 * CHUNK), { signal: controller.signal, onProgress })).rejects.toMatchObject({
    name: 'AbortError',
  })
  expect([await list(ada), attachmentKeys(ada)]).toEqual([[], []])
  const seen = []
  await add(ada, noise(8 * CHUNK), { onProgress: ({ done, total }) => seen.push(done / total) })
  expect(seen.length).toBeGreaterThan(8)
  expect(seen).toEqual(seen.toSorted((a, b) => a - b))
  expect(seen.indexOf(1)).toBe(seen.length - 1)
})

test('flush and the status cover an add that was not awaited', async () => {
  const { sim, join, restart, list, has } = startFilesStory({ diskLatencyMs: 20 })
  const before = join('Ada')
  await sim.settle()
  void before.session.attachments.add(noise(6 * CHUNK), NOTES)
  expect(before.session.status.storage).toBe('saving')
  await sim.until(before.session.flush())
  expect(before.session.status.storage).toBe('saved')
  const ada = await restart(before)
  const [{ id }] = await list(ada)
  expect(await has(ada, id)).toBe(true)
})

test('a file that fills the disk is refused, and gives the space back', async () => {
  const storage = new MemoryStorage()
  const set = storage.set.bind(storage)
  storage.set = async (key, value) => {
    if ((await storage.keys('')).filter(isChunkKey).length >= 3) throw new Error('the quota is full')
    await set(key, value)
  }
  const { session } = join({ storage })
  const outcomes = await Promise.allSettled([
    session.attachments.add(noise(20 * CHUNK), NOTES),
    session.flush(),
  ])
  for (const { reason } of outcomes) {
    expect(reason).toMatchObject({
      code: 'StorageError',
      message: expect.stringContaining('the quota is full'),
    })
  }
  expect(await session.attachments.list()).toEqual([])
  session.openTextDoc('notes').insert(0, 'still saved')
  await session.flush()
})

test('closing ends calls that are under way, and erasing leaves no key', async () => {
  const storage = new MemoryStorage()
  const { client, session } = join({ storage })
  await session.attachments.add(noise(CHUNK), NOTES)
  const calls = Promise.allSettled([
    session.attachments.get('A'.repeat(43)),
    session.attachments.add(noise(40 * CHUNK), NOTES),
  ])
  await new Promise((resolve) => setTimeout(resolve, 1))
  await client.closeSession('team', { erase: true })
  for (const { reason } of await calls) expect(reason.message).toContain('closed')
  expect(await storage.keys('')).toEqual([])
})

test('a damaged chunk is reported, and adding the file again mends it', async () => {
  const { join, add, get, diskOf, chunkKeys } = startFilesStory()
  const ada = join('Ada')
  const { id } = await add(ada, noise(3 * CHUNK))
  diskOf(ada).get(chunkKeys(ada)[1])[9] ^= 1
  await add(ada, noise(3 * CHUNK))
  expect(ada.errors.splice(0).map(String)).toEqual([expect.stringContaining('is damaged')])
  expect(await get(ada, id)).toBe(await digest(noise(3 * CHUNK)))
})
