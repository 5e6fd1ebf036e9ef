import { expect, onTestFinished, test, vi } from 'vitest'
import { MemoryStorage } from '../../../src/storage/adapters/memory-storage.ts'

const TEXT = 'compressible '.repeat(2000)

/** A fresh copy of the kit, as after a reload, in which the compression code can or can't be fetched. */
async function openNotes(storage: MemoryStorage, { canLoad }) {
  vi.resetModules()
  if (canLoad) vi.doUnmock('../../../src/base/compression.ts')
  else vi.doMock('../../../src/base/compression.ts', () => Promise.reject(new Error('offline')))
  const { Client } = await import('../../../src/client/client.ts')
  const client = new Client({ storage })
  onTestFinished(() => client.close())
  const session = client.createSession('team', { connect: false })
  session.subscribe(() => {})
  await vi.dynamicImportSettled()
  return { session, notes: session.openTextDoc('notes') }
}

async function write(options) {
  const storage = new MemoryStorage()
  const { session, notes } = await openNotes(storage, options)
  notes.insert(0, TEXT)
  await session.flush()
  const values = await Promise.all((await storage.keys('')).map((key) => storage.get(key)))
  return { storage, bytes: values.reduce((sum, value) => sum + value.length, 0) }
}

test('without the compression code, edits are saved and read uncompressed', async () => {
  const { storage, bytes } = await write({ canLoad: false })
  expect(bytes).toBeGreaterThan(TEXT.length)
  const { notes } = await openNotes(storage, { canLoad: false })
  await notes.loaded
  expect(notes.getText()).toBe(TEXT)
})

test('a compressed record that cannot be read for lack of the code is an error, and is left whole', async () => {
  const { storage, bytes } = await write({ canLoad: true })
  expect(bytes).toBeLessThan(TEXT.length / 10)
  const keys = await storage.keys('')
  const offline = await openNotes(storage, { canLoad: false })
  await expect(offline.notes.loaded).rejects.toMatchObject({ code: 'StorageError' })
  expect(await storage.keys('')).toEqual(keys)
  const { notes } = await openNotes(storage, { canLoad: true })
  await notes.loaded
  expect(notes.getText()).toBe(TEXT)
})
