import { expect, onTestFinished, test } from 'vitest'
import { generateKey, MemoryStorage } from '../../../src/index.ts'
import { createSimulation } from '../../../src/testing/index.ts'
import { editor, openStore, textIn, watched } from '../storage/support.ts'

function simulation() {
  const sim = createSimulation({ seed: 1 })
  onTestFinished(() => sim.close())
  return sim
}

/** Returns a function that gives the ids announced since its last call. */
function watch(session) {
  const ids = []
  session.subscribe((event) => event.type === 'documentChanged' && ids.push(event.documentId))
  return () => ids.splice(0)
}

test("a burst of edits is one event for each document, here and in a peer's closed copy", async () => {
  const sim = simulation()
  const [ada, bob] = [sim.addClient(), sim.addClient()].map((client) => client.createSession('team'))
  const [text, raw] = [ada.openTextDoc('text'), ada.openYDoc('raw')]
  await sim.settle()
  const [hers, his] = [watch(ada), watch(bob)]
  for (let count = 0; count < 20; count++) {
    text.insert(0, 'x')
    raw.ydoc.getMap().set('count', count)
    await sim.advance(1)
  }
  await sim.advance(60_000)
  expect([hers().sort(), his().sort(), bob.openDocuments()]).toEqual([['raw', 'text'], ['raw', 'text'], []])

  text.delete(0, 1)
  await sim.advance(60_000)
  expect([hers(), his()]).toEqual([['text'], ['text']])
})

test('typing that never pauses is still announced', async () => {
  const sim = simulation()
  const session = sim.addClient().createSession('team')
  const [doc, changed] = [session.openTextDoc('text'), watch(session)]
  await doc.loaded
  for (let count = 0; count < 100; count++) {
    doc.insert(0, 'x')
    await sim.advance(10)
  }
  expect(changed()).toHaveLength(10)
})

test('an import is announced, and neither its repeat, an opening, a compaction nor a deletion is', async () => {
  const sim = simulation()
  const client = sim.addClient()
  const [source, session] = [client.createSession('source'), client.createSession('team')]
  source.openTextDoc('a').insert(0, 'text')
  const [bytes, changed] = [await source.export(), watch(session)]
  await session.import(bytes)
  await sim.advance(60_000)
  expect(changed()).toEqual(['a'])

  await session.import(bytes)
  await session.openTextDoc('a').loaded
  await session.compact()
  await sim.advance(60_000)
  session.openTextDoc('a').insert(0, 'about to go')
  await session.deleteDoc('a')
  await sim.advance(60_000)
  expect(changed()).toEqual([])
})

test('what comes from a mailbox is announced', async () => {
  const sim = simulation()
  const [config, key] = [{ mailboxes: ['wss://mail.test'], signaling: false }, generateKey()]
  const [ada, bob] = [1, 2].map(() => sim.addClient(config).createSession('team', { key }))
  const changed = watch(bob)
  ada.openTextDoc('a').insert(0, 'text')
  await sim.advance(60_000)
  expect([changed(), bob.peers()]).toEqual([['a'], []])
})

test.for(['closed', 'open'])(
  "another writer's edit to a %s document counts, and its compaction doesn't",
  async (state) => {
    const disk = new MemoryStorage()
    const writer = openStore(disk).store
    const { append } = await editor(writer, 'doc')
    append('one')
    await writer.flush()
    const storage = watched(disk)
    const { store, events } = openStore(storage)
    await store.ready
    if (state === 'open') await editor(store, 'doc')
    const changes = () => events.splice(0).filter(({ type }) => type === 'changed')
    expect(changes()).toEqual([])

    append(' two')
    await writer.flush()
    await store.refresh()
    expect(changes()).toEqual([{ type: 'changed', id: 'doc' }])
    await writer.compact()
    await store.refresh()
    expect(storage.count('get') > 0).toBe(state === 'open')
    expect([await textIn(store, 'doc'), changes()]).toEqual(['one two', []])
  },
)
