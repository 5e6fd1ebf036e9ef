import { randomBytes } from 'node:crypto'
import { expect, onTestFinished, test, vi } from 'vitest'
import { MemoryStorage } from '../../../src/index.ts'
import { Replica } from '../../../src/replica/replica.ts'
import { MerkleTree } from '../../../src/sync/merkle-tree.ts'
import { decodeSyncMessage } from '../../../src/sync/messages.ts'
import { PeerSync } from '../../../src/sync/peer-sync.ts'
import { Repair } from '../../../src/sync/repair.ts'
import { linkedPeers, type TestPeer, textOf, write } from '../../support/tapped-clients.ts'
import { useVirtualTime } from '../../support/virtual-time.ts'

const bytesOf = (peers: TestPeer[]) => peers.reduce((sum, { transport }) => sum + transport.bytes, 0)

function countRepairs() {
  const spy = vi.spyOn(Repair.prototype, 'run')
  onTestFinished(() => spy.mockRestore())
  return spy
}

test.each([0, 1000])('an idle link with %i documents costs at most 200 bytes a second', async (count) => {
  const pass = useVirtualTime()
  const peers = linkedPeers({}, {})
  for (let index = 0; index < count; index++) await write(peers[0].session, `doc-${index}`, 'text')
  await peers[0].session.whenSynced()
  for (let window = 0; window < 12; window++) {
    const before = bytesOf(peers)
    await pass(5000)
    expect((bytesOf(peers) - before) / 5).toBeLessThanOrEqual(200)
  }
  expect(peers.map(({ session }) => session.status.sync)).toEqual(['synced', 'synced'])
})

test('among six peers a keystroke leaves at once, as one frame to each, and nobody repeats it', async () => {
  const pass = useVirtualTime()
  const peers = linkedPeers({}, {}, {}, {}, {}, {})
  await write(peers[0].session, 'notes', 'Hello')
  await peers[0].session.whenSynced()
  await pass(60_000)
  for (const { transport } of peers) transport.frames = []
  await write(peers[0].session, 'notes', '!')
  await pass(0)
  expect(peers.map(({ transport }) => transport.frames.length)).toEqual([5, 0, 0, 0, 0, 0])
  for (const { session } of peers) expect(await textOf(session, 'notes')).toBe('Hello!')
})

test('after a lone keystroke among six, one root on each link settles status and contents, and no more follow', async () => {
  const pass = useVirtualTime()
  const peers = linkedPeers({}, {}, {}, {}, {}, {})
  await write(peers[0].session, 'notes', 'Hello')
  await peers[0].session.whenSynced()
  for (const { session } of peers) await textOf(session, 'notes')
  await pass(60_000)
  const messages = vi.spyOn(PeerSync.prototype, 'receive')
  onTestFinished(() => messages.mockRestore())
  await write(peers[0].session, 'notes', '!')
  await pass(1000)
  expect(peers.map(({ session }) => session.status.sync)).toEqual(peers.map(() => 'synced'))
  await pass(15_000)
  const root = expect.objectContaining({ type: 'root', contents: expect.any(Uint8Array) })
  expect(messages.mock.calls.map(([bytes]) => decodeSyncMessage(bytes))).toEqual(Array(6 * 5).fill(root))
})

test('edits made in one tick, in several documents, travel as one message', async () => {
  const pass = useVirtualTime()
  const [a, b] = linkedPeers({}, {})
  await a.session.whenSynced()
  await pass(100)
  a.transport.frames = []
  for (const id of ['x', 'y', 'x', 'y']) a.session.openTextDoc(id).insert(0, id)
  await pass(0)
  expect(a.transport.frames).toHaveLength(1)
  expect([await textOf(b.session, 'x'), await textOf(b.session, 'y')]).toEqual(['xx', 'yy'])
})

test('constant typing starts no repair each second, and keeps no other document from being repaired', async () => {
  const pass = useVirtualTime()
  const [a, b] = linkedPeers({ session: { connect: false } }, {})
  await write(a.session, 'other', 'made apart')
  await a.session.merkleRoot()
  for (const { transport } of [a, b]) transport.delayBy(80)
  const repairs = countRepairs()
  await a.session.connect()
  for (let step = 0; step < 600; step++) {
    await write((step % 2 ? a : b).session, 'notes', 'x')
    await pass(50)
    if (step === 40) expect(await textOf(b.session, 'other')).toBe('made apart')
  }
  expect(repairs.mock.calls.length / 2 / 30).toBeLessThan(0.25)
})

test('one state reached by different orders, reloads and compactions has one root and needs no repair', async () => {
  const [author] = linkedPeers({})
  const source = author.session.openTextDoc('notes')
  const deltas = Array.from({ length: 150 }, (_, index) => {
    if (index % 3 === 2) source.delete(index % source.length, 1)
    else source.insert(index % (source.length + 1), `${index}`)
    return source.takePendingDeltas()[0]
  })
  const storages = [new MemoryStorage(), new MemoryStorage()]
  for (const [index, order] of [deltas, deltas.toReversed()].entries()) {
    for (let start = 0; start < order.length; start += 50 * (index + 1)) {
      const [{ session, client }] = linkedPeers({ storage: storages[index] })
      const doc = session.openTextDoc('notes')
      await doc.loaded
      for (const delta of order.slice(start, start + 50 * (index + 1))) {
        doc.applyRemote(delta)
        await session.flush()
      }
      await client.close()
    }
  }
  const listings = vi.spyOn(MerkleTree.prototype, 'entriesAt')
  onTestFinished(() => listings.mockRestore())
  const [a, b] = linkedPeers(...storages.map((storage) => ({ storage })))
  await expect.poll(() => [a.session.status.sync, b.session.status.sync]).toEqual(['synced', 'synced'])
  expect(await a.session.merkleRoot()).toBe(await author.session.merkleRoot())
  expect(listings).not.toHaveBeenCalled()
})

test('a late joiner with three sources fetches a large document once, with progress', async () => {
  const text = randomBytes(1_500_000).toString('base64')
  const peers = linkedPeers({}, {}, {}, { session: { connect: false } })
  const joiner = peers[3]
  await write(peers[0].session, 'big', text)
  await peers[0].session.whenSynced()
  const before = bytesOf(peers)
  await joiner.session.connect()
  await joiner.session.whenSynced()

  expect((await textOf(joiner.session, 'big')) === text).toBe(true)
  expect(bytesOf(peers) - before).toBeLessThan(1.1 * text.length)
  const shares = joiner.events.flatMap((event) =>
    event.type === 'progress' ? [event.done / event.total] : [],
  )
  expect(shares.length).toBeGreaterThan(10)
  expect(shares).toEqual(shares.toSorted((x, y) => x - y))
  expect(shares.at(-1)).toBe(1)
})

test('a repair that changes nothing is reported once, and backs off', async () => {
  const pass = useVirtualTime()
  const [a, b] = linkedPeers({ session: { connect: false } }, {})
  await write(a.session, 'notes', 'never taken')
  const apply = vi.spyOn(Replica.prototype, 'apply').mockReturnValue(false)
  onTestFinished(() => apply.mockRestore())
  const repairs = countRepairs()
  await Promise.all([a.session.merkleRoot(), a.session.connect()])
  await pass(30 * 60_000)

  expect(b.errors().map(({ code }) => code)).toEqual(['SyncError'])
  expect(b.session.status.sync).toBe('syncing')
  expect(repairs.mock.calls.length).toBeLessThan(25)
  apply.mockRestore()
  await pass(10 * 60_000)
  expect(await textOf(b.session, 'notes')).toBe('never taken')
})
