import { createHash } from 'node:crypto'
import { Client, generateKey, readOnlyKey } from 'reconverge'
import { createSimulation, type SimulationOptions } from 'reconverge/testing'
import { expect, onTestFinished, test } from 'vitest'

function simulate(options?: SimulationOptions) {
  const sim = createSimulation(options)
  onTestFinished(() => sim.close())
  return sim
}

const notesOf = (client: Client) => client.createSession('s').openTextDoc('notes')

/** A hash of every frame, signal and stored byte of a run with edits of all kinds and several faults. */
async function fingerprint(seed: number) {
  const sim = simulate({ seed, maxLinks: 3, diskLatencyMs: [0, 5] })
  const hash = createHash('sha256')
  sim.world.server.onPublish = (text) => hash.update(`${sim.now} ${text}`)
  const work = (client: Client) => {
    client.transport.subscribe((event) =>
      hash.update(`${sim.now} ${event.peerId}`).update(event.data ?? event.type),
    )
    const session = client.createSession('s')
    session.subscribe(() => {})
    session.openTextDoc('text', { initial: 'seed' }).insert(0, 'a')
    session.openJsonDoc('json').push('list', { title: 'b' })
    session.openYDoc('yjs').ydoc.getMap('map').set('key', 1)
    const rich = session.openRichTextDoc('rich')
    rich.insert(0, 'text')
    rich.format(0, 2, { type: 'bold' })
    session.awareness.setCursor('text', 1)
    return client
  }
  const clients = Array.from({ length: 5 }, () => work(sim.addClient()))
  await sim.advance(2000)
  sim.partition(clients.slice(0, 2))
  clients[0] = work(await sim.restart(clients[0]))
  await sim.advance(12_000)
  sim.heal()
  await sim.settle()
  for (const client of clients)
    for (const [key, value] of sim.deviceOf(client).disk.entries) hash.update(key).update(value)
  return hash.copy().digest('hex')
}

test('one seed gives one run, byte for byte, also beside other simulations', async () => {
  const alone = await fingerprint(1)
  const [again, other] = await Promise.all([fingerprint(1), fingerprint(2)])
  expect(again).toBe(alone)
  expect(other).not.toBe(alone)
})

test('time moves only when asked, and what takes none can simply be awaited', async () => {
  const sim = simulate()
  const client = sim.addClient()
  const notes = notesOf(client)
  await notes.loaded
  notes.insert(0, 'saved')
  await client.getSession('s').flush()
  expect(sim.now).toBe(0)

  const restarted = notesOf(await sim.restart(client))
  await restarted.loaded
  expect(restarted.getText()).toBe('saved')
  await sim.advance(1500)
  expect(sim.now).toBe(1500)
})

test('latency and bandwidth decide when an edit arrives, and traffic counts it', async () => {
  const sim = simulate({ latencyMs: 100, bytesPerSecond: 10_000 })
  const [a, b] = [sim.addClient(), sim.addClient()]
  for (const client of [a, b]) notesOf(client)
  await sim.settle()
  const [start, before] = [sim.now, sim.traffic(a).bytes]
  let arrived = false
  b.getSession('s').subscribe(({ type }) => {
    arrived ||= type === 'message'
  })
  a.getSession('s').sendMessage(sim.world.randomStream('message').bytes(10_000))
  await sim.until(() => arrived)
  expect(sim.now - start).toBeGreaterThan(1100)
  expect(sim.now - start).toBeLessThan(1150)
  expect(sim.traffic(a).bytes - before).toBeGreaterThan(10_000)
})

test('a crash loses what was not stored, and a wiped disk refills from peers', async () => {
  const sim = simulate({ diskLatencyMs: 10 })
  const [a, b] = [sim.addClient(), sim.addClient()]
  notesOf(b).insert(0, 'shared')
  notesOf(a)
  await sim.settle()
  sim.partition([a])
  notesOf(a).insert(0, 'lost')
  const restarted = await sim.restart(a)
  await sim.until(notesOf(restarted).loaded)
  expect(notesOf(restarted).getText()).toBe('shared')

  const wiped = await sim.restart(restarted, { wipeStorage: true })
  await sim.until(notesOf(wiped).loaded)
  expect(notesOf(wiped).getText()).toBe('')
  sim.heal()
  await sim.settle()
  expect(notesOf(wiped).getText()).toBe('shared')
})

test('a storage fault reaches the app until it is repaired', async () => {
  const sim = simulate()
  const client = sim.addClient()
  const session = client.createSession('s')
  session.subscribe(() => {})
  sim.failStorage(client, { operations: ['set'], error: null })
  notesOf(client).insert(0, 'x')
  await expect(sim.until(session.flush())).rejects.toMatchObject({ code: 'StorageError' })
  sim.repairStorage(client)
  await sim.until(() => session.status.storage === 'saved')
})

test('settle names who differs', async () => {
  const sim = simulate({ seed: 'mine' })
  const [ada, bob] = ['Ada', 'Bob'].map((userName) => sim.addClient({ userName, sync: { autoSync: false } }))
  notesOf(ada).insert(0, 'x')
  notesOf(bob)
  await expect(sim.settle({ timeoutMs: 5000 })).rejects.toThrow(
    /seed "mine": Ada .* and Bob .* in session "s"/,
  )
})

test('settle covers passwords and readers, and expects nothing of those who are kept apart', async () => {
  const sim = simulate()
  const key = generateKey()
  const [writer, reader, other] = [sim.addClient(), sim.addClient(), sim.addClient()]
  writer.createSession('keyed', { key }).openTextDoc('notes').insert(0, 'read me')
  const read = reader.createSession('keyed', { key: readOnlyKey(key) }).openTextDoc('notes')
  other.createSession('keyed', { key: generateKey() }).openTextDoc('notes').insert(0, 'unrelated')
  const [first, second] = [reader, other].map((client) =>
    client.createSession('locked', { password: 'sesame' }),
  )
  first.openTextDoc('notes').insert(0, 'secret')
  await sim.settle()
  expect([read.getText(), second.peers().length]).toEqual(['read me', 1])

  await reader.disconnectPeer(writer.peerId)
  writer.getSession('keyed').openTextDoc('notes').insert(0, 'not yet ')
  await sim.settle({ timeoutMs: 5000 })
  expect(read.getText()).toBe('read me')
})

test('misuse gets an error that names it', async () => {
  const sim = simulate()
  const client = sim.addClient()
  expect(() => createSimulation({ latencyMs: [5, 1] })).toThrow('latencyMs')
  expect(() => sim.addClient({ signaling: 'ws://x' as never })).toThrow('signaling')
  expect(() => sim.cut(client, Client.withMemoryTransport())).toThrow('a client of this simulation')
  expect(() => sim.partition([client], [client])).toThrow('twice')
  await expect(sim.advance(Number.NaN)).rejects.toThrow('milliseconds')
  await expect(sim.until((async () => false) as never)).rejects.toThrow('synchronous')
  await expect(sim.until(() => false, { timeoutMs: 10 })).rejects.toThrow('Still waiting after 10 ms')
  const running = sim.advance(10)
  await expect(sim.advance(10)).rejects.toThrow('already running')
  await running
  await sim.restart(client)
  await expect(sim.restart(client)).rejects.toThrow('restarted before')
})
