import { MemoryStorage } from 'reconverge'
import { expect, test } from 'vitest'
import { linkedPeers, textOf, write } from '../../support/tapped-clients.ts'
import { useVirtualTime } from '../../support/virtual-time.ts'
import { bytesIn, copyOf, editor, holds, noise, openStore, storedText, watched } from './support.ts'

async function storeAndDelete(adapter, secret: string) {
  const opened = openStore(adapter)
  const { append, text, release } = await editor(opened.store, 'doc')
  append(`kept ${secret}`)
  await opened.store.flush()
  text.delete(5, secret.length)
  await opened.store.flush()
  release()
  return opened
}

test('a deleted 3 MB leave storage by themselves, also at a peer that has the document closed', async () => {
  const pass = useVirtualTime()
  const peers = linkedPeers({}, {})
  await write(peers[0].session, 'notes', noise(3_000_000))
  await peers[0].session.whenSynced()
  peers[0].session.openTextDoc('notes').setText('')
  await peers[0].session.whenSynced()
  for (const { storage } of peers) expect(await bytesIn(storage)).toBeGreaterThan(2_000_000)
  await pass(3000)
  for (const { storage } of peers) await expect.poll(() => bytesIn(storage)).toBeLessThan(1000)
})

test('what a closed tab left behind goes at the next start, though the document is not opened', async () => {
  const storage = new MemoryStorage()
  await storeAndDelete(storage, 'hunter2')
  const crashed = await copyOf(storage)
  expect(await holds(crashed, 'hunter2')).toBe(true)
  await openStore(crashed).runtime.advance(3000)
  expect([await holds(crashed, 'hunter2'), await storedText(crashed, 'doc')]).toEqual([false, 'kept '])
})

test('a Backspace every few seconds does not rewrite a large document each time', async () => {
  const adapter = watched()
  const { store, runtime } = openStore(adapter)
  const { append, text } = await editor(store, 'doc')
  append(noise(200_000))
  await store.flush()
  let rewrites = 0
  adapter.after = async ({ method, key }) => {
    if (method === 'set' && (await adapter.inner.get(key)).length > 100_000) rewrites++
  }
  for (let count = 0; count < 20; count++) {
    text.delete(0, 1)
    await runtime.advance(3000)
  }
  await runtime.advance(60_000)
  expect(rewrites).toBeLessThanOrEqual(3)
  expect(await adapter.keys('')).toHaveLength(1)
})

test('compact() removes deleted content at once: of open, closed and deleted documents, and damaged records', async () => {
  const [{ session, storage }] = linkedPeers({})
  for (const id of ['open', 'closed', 'deleted']) await write(session, id, `${id} hunter2`)
  await session.flush()
  const [key] = await storage.keys('')
  await storage.set(key.replace(/^(\w+\/[^/]+\/)/, '$1#damaged/'), Buffer.from('hunter2'))
  for (const id of ['open', 'closed']) session.openTextDoc(id).setText(id)
  session.closeDoc('closed')
  void session.deleteDoc('deleted')
  await session.compact()
  expect(await holds(storage, 'hunter2')).toBe(false)
  expect([await textOf(session, 'open'), await textOf(session, 'closed')]).toEqual(['open', 'closed'])
  session.openTextDoc('open').undo()
  expect(await textOf(session, 'open')).toBe('open hunter2')
})

test('compact() rejects while the old records cannot be removed, and then works', async () => {
  const adapter = watched()
  const { store } = await storeAndDelete(adapter, 'hunter2')
  adapter.fail(['remove'])
  await expect(store.compact()).rejects.toThrow(/"doc" could not be compacted: disk on fire/)
  adapter.heal()
  await store.compact()
  expect([await holds(adapter.inner, 'hunter2'), await storedText(adapter.inner, 'doc')]).toEqual([
    false,
    'kept ',
  ])
})

test('a sweep whose removals fail is tried again', async () => {
  const adapter = watched()
  const { runtime, errors } = await storeAndDelete(adapter, 'hunter2')
  adapter.fail(['remove'])
  await runtime.advance(3000)
  expect(errors()).toHaveLength(1)
  adapter.heal()
  await runtime.advance(40_000)
  expect(await holds(adapter.inner, 'hunter2')).toBe(false)
})
