import { generateKey, readOnlyKey } from 'reconverge'
import { expect, test } from 'vitest'
import { MINUTE, SECOND } from '../../scenarios/support/story.ts'
import { CHUNK, KB, NOTES, noise, startFilesStory } from './support.ts'

const FILE = noise(8 * CHUNK)
const ON_DEMAND = { attachments: 'onDemand' }

test('whenSynced and the status wait for every linked writer, also for an add that was not awaited', async () => {
  const { sim, meet, chunkKeys } = startFilesStory({ bytesPerSecond: 100 * KB })
  const [ada, bob, cleo] = await meet('Ada', 'Bob', 'Cleo')
  const whenItSaidSynced = []
  void ada.session.attachments.add(FILE, NOTES)
  ada.session.subscribe(
    ({ status }) => status?.sync === 'synced' && whenItSaidSynced.push(chunkKeys(bob).length),
  )
  await sim.until(ada.session.whenSynced({ timeoutMs: SECOND }))
  expect([chunkKeys(bob).length, chunkKeys(cleo).length]).toEqual([8, 8])
  await sim.settle()
  expect(new Set(whenItSaidSynced)).toEqual(new Set([8]))
})

test('it names the attachment that nobody takes, also after a restart, until someone has it', async () => {
  const { sim, join, joinWith, add, get, restart } = startFilesStory()
  let ada = join('Ada')
  const { id } = await add(ada, FILE, { name: 'plan.pdf' })
  await expect(sim.until(ada.session.whenSynced())).rejects.toThrow(
    `a peer to connect. It also waits for a peer or mailbox to store the attachment "plan.pdf" (${id})`,
  )
  const bob = joinWith('Bob', ON_DEMAND, { peerId: 'bob' })
  ada = await restart(ada)
  await sim.settle()
  expect(ada.session.status.sync).toBe('syncing')
  await expect(sim.until(ada.session.whenSynced())).rejects.toMatchObject({
    code: 'SyncError',
    message: expect.stringContaining(`"plan.pdf" (${id}): peer "bob" fetches attachments only on demand`),
  })
  await sim.until(bob.session.whenSynced())
  await get(bob, id)
  await sim.until(ada.session.whenSynced())
  expect(ada.session.status.sync).toBe('synced')
})

test('a peer whose disk could not be read when it was asked answers once it can', async () => {
  const { sim, meet, joinWith, add, has } = startFilesStory()
  const [ada] = await meet('Ada')
  const { id } = await add(ada, FILE)
  sim.failStorage(ada.client, { operations: ['keys'] })
  const bob = joinWith('Bob', {})
  await sim.advance(10 * SECOND)
  sim.repairStorage(ada.client)
  await sim.settle()
  expect(await has(bob, id)).toBe(true)
  expect(ada.errors.splice(0)).toMatchObject([{ code: 'StorageError' }])
})

test('once a peer has stored it, peers that fetch on demand hold up nothing', async () => {
  const { sim, meet, joinWith, add, restart } = startFilesStory()
  const [before, bob] = await meet('Ada', 'Bob')
  await add(before, FILE)
  await sim.settle()
  sim.crash(bob.client)
  const cleo = joinWith('Cleo', ON_DEMAND)
  const ada = await restart(before)
  await sim.until(ada.session.whenSynced())
  await expect(sim.until(ada.session.whenSynced({ peerId: cleo.client.peerId }))).rejects.toThrow(
    'only on demand',
  )
})

test("it doesn't wait for other people's attachments, or for one that was removed", async () => {
  const { sim, join, joinWith, add, remove, chunkKeys } = startFilesStory({ bytesPerSecond: 50 * KB })
  const [ada, bob] = [joinWith('Ada', ON_DEMAND), join('Bob')]
  await add(ada, FILE)
  const { id } = await add(bob, noise(10))
  await remove(bob, id)
  await sim.until(bob.session.whenSynced())
  expect(chunkKeys(bob).length).toBeLessThan(4)
})

test("it rejects while the peer's disk refuses the chunks, and outlasts a cut link", async () => {
  const { sim, meet, add, chunkKeys } = startFilesStory({ bytesPerSecond: 500 * KB })
  const [ada, bob] = await meet('Ada', 'Bob')
  await add(ada, FILE)
  await sim.until(() => chunkKeys(bob).length === 3)
  sim.failStorage(bob.client, { operations: ['set'] })
  await expect(sim.until(ada.session.whenSynced(), { timeoutMs: MINUTE })).rejects.toThrow(
    `peer "${bob.client.peerId}" to store the attachment`,
  )
  bob.errors.length = 0
  sim.repairStorage(bob.client)
  const synced = ada.session.whenSynced({ timeoutMs: 10 * SECOND })
  await sim.until(() => chunkKeys(bob).length === 6)
  sim.cut(ada.client, bob.client)
  await sim.until(synced)
  expect(chunkKeys(bob)).toHaveLength(8)
})

test('a copy that the peer has freed since counts no more', async () => {
  const { sim, join, joinWith, add, get, remove, compact } = startFilesStory()
  const [ada, bob] = [join('Ada'), joinWith('Bob', ON_DEMAND)]
  const { id } = await add(ada, FILE)
  await get(bob, id)
  await sim.until(ada.session.whenSynced())
  await remove(ada, id)
  await sim.settle()
  await ada.session.disconnect()
  await compact(bob)
  await add(ada, FILE)
  await ada.session.connect()
  await expect(sim.until(ada.session.whenSynced())).rejects.toThrow('only on demand')
})

test('a lone writer waits for its readers', async () => {
  const { sim, joinWith, add, chunkKeys } = startFilesStory({ bytesPerSecond: 500 * KB })
  const key = generateKey()
  const [ada, rita] = [joinWith('Ada', { key }), joinWith('Rita', { key: readOnlyKey(key) })]
  await add(ada, FILE)
  await sim.until(ada.session.whenSynced())
  expect(chunkKeys(rita)).toHaveLength(8)
})
