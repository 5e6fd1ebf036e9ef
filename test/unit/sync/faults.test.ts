import { describe, expect, test } from 'vitest'
import { MemoryStorage } from '../../../src/index.ts'
import { seeded } from '../../support/seeded.ts'
import { linkedPeers, textOf, write } from '../../support/tapped-clients.ts'
import { useVirtualTime } from '../../support/virtual-time.ts'

const flip = (frame: Uint8Array, at: number) =>
  frame.map((byte, index) => (index === at ? byte ^ 0x41 : byte))
const FAULTS: Record<string, (frame: Uint8Array) => Uint8Array[]> = {
  dropped: () => [],
  repeated: (frame) => [frame, frame],
  'cut off': (frame) => [frame.subarray(0, frame.length >> 1)],
  emptied: () => [new Uint8Array(0)],
  'damaged in its type': (frame) => [flip(frame, 0)],
  'damaged in its session tag': (frame) => [flip(frame, 2)],
  'damaged in its channel id': (frame) => [flip(frame, 5)],
  'damaged in its counter': (frame) => [flip(frame, 7)],
  'damaged in its seal': (frame) => [flip(frame, frame.length - 1)],
}

describe.each(Object.keys(FAULTS))('a frame that is %s', (fault) => {
  test('is made up for without any action of the app, whichever frame it is', async () => {
    const pass = useVirtualTime()
    for (let victim = 0, wasHit = true; wasHit; victim++) {
      const [a, b] = linkedPeers({ session: { connect: false } }, { session: { connect: false } })
      let count = 0
      for (const { transport } of [a, b]) {
        transport.meddle = (frame) => (count++ === victim ? FAULTS[fault](frame) : [frame])
      }
      await write(a.session, 'notes', 'before ')
      await write(b.session, 'other', 'theirs')
      await Promise.all([a.session.merkleRoot(), a.session.connect(), b.session.connect()])
      await pass(10)
      await write(a.session, 'notes', 'live')
      await pass(10)
      wasHit = count > victim
      await pass(10_000)

      const state = [
        await textOf(b.session, 'notes'),
        await textOf(a.session, 'other'),
        a.session.status.sync,
      ]
      expect(state, `frame ${victim}`).toEqual(['before live', 'theirs', 'synced'])
      expect([...a.errors(), ...b.errors()].map(({ code }) => code)).not.toContain('AccessDenied')
      await Promise.all([a.client.close(), b.client.close()])
    }
  }, 120_000)
})

test('update 5 of 10 is lost while the link stays up: it is filled, and the peer never seems to leave', async () => {
  const pass = useVirtualTime()
  const [a, b] = linkedPeers({}, {})
  await a.session.whenSynced()
  for (let index = 0; index < 10; index++) {
    a.transport.meddle = (frame) => (index === 4 ? [] : [frame])
    await write(a.session, 'notes', `${index}`)
    await pass(5)
  }
  await pass(500)
  expect(await textOf(b.session, 'notes')).toBe('0123456789')
  expect(b.errors().map(({ code }) => code)).toEqual(['NetworkError'])
  expect([...a.events, ...b.events].filter(({ type }) => type === 'peerLeft')).toEqual([])
})

test.each([1, 2, 3, 4, 5])(
  'three peers typing while a tenth of all frames is harmed converge (seed %i)',
  async (seed) => {
    const pass = useVirtualTime()
    const random = seeded(seed)
    const peers = linkedPeers({}, {}, {})
    await peers[0].session.merkleRoot()
    for (const { transport } of peers) {
      transport.meddle = (frame) => (random.chance(0.1) ? random.pick(Object.values(FAULTS))(frame) : [frame])
    }
    for (let step = 0; step < 100; step++) {
      await write(random.pick(peers).session, 'notes', 'x')
      await pass(50)
    }
    for (const { transport } of peers) transport.meddle = (frame) => [frame]
    await pass(20_000)
    for (const { session } of peers) {
      expect([await textOf(session, 'notes'), session.status.sync]).toEqual(['x'.repeat(100), 'synced'])
    }
  },
)

test('the only holder of a document is slow to link and to load: it arrives', async () => {
  const pass = useVirtualTime()
  const storage = new MemoryStorage()
  const [author] = linkedPeers({ storage })
  await write(author.session, 'notes', 'rare')
  await author.client.close()
  const slowly =
    <Result>(call: (key: string) => Promise<Result>) =>
    (key: string) =>
      new Promise<Result>((resolve) => setTimeout(() => resolve(call(key)), 20_000))
  storage.get = slowly(storage.get.bind(storage))
  storage.keys = slowly(storage.keys.bind(storage))

  const [seeker, , holder] = linkedPeers({}, {}, { storage, session: { connect: false } })
  await seeker.session.whenSynced()
  const notes = seeker.session.openTextDoc('notes')
  await pass(10_000)
  await holder.session.connect()
  await pass(5000)
  expect([notes.getText(), seeker.session.status.sync]).toEqual(['', 'syncing'])
  await pass(30_000)
  expect([notes.getText(), seeker.session.status.sync]).toEqual(['rare', 'synced'])
})

test('a peer that loses its storage just after agreeing is refilled within a few intervals', async () => {
  const pass = useVirtualTime()
  let onWiped: () => void
  const storage = Object.assign(new MemoryStorage(), {
    onWiped(listener: () => void) {
      onWiped = listener
      return () => {}
    },
  })
  const [author] = linkedPeers({ storage })
  await write(author.session, 'notes', 'kept')
  await author.client.close()
  const copy = new MemoryStorage()
  for (const key of await storage.keys('')) await copy.set(key, await storage.get(key))
  const [loser] = linkedPeers({ storage }, { storage: copy })
  await loser.session.whenSynced()
  await pass(100)

  for (const key of await storage.keys('')) await storage.remove(key)
  onWiped()
  await pass(100)
  expect(await loser.session.listDocuments()).toEqual([])
  await pass(3000)
  expect(await loser.session.listDocuments()).toEqual([{ id: 'notes', kind: 'text' }])
})
