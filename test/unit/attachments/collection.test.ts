import { MemoryStorage } from 'reconverge'
import { expect, test } from 'vitest'
import { DAY, MINUTE, SECOND } from '../../scenarios/support/story.ts'
import { join as joinReal } from '../storage/clients.ts'
import { CHUNK, digest, isChunkKey, KB, NOTES, noise, startFilesStory } from './support.ts'

const FILE = noise(3 * CHUNK)
const SUM = await digest(FILE)

test('bytes stay while any document refers to them, and compact frees them on each peer', async () => {
  const { sim, meet, add, remove, compact, get, list, attachmentKeys } = startFilesStory()
  const [ada, bob] = await meet('Ada', 'Bob')
  const { id } = await add(ada, FILE)
  await add(ada, FILE, { documentId: 'other' })
  await sim.settle()
  await remove(bob, id)
  await sim.advance(MINUTE)
  for (const person of [ada, bob]) await compact(person)
  expect([await get(ada, id), await get(bob, id)]).toEqual([SUM, SUM])
  await sim.until(bob.session.deleteDoc('other'))
  await sim.settle()
  for (const person of [ada, bob]) {
    expect(await list(person)).toEqual([])
    await compact(person)
    expect(attachmentKeys(person)).toEqual([])
  }
})

test("the name of a deleted document's attachment leaves storage", async () => {
  const { sim, join, add, compact, diskOf } = startFilesStory()
  const ada = join('Ada')
  const holdsName = () => [...diskOf(ada).values()].some((value) => Buffer.from(value).includes('secret.pdf'))
  await add(ada, FILE, { name: 'secret.pdf' })
  expect(holdsName()).toBe(true)
  await sim.until(ada.session.deleteDoc('notes'))
  await compact(ada)
  expect(holdsName()).toBe(false)
})

test('the grace is seven days, outlasts restarts, and begins anew when a reference comes back', async () => {
  const { sim, joinWith, add, remove, get, restart, attachmentKeys } = startFilesStory()
  const offline = { connect: false }
  let ada = joinWith('Ada', offline, { signaling: false })
  const { id } = await add(ada, FILE)
  await remove(ada, id)
  await sim.advance(6 * DAY)
  await add(ada, FILE)
  await remove(ada, id)
  await sim.advance(MINUTE)
  ada = await restart(ada, { afterMs: 6.9 * DAY, ...offline })
  await sim.advance(MINUTE)
  expect(await get(ada, id)).toBe(SUM)
  await sim.advance(0.2 * DAY)
  expect(attachmentKeys(ada)).toEqual([])
})

test.each(['notes', 'other'])(
  'a reference that an offline peer adds to %s meanwhile keeps its bytes',
  async (documentId) => {
    for (let seed = 0; seed < 3; seed++) {
      const { sim, meet, add, remove, compact, get, list, chunkKeys } = startFilesStory({ seed })
      const [ada, bob] = await meet('Ada', 'Bob')
      const { id } = await add(ada, noise(CHUNK))
      await sim.settle()
      await bob.session.disconnect()
      await add(bob, noise(CHUNK), { documentId })
      await add(ada, noise(CHUNK))
      await remove(ada, id)
      await sim.advance(MINUTE)
      await compact(ada)
      expect(chunkKeys(ada)).toEqual([])
      await bob.session.connect()
      await sim.until(bob.session.whenSynced())
      sim.crash(bob.client)
      expect(await list(ada)).toMatchObject([{ id, documentId }])
      expect(await get(ada, id)).toBe(await digest(noise(CHUNK)))
    }
  },
)

test('what a crash left of a first add is freed, though the app never uses attachments again', async () => {
  const { sim, joinWith, restart, chunkKeys, attachmentKeys } = startFilesStory({ diskLatencyMs: 10 })
  let ada = joinWith('Ada', { connect: false }, { signaling: false })
  void ada.session.attachments.add(noise(10 * CHUNK), NOTES)
  await sim.until(() => chunkKeys(ada).length > 0)
  ada = await restart(ada, { connect: false })
  await sim.advance(8 * DAY)
  expect(attachmentKeys(ada)).toEqual([])
})

test.each(['compact', 'the end of the grace'])(
  'what a crash left of a freeing goes at %s',
  async (moment) => {
    const { sim, joinWith, add, remove, restart, compact, attachmentKeys } = startFilesStory({
      diskLatencyMs: 10,
    })
    let ada = joinWith('Ada', { connect: false }, { signaling: false })
    await remove(ada, (await add(ada, FILE)).id)
    void ada.session.compact()
    await sim.until(() => attachmentKeys(ada).some((key) => key.includes('/freeing.')))
    ada = await restart(ada, { afterMs: MINUTE, connect: false })
    await (moment === 'compact' ? compact(ada) : sim.advance(8 * DAY))
    expect(attachmentKeys(ada)).toEqual([])
  },
)

test('a removal that a full disk refused frees the bytes at compact, and must be repeated after a crash', async () => {
  const { sim, joinWith, add, remove, restart, compact, list, has, chunkKeys } = startFilesStory()
  const before = joinWith('Ada', { connect: false }, { signaling: false })
  const { id } = await add(before, FILE)
  sim.failStorage(before.client, { operations: ['set'] })
  await expect(remove(before, id)).rejects.toMatchObject({ code: 'StorageError' })
  await expect(compact(before)).rejects.toMatchObject({ code: 'StorageError' })
  expect(chunkKeys(before)).toEqual([])
  expect(new Set(before.errors.splice(0).map(({ code }) => code))).toEqual(new Set(['StorageError']))
  const ada = await restart(before, { connect: false })
  sim.repairStorage(ada.client)
  expect([await list(ada), await has(ada, id)]).toMatchObject([[{ id }], false])
  await remove(ada, id)
  expect(await list(ada)).toEqual([])
})

test('compact takes nothing from a get, at either end, although the reference is gone', async () => {
  const { sim, meet, add, remove, compact, chunkKeys } = startFilesStory({ bytesPerSecond: 200 * KB })
  const [ada, bob] = await meet('Ada', 'Bob')
  const { id } = await add(ada, FILE)
  const getting = bob.session.attachments.get(id)
  await sim.until(() => chunkKeys(bob).length === 1)
  await remove(ada, id)
  await sim.advance(SECOND)
  for (const person of [ada, bob]) await compact(person)
  expect(await digest(await sim.until(getting))).toBe(SUM)
  expect(sim.traffic().bytes).toBeLessThan(FILE.length + CHUNK)
})

test('a copy in the background stops when its reference goes', async () => {
  const { sim, meet, add, remove, compact, chunkKeys } = startFilesStory({ bytesPerSecond: 200 * KB })
  const [ada, bob] = await meet('Ada', 'Bob')
  const { id } = await add(ada, noise(12 * CHUNK))
  await sim.until(() => chunkKeys(bob).length === 1)
  await remove(ada, id)
  await sim.advance(MINUTE)
  await compact(bob)
  expect(chunkKeys(bob)).toEqual([])
  expect(sim.traffic().bytes).toBeLessThan(4 * CHUNK)
})

test("a peer's reference that comes at any moment of a compact ends with its bytes here", async () => {
  for (let delayMs = 0; delayMs < 160; delayMs += 16) {
    const { sim, meet, add, remove, has } = startFilesStory({
      seed: delayMs,
      diskLatencyMs: [1, 20],
      latencyMs: 1,
    })
    const [ada, bob] = await meet('Ada', 'Bob')
    const { id } = await add(ada, noise(1000))
    await sim.settle()
    await remove(ada, id)
    await sim.settle()
    const adding = ada.session.attachments.add(noise(1000), NOTES)
    await sim.advance(delayMs)
    await sim.until(Promise.all([bob.session.compact(), adding, ada.session.whenSynced()]))
    expect(await has(bob, id), `after ${delayMs} ms`).toBe(true)
  }
})

/** Two clients that share a disk, as tabs do, and don't hear of each other: the harder case. */
function twoTabs() {
  const disk = new MemoryStorage()
  const tabOn = () => {
    const tab = { calls: 0, onCall: async () => {} }
    const step =
      (name) =>
      async (...args) => {
        tab.calls++
        await tab.onCall()
        return disk[name](...args)
      }
    const storage = Object.fromEntries(['get', 'set', 'remove', 'keys'].map((name) => [name, step(name)]))
    return Object.assign(tab, joinReal({ storage }))
  }
  return { disk, tabOn }
}

test.each([
  ['an add', 'compact', 'another tab'],
  ['a compact', 'add', 'another tab'],
  ['an add', 'compact', 'the same tab'],
  ['a compact', 'add', 'the same tab'],
])('between any two storage calls of %s, calling %s in %s loses no byte', async (_, second, where) => {
  const bytes = noise(CHUNK + 1)
  let call = 0
  for (let wasReached = true; wasReached; call++) {
    const { disk, tabOn } = twoTabs()
    const one = tabOn()
    const { id } = await one.session.attachments.add(bytes, NOTES)
    await one.session.attachments.remove(id, NOTES)
    const other = where === 'the same tab' ? one : tabOn()
    await other.session.attachments.list()
    const run = (what, { session }) =>
      what === 'add' ? session.attachments.add(bytes, NOTES) : session.compact()
    let interruption: Promise<unknown>
    one.calls = 0
    one.onCall = async () => {
      if (one.calls !== call + 1) return
      interruption = run(second, other)
      // It gets as far as it can while this call stands still.
      await Promise.race([interruption, new Promise((resolve) => setTimeout(resolve, 20))])
    }
    await run(second === 'add' ? 'compact' : 'add', one)
    one.onCall = async () => {}
    wasReached = interruption !== undefined
    await (interruption ?? run(second, other))
    expect((await disk.keys('')).filter(isChunkKey), `at call ${call}`).toHaveLength(2)
    expect(await tabOn().session.attachments.has(id), `at call ${call}`).toBe(true)
    expect([...one.errors, ...other.errors]).toEqual([])
  }
  expect(call).toBeGreaterThan(8)
})

test('nothing is freed while the references cannot be read', async () => {
  const { sim, join, add, restart, compact, get, chunkKeys } = startFilesStory()
  const before = join('Ada')
  const { id } = await add(before, FILE)
  sim.failStorage(before.client, { operations: ['get'] })
  const ada = await restart(before)
  await expect(compact(ada)).rejects.toMatchObject({ code: 'StorageError' })
  expect(chunkKeys(ada)).toHaveLength(3)
  sim.repairStorage(ada.client)
  expect(await get(ada, id)).toBe(SUM)
  expect(new Set(ada.errors.splice(0).map(({ code }) => code))).toEqual(new Set(['StorageError']))
})
