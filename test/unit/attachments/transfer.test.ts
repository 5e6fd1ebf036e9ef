import { generateKey, readOnlyKey } from 'reconverge'
import { expect, test } from 'vitest'
import { MINUTE, SECOND } from '../../scenarios/support/story.ts'
import { CHUNK, digest, KB, noise, startFilesStory } from './support.ts'

const FILE = noise(12 * CHUNK + 99)
const SUM = await digest(FILE)
const ON_DEMAND = { attachments: 'onDemand' }

test('peers copy an attachment unasked, and a late joiner gets it once its author has left', async () => {
  const { sim, meet, join, add, get, has, list } = startFilesStory()
  const [ada, bob] = await meet('Ada', 'Bob')
  const ref = await add(ada, FILE, { name: 'plan.pdf' })
  await sim.settle()
  expect(await has(bob, ref.id)).toBe(true)
  sim.crash(ada.client)
  const cleo = join('Cleo')
  expect(await get(cleo, ref.id)).toBe(SUM)
  expect(await list(cleo)).toEqual([{ ...ref, documentId: 'notes' }])
})

test('on demand, only what is asked for is fetched, with progress, and it is kept', async () => {
  const { sim, join, joinWith, add, get, has, list, chunkKeys } = startFilesStory()
  const [ada, bob] = [join('Ada'), joinWith('Bob', ON_DEMAND)]
  const [{ id }] = [await add(ada, FILE), await add(ada, noise(CHUNK, 'other'))]
  await sim.settle()
  expect([await list(bob), chunkKeys(bob)]).toMatchObject([{ length: 2 }, []])
  const seen = []
  expect(await get(bob, id, { onProgress: (progress) => seen.push(progress) })).toBe(SUM)
  expect(seen.length).toBeGreaterThanOrEqual(13)
  expect(seen.at(-1)).toEqual({ done: FILE.length, total: FILE.length })
  expect([await has(bob, id), chunkKeys(bob).length]).toEqual([true, 13])
})

test('get waits while nobody has it, and can be cancelled', async () => {
  const { sim, join, joinWith, add, chunkKeys } = startFilesStory({ bytesPerSecond: 500 * KB })
  const [ada, bob] = [join('Ada'), joinWith('Bob', ON_DEMAND)]
  sim.partition([ada.client], [bob.client])
  const { id } = await add(ada, FILE)
  const controller = new AbortController()
  const getting = bob.session.attachments.get(id, { signal: controller.signal }).catch((error) => error)
  await sim.advance(MINUTE)
  sim.heal()
  await sim.until(() => chunkKeys(bob).length === 2)
  controller.abort(new Error('never mind'))
  expect((await sim.until(getting)).message).toBe('never mind')
  await sim.advance(MINUTE)
  expect(chunkKeys(bob).length).toBeLessThan(5)
  await expect(bob.session.attachments.get(id, { signal: controller.signal })).rejects.toThrow('never mind')
})

test.each([
  [500, 20],
  [500, 150],
  [100, 20],
])(
  'at %i KB/s and %i ms, edits and presence arrive within a second during a transfer',
  async (rate, latencyMs) => {
    const { sim, meet, add, chunkKeys } = startFilesStory({ bytesPerSecond: rate * 1000, latencyMs })
    const [ada, bob] = await meet('Ada', 'Bob')
    await add(ada, FILE)
    const start = sim.now
    const delays = []
    while (chunkKeys(bob).length < 13) {
      const sentAt = sim.now
      const name = `Ada ${delays.length}`
      ada.notes.insert(0, 'x')
      ada.session.awareness.setUserName(name)
      await sim.until(() => bob.notes.length === ada.notes.length && bob.session.peers()[0].userName === name)
      delays.push(sim.now - sentAt)
      await sim.advance(100)
    }
    expect(delays.length).toBeGreaterThan(10)
    // Far inside the second: the queue that a transfer builds is what an edit waits for.
    expect(Math.max(...delays)).toBeLessThan(latencyMs + 450)
    // And yet the link is kept busy.
    expect(sim.now - start).toBeLessThan((1.1 * FILE.length) / rate + 16 * latencyMs)
  },
)

test.each(['a cut link', 'a crash of the receiver', 'a crash of the sender'])(
  'it resumes after %s',
  async (fault) => {
    const { sim, meet, add, get, restart, chunkKeys } = startFilesStory({ bytesPerSecond: 1000 * KB })
    let [ada, bob] = await meet('Ada', 'Bob')
    const { id } = await add(ada, FILE)
    await sim.until(() => chunkKeys(bob).length === 8)
    if (fault === 'a cut link') sim.cut(ada.client, bob.client)
    else if (fault === 'a crash of the receiver') bob = await restart(bob)
    else ada = await restart(ada)
    expect(await get(bob, id)).toBe(SUM)
    expect(sim.traffic().bytes).toBeLessThan(FILE.length + 3 * CHUNK)
  },
)

test('it draws on several peers, readers among them', async () => {
  const { sim, joinWith, add, get } = startFilesStory()
  const key = generateKey()
  const holders = [
    joinWith('Ada', { key }),
    joinWith('Bob', { key }),
    joinWith('Rita', { key: readOnlyKey(key) }),
  ]
  const { id } = await add(holders[0], FILE)
  const dan = joinWith('Dan', { key, ...ON_DEMAND }, { bytesPerSecond: 500 * KB })
  await sim.settle()
  const [start, before] = [sim.now, holders.map(({ client }) => sim.traffic(client).bytes)]
  expect(await get(dan, id)).toBe(SUM)
  const sent = holders.map(({ client }, index) => sim.traffic(client).bytes - before[index])
  expect(Math.min(...sent)).toBeGreaterThan(2 * CHUNK)
  expect(sent[0] + sent[1] + sent[2]).toBeLessThan(1.03 * FILE.length)
  expect(sim.now - start).toBeLessThan(3 * SECOND)
})

test('a source that freezes loses its parts to another', async () => {
  const { sim, meet, joinWith, add, chunkKeys } = startFilesStory()
  const [ada] = await meet('Ada', 'Bob')
  const { id } = await add(ada, FILE)
  const dan = joinWith('Dan', ON_DEMAND, { bytesPerSecond: 500 * KB })
  await sim.settle()
  const getting = dan.session.attachments.get(id)
  await sim.until(() => chunkKeys(dan).length > 1)
  sim.freeze(ada.client)
  expect(await digest(await sim.until(getting, { timeoutMs: 25 * SECOND }))).toBe(SUM)
  sim.crash(ada.client)
})

test('it passes a member that holds no copy, through a tunnel', async () => {
  const { sim, join, joinWith, add, get, chunkKeys } = startFilesStory()
  const [ada, bob, cleo] = [join('Ada'), joinWith('Bob', ON_DEMAND), join('Cleo')]
  sim.block(ada.client, cleo.client)
  await sim.settle()
  const { id } = await add(ada, FILE)
  await sim.until(ada.session.whenSynced())
  sim.crash(ada.client)
  expect(await get(cleo, id)).toBe(SUM)
  expect(chunkKeys(bob)).toEqual([])
})

test("a chunk that is damaged on a holder's disk is never sent, and is mended from another peer", async () => {
  const { sim, meet, join, add, get, has, diskOf, chunkKeys } = startFilesStory()
  const [ada, bob] = await meet('Ada', 'Bob')
  const { id } = await add(ada, FILE)
  await sim.settle()
  diskOf(bob).get(chunkKeys(bob)[4])[0] ^= 1
  await ada.session.disconnect()
  const cleo = join('Cleo')
  await sim.settle()
  expect(bob.errors.splice(0).map(String)).toEqual([expect.stringContaining('is damaged')])
  expect([await has(bob, id), await has(cleo, id)]).toEqual([false, false])
  await ada.session.connect()
  await sim.settle()
  await ada.session.disconnect()
  expect([await get(bob, id), await get(cleo, id)]).toEqual([SUM, SUM])
})

test("a full disk rejects get, doesn't fetch the same bytes again, and the copy goes on later", async () => {
  const { sim, meet, add, get, has, chunkKeys } = startFilesStory({ bytesPerSecond: 1000 * KB })
  const [ada, bob] = await meet('Ada', 'Bob')
  const { id } = await add(ada, FILE)
  await sim.until(() => chunkKeys(bob).length === 2)
  sim.failStorage(bob.client, { operations: ['set'] })
  await expect(get(bob, id)).rejects.toMatchObject({ code: 'StorageError' })
  await expect(get(bob, id)).rejects.toMatchObject({ code: 'StorageError' })
  await sim.advance(MINUTE)
  expect(bob.errors.splice(0).map(({ code }) => code)).toEqual(['StorageError'])
  sim.repairStorage(bob.client)
  await sim.settle()
  expect(await has(bob, id)).toBe(true)
  expect(sim.traffic().bytes).toBeLessThan(1.03 * FILE.length)
})

test('what the app waits for overtakes background copies', async () => {
  const { sim, meet, add, get, has } = startFilesStory({ bytesPerSecond: 500 * KB })
  const [ada, bob] = await meet('Ada', 'Bob')
  const [large, small] = [await add(ada, FILE), await add(ada, noise(2 * CHUNK, 'small'))]
  await sim.advance(SECOND)
  await get(bob, small.id)
  expect(await has(bob, large.id)).toBe(false)
})

test('300 small attachments reach a newcomer in a few seconds', async () => {
  const { sim, join, add, chunkKeys } = startFilesStory({ latencyMs: 50 })
  const ada = join('Ada')
  for (let index = 0; index < 300; index++) await add(ada, noise(500, `${index}`))
  const bob = join('Bob')
  await sim.until(ada.session.whenSynced(), { timeoutMs: 5 * SECOND })
  expect(chunkKeys(bob)).toHaveLength(300)
})
