import { type Client, createCollaborativeClients, generateKey, readOnlyKey } from 'reconverge'
import { createSimulation, type SimulationOptions } from 'reconverge/testing'
import { describe, expect, onTestFinished, test } from 'vitest'

const key = generateKey()

function simulate(options: SimulationOptions = {}) {
  const sim = createSimulation({ latencyMs: 50, ...options })
  onTestFinished(() => sim.close())
  const open = (client: Client = sim.addClient(), options = {}) => {
    const session = client.createSession('team', { key, ...options })
    // Failed links and disks are reported too, which other tests check.
    session.subscribe(() => {})
    return { client, session, notes: session.openTextDoc('notes') }
  }
  return {
    sim,
    open,
    async author(client?: Client) {
      const peer = open(client)
      peer.notes.insert(0, 'Hello')
      await sim.advance(1000)
      return peer
    },
    /** The outcome, the virtual time that it took, and the text at that very moment. */
    catchUp({ session, notes }, id?: string) {
      const start = sim.now
      const note = (outcome) => ({ outcome, ms: sim.now - start, text: notes.getText() })
      return sim.until(session.whenCaughtUp(id).then(note))
    },
  }
}

describe('alone', () => {
  test("comes with the server's answer, and at once after that", async () => {
    const { open, catchUp } = simulate()
    const peer = open()
    expect(await catchUp(peer)).toEqual({ outcome: 'alone', ms: 200, text: '' })
    expect(await catchUp(peer)).toMatchObject({ outcome: 'alone', ms: 0 })
  })

  test('comes at once when disconnected or without signaling, and with the failure of a dead server', async () => {
    const { sim, open, author, catchUp } = simulate()
    await author()
    expect(await catchUp(open(undefined, { connect: false }))).toMatchObject({ outcome: 'alone', ms: 0 })
    expect(await catchUp(open(sim.addClient({ signaling: false })))).toMatchObject({
      outcome: 'alone',
      ms: 0,
    })
    sim.stopSignaling()
    expect(await catchUp(open())).toMatchObject({ outcome: 'alone', ms: 100 })
  })

  test('comes when the session disconnects meanwhile', async () => {
    const { sim, open, author } = simulate()
    await author()
    const { session } = open()
    const outcome = session.whenCaughtUp()
    await sim.advance(120)
    await session.disconnect()
    expect(await outcome).toBe('alone')
  })

  test('waits for what is stored here, on a slow disk', async () => {
    const { sim, open, author, catchUp } = simulate({ diskLatencyMs: 300 })
    const { client, session } = await author()
    await sim.until(session.flush())
    const again = open(await sim.restart(client), { connect: false })
    expect(await catchUp(again, 'notes')).toMatchObject({ outcome: 'alone', text: 'Hello' })
  })

  test('is not claimed while what is stored here cannot be read', async () => {
    const { sim, open, author, catchUp } = simulate()
    const client = await sim.restart((await author()).client)
    sim.failStorage(client, { operations: ['get'] })
    const peer = open(client, { connect: false })
    for (const id of [undefined, 'notes'])
      await expect(catchUp(peer, id)).rejects.toMatchObject({ code: 'StorageError' })
    expect(await catchUp(peer, 'another')).toMatchObject({ outcome: 'alone' })
    sim.repairStorage(client)
    await sim.advance(60_000)
    expect(await catchUp(peer, 'notes')).toMatchObject({ outcome: 'alone', text: 'Hello' })
  })

  test('comes soon when the server still lists a peer that has crashed', async () => {
    const { sim, open, author, catchUp } = simulate()
    sim.crash((await author()).client)
    expect(await catchUp(open())).toMatchObject({ outcome: 'alone', ms: 2400 })
  })

  test('comes when the only peer has vanished without a word', async () => {
    const { sim, open, author, catchUp } = simulate()
    const [gone, peer] = [await author(), open()]
    await sim.settle()
    sim.crash(gone.client)
    expect(await catchUp(peer)).toMatchObject({ outcome: 'alone' })
  })

  test('comes when no route leads to anybody, however many keep dialling', async () => {
    const { sim, open, author, catchUp } = simulate()
    const client = sim.addClient()
    for (let count = 0; count < 4; count++) sim.block(client, (await author()).client)
    const { outcome, ms } = await catchUp(open(client))
    expect(outcome).toBe('alone')
    expect(ms).toBeLessThanOrEqual(30_000)
  })

  test('comes when only readers are there', async () => {
    const { sim, open, catchUp } = simulate()
    open(undefined, { key: readOnlyKey(key) })
    await sim.advance(1000)
    for (const role of [readOnlyKey(key), key]) {
      const { outcome, ms } = await catchUp(open(undefined, { key: role }))
      expect(outcome).toBe('alone')
      expect(ms).toBeLessThan(1500)
    }
  })
})

describe('synced', () => {
  test.each([5, 50, 400, 800])('means that the text shows, at %i ms one way', async (latencyMs) => {
    const { sim, open, author, catchUp } = simulate({ latencyMs })
    await author()
    await sim.advance(10_000)
    for (const id of [undefined, 'notes'])
      expect(await catchUp(open(), id)).toMatchObject({ outcome: 'synced', text: 'Hello' })
  })

  test.each([1, 2])('holds for each of a crowd that arrives at once (seed %i)', async (seed) => {
    const { sim, open, author } = simulate({ seed, latencyMs: [5, 80] })
    await author()
    const texts = Array.from({ length: 6 }, () => open()).map(async ({ session, notes }) => [
      await session.whenCaughtUp(),
      notes.getText(),
    ])
    expect(await sim.until(Promise.all(texts))).toEqual(Array(6).fill(['synced', 'Hello']))
  })

  test('comes for a peer that was alone, once another has announced itself', async () => {
    const { sim, open, catchUp } = simulate()
    const first = open()
    await catchUp(first)
    open().notes.insert(0, 'Hello')
    await sim.advance(210)
    expect(await catchUp(first)).toMatchObject({ outcome: 'synced', text: 'Hello' })
  })

  test('outlasts a link that is cut at any moment', async () => {
    for (let cutAtMs = 300; cutAtMs < 1200; cutAtMs += 100) {
      const { sim, open, author } = simulate()
      const [{ client }, peer] = [await author(), open()]
      const result = peer.session.whenCaughtUp().then((outcome) => [outcome, peer.notes.getText()])
      await sim.advance(cutAtMs)
      sim.cut(client, peer.client)
      expect(await sim.until(result), `cut at ${cutAtMs} ms`).toEqual(['synced', 'Hello'])
    }
  })

  test('reaches a writer that only a reader links to', async () => {
    const { sim, open, author, catchUp } = simulate()
    const [writer, client] = [await author(), sim.addClient()]
    open(undefined, { key: readOnlyKey(key) })
    await sim.settle()
    sim.block(writer.client, client)
    const reader = open(client, { key: readOnlyKey(key) })
    expect(await catchUp(reader)).toMatchObject({ outcome: 'synced', text: 'Hello' })
  })

  test('for one document does not wait for a large other, and for all outlasts a slow link', async () => {
    const { sim, open, author, catchUp } = simulate({ bytesPerSecond: 8000 })
    const { session } = await author()
    const noise = sim.world.randomStream('noise')
    for (let index = 0; index < 300; index++)
      session.openTextDoc(`other ${index}`).insert(0, Buffer.from(noise.bytes(1000)).toString('base64'))
    const peer = open()
    const [one, all] = [await catchUp(peer, 'notes'), await catchUp(peer)]
    expect([one.outcome, one.text, all.outcome]).toEqual(['synced', 'Hello', 'synced'])
    expect(all.ms).toBeGreaterThan(Math.max(20_000, one.ms))
    expect(await peer.session.listDocuments()).toHaveLength(301)
  })

  test('for many documents, each by itself, takes a few round trips in all', async () => {
    const { sim, open, author } = simulate()
    const [, { session }] = [await author(), open()]
    await sim.settle()
    const start = sim.now
    await sim.until(Promise.all(Array.from({ length: 100 }, (_, index) => session.whenCaughtUp(`${index}`))))
    expect(sim.now - start).toBeLessThanOrEqual(300)
  })

  test('with autoSync off fetches what was asked for, and no more', async () => {
    const { sim, open, author, catchUp } = simulate()
    ;(await author()).session.openTextDoc('other').insert(0, 'unasked')
    const peer = open(sim.addClient({ sync: { autoSync: false } }))
    expect(await catchUp(peer, 'notes')).toMatchObject({ outcome: 'synced', text: 'Hello' })
    expect(await peer.session.listDocuments()).toEqual([{ id: 'notes', kind: 'text' }])
  })
})

test('in memory, it is synced with a linked client, and alone once that has left the session', async () => {
  const clients = createCollaborativeClients(['Ada', 'Bob'])
  onTestFinished(() => Promise.all(clients.map((client) => client.close())))
  const [hers, his] = clients.map((client) => client.createSession('team'))
  hers.openTextDoc('notes').insert(0, 'Hello')
  const notes = his.openTextDoc('notes')
  expect([await his.whenCaughtUp(), notes.getText()]).toEqual(['synced', 'Hello'])
  await clients[0].closeSession('team')
  expect(await his.whenCaughtUp()).toBe('alone')
  expect(await clients[1].createSession('another').whenCaughtUp()).toBe('alone')
})

test('it rejects for a bad id, for a closed session, and for a peer that cannot read its documents', async () => {
  const { sim, open, author, catchUp } = simulate()
  const broken = await sim.restart((await author()).client)
  sim.failStorage(broken, { operations: ['get'] })
  broken.createSession('team', { key }).subscribe(() => {})
  const peer = open()
  await expect(peer.session.whenCaughtUp('')).rejects.toMatchObject({ code: 'InvalidArgument' })
  await expect(catchUp(peer)).rejects.toMatchObject({ code: 'SyncError' })
  const waiting = peer.session.whenCaughtUp().catch((error) => error.code)
  await sim.advance(10)
  await peer.client.closeSession('team')
  expect(await waiting).toBe('SyncError')
  await expect(peer.session.whenCaughtUp()).rejects.toMatchObject({ code: 'InvalidArgument' })
})
