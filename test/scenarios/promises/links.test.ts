import { TextDoc } from 'reconverge'
import { describe, expect, test } from 'vitest'
import { noise } from '../support/noise.ts'
import { SECOND } from '../support/story.ts'
import { startPromises } from './support.ts'

describe('whenSynced on a slow link', () => {
  const WORK = {
    'one large edit': ({ notes }) => notes.insert(0, noise(100_000)),
    'live edits that queue up': async ({ notes }, sim) => {
      for (let count = 0; count < 60; count++) {
        notes.insert(0, noise(5000 + count))
        await sim.advance(1)
      }
    },
    'an edit behind a large message': ({ notes, session }) => {
      session.sendMessage(noise(300_000))
      notes.insert(0, 'small')
    },
  }

  test.each(
    Object.keys(WORK).flatMap((work) =>
      [16_000, 5000].flatMap((rate) => [0, 1].map((who) => [work, rate, who])),
    ),
  )('resolves after %s at %i bytes a second, for peer %i', async (work, bytesPerSecond, who) => {
    const { sim, meet } = startPromises({ bytesPerSecond })
    const people = await meet('Sender', 'Receiver')
    await WORK[work](people[0], sim)
    await sim.until(people[who].session.whenSynced(), { timeoutMs: 600 * SECOND })
    expect(people[1].notes.getText()).toBe(people[0].notes.getText())
  })

  test('resolves while the peer fetches the same document slowly from a third', async () => {
    const { sim, join, meet } = startPromises()
    const [slow, fast] = await meet('Slow', 'Fast')
    slow.notes.insert(0, noise(300_000))
    await sim.settle()
    await fast.session.disconnect()
    sim.throttle(slow.client, 16_000)
    const late = join('Late')
    await sim.advance(2 * SECOND)
    await fast.session.connect()
    await sim.until(() => fast.session.peers().length === 2)
    const waits = [
      [fast, late],
      [late, fast],
    ].map(([one, other]) => one.session.whenSynced({ peerId: other.client.peerId }))
    await sim.until(Promise.all(waits))
    expect(late.notes.length).toBe(300_000)
  })

  test('still gives up on a link that carries nothing', async () => {
    const { sim, meet } = startPromises({ bytesPerSecond: 16_000 })
    const [ada, bob] = await meet('Ada', 'Bob')
    ada.notes.insert(0, noise(100_000))
    const outcome = ada.session.whenSynced()
    await sim.advance(2 * SECOND)
    sim.freeze(bob.client)
    await expect(sim.until(outcome, { timeoutMs: 8 * SECOND })).rejects.toThrow(/no progress/)
  })
})

test.each([
  [1, 70_000],
  [40, 60_000],
])('with autoSync off, %i broadcasts of %i bytes reach the far end of a chain', async (count, length) => {
  const { sim, join } = startPromises({ bytesPerSecond: 200_000 })
  const chain = ['A', 'B', 'C', 'D'].map((name) =>
    join(name, { signaling: false, sync: { autoSync: false } }),
  )
  for (const [index, { client }] of chain.entries())
    for (const far of chain.slice(index + 2)) sim.block(client, far.client)
  for (const [index, { client }] of chain.slice(1).entries()) await sim.pair(chain[index].client, client)
  await sim.until(() => chain[0].session.peers().length === 3)
  const source = new TextDoc('notes')
  for (let sent = 0; sent < count; sent++) {
    source.insert(0, noise(length))
    await sim.until(chain[0].session.sync.broadcastUpdate('notes', source.takePendingDeltas()[0]))
  }
  await sim.advance(60 * SECOND)
  expect(chain.map(({ notes }) => notes.length)).toEqual(chain.map(() => count * length))
})

test('the status is synced only once the peer has stored the edit', async () => {
  const { sim, meet, takeErrors } = startPromises()
  const [ada, bob] = await meet('Ada', 'Bob')
  sim.failStorage(bob.client, { operations: ['set'] })
  const seen = new Set()
  ada.notes.insert(0, 'Hello')
  ada.session.subscribe((event) => event.type === 'status' && seen.add(event.status.sync))
  await sim.settle()
  await sim.advance(30 * SECOND)
  expect([bob.notes.getText(), ...seen]).toEqual(['Hello', 'syncing'])
  sim.repairStorage(bob.client)
  await sim.until(() => bob.session.status.storage === 'saved')
  await sim.advance(200)
  expect(ada.session.status.sync).toBe('synced')
  takeErrors(bob)
})

test('a document that storage lists and will not return is not called synced', async () => {
  const { sim, meet, open, takeErrors } = startPromises()
  const [first] = await meet('Ada', 'Bob')
  first.notes.insert(0, 'Hello')
  await sim.settle()
  const client = await sim.restart(first.client)
  sim.failStorage(client, { operations: ['get'] })
  const ada = open(client)
  await expect(sim.until(ada.session.whenSynced())).rejects.toThrow(/"notes" can't be read/)
  expect(ada.session.status.sync).toBe('syncing')
  sim.repairStorage(client)
  await sim.until(() => ada.session.status.sync === 'synced')
  expect(ada.notes.getText()).toBe('Hello')
  takeErrors(ada)
})

test.each([0, 10 * SECOND])('closeSession works %i ms after a full disk has room again', async (waitMs) => {
  const { sim, join, reload } = startPromises()
  const ada = join('Ada')
  await sim.until(ada.notes.loaded)
  sim.failStorage(ada.client, { operations: ['set'] })
  ada.notes.insert(0, 'Hello')
  for (const _ of [1, 2])
    await expect(sim.until(ada.client.closeSession('team'))).rejects.toThrow(/disk failed/)
  sim.repairStorage(ada.client)
  await sim.advance(waitMs)
  await sim.until(ada.client.closeSession('team'))
  const { notes } = await reload(ada)
  await sim.until(notes.loaded)
  expect(notes.getText()).toBe('Hello')
})
