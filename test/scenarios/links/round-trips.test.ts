import { generateKey, readOnlyKey } from 'reconverge'
import { createSimulation } from 'reconverge/testing'
import { describe, expect, onTestFinished, test } from 'vitest'
import { linkedPeers, textOf, write } from '../../support/tapped-clients.ts'
import { useVirtualTime } from '../../support/virtual-time.ts'
import { noise } from '../support/noise.ts'

const ROUND_TRIP_MS = 100
const KEY = generateKey()

/** Every frame takes exactly half a round trip, and nothing else takes any time. */
function startWorld(options = {}) {
  const sim = createSimulation({ latencyMs: ROUND_TRIP_MS / 2, ...options })
  const errors = []
  onTestFinished(async () => {
    expect(errors).toEqual([])
    await sim.close()
  })

  function add(peerId: string, key = KEY) {
    const client = sim.addClient({ peerId, signaling: false, autoReconnect: false })
    const session = client.createSession('team', { key })
    session.subscribe((event) => event.type === 'error' && errors.push(event.error))
    return { client, session }
  }

  async function open({ session }, id: string) {
    const doc = session.openTextDoc(id)
    await sim.until(doc.loaded)
    return doc
  }

  /** Adds to a document, and leaves it closed. */
  async function append(peer, id: string, text: string) {
    const doc = await open(peer, id)
    doc.insert(doc.length, text)
    peer.session.closeDoc(id)
  }

  async function fill({ session }, count: number, textOf = (index: number) => `Note ${index}`) {
    await sim.until(session.merkleRoot())
    for (let index = 0; index < count; index++) {
      session.openTextDoc(`doc-${index}`).insert(0, textOf(index))
      session.closeDoc(`doc-${index}`)
    }
    await sim.until(session.flush())
  }

  /** Links the two, and counts round trips until `isDone` from when the first end of the link is open. */
  async function link(dialler, other, isDone: () => boolean) {
    const pairing = dialler.client.transport
    const offer = await sim.until(pairing.createOffer())
    void pairing.acceptAnswer(await sim.until(other.client.transport.acceptOffer(offer)))
    await sim.until(() => dialler.client.connectedPeers().includes(other.client.peerId))
    return tripsUntil(isDone)
  }

  async function tripsUntil(isDone: () => boolean) {
    const start = sim.now
    await sim.until(isDone)
    return (sim.now - start) / ROUND_TRIP_MS
  }

  async function unlink(a, b) {
    await sim.until(a.session.whenSynced())
    sim.cut(a.client, b.client)
    await sim.advance(10 * ROUND_TRIP_MS)
  }

  return { sim, add, open, append, fill, link, unlink, tripsUntil }
}

/** The ids of the documents that have come to a session. */
function arrivals({ session }) {
  const ids = new Set<string>()
  session.subscribe((event) => event.type === 'documentAdded' && ids.add(event.documentId))
  return ids
}

describe('from an open link, an open document is current within 2 round trips', () => {
  test.each([
    [1, 'host'],
    [1, 'guest'],
    [300, 'host'],
    [300, 'guest'],
  ])('among %i, on a first sync and on reconnecting, if the %s dials', async (count, dialler) => {
    const { sim, add, open, fill, link, unlink } = startWorld()
    const [host, guest] = [add('host'), add('guest')]
    const ends = dialler === 'host' ? [host, guest] : [guest, host]
    await fill(host, count)
    const ours = await open(guest, `doc-${count - 1}`)
    expect(await link(...ends, () => ours.length > 0)).toBe(dialler === 'host' ? 1.5 : 2)

    await unlink(guest, host)
    const theirs = await open(host, ours.id)
    theirs.insert(0, 'H')
    ours.delete(0, 1)
    expect(await link(...ends, () => [ours, theirs].every((doc) => doc.getText().startsWith('Hote')))).toBe(2)
    await sim.until(guest.session.whenSynced())
  })

  test('for a reader', async () => {
    const { add, open, fill, link } = startWorld()
    const [host, reader] = [add('host'), add('reader', readOnlyKey(KEY))]
    await fill(host, 100)
    const doc = await open(reader, 'doc-7')
    expect(await link(host, reader, () => doc.length > 0)).toBe(1.5)
  })

  test('on a transport whose two ends open at the same moment', async () => {
    const pass = useVirtualTime()
    const peers = linkedPeers({ session: { connect: false } }, { session: { connect: false } })
    for (const [index, { session, transport }] of peers.entries()) {
      await write(session, 'notes', `${index}`)
      await session.merkleRoot()
      transport.delayBy(ROUND_TRIP_MS / 2)
    }
    await Promise.all(peers.map(({ session }) => session.connect()))
    await pass(2 * ROUND_TRIP_MS)
    for (const { session } of peers) expect(await textOf(session, 'notes')).toHaveLength(2)
  })

  test('while it is being asked of another peer, who is slow to say that it has none', async () => {
    const { sim, add, open, append, link } = startWorld()
    const [slow, host, guest] = [add('slow'), add('host'), add('guest')]
    await append(host, 'notes', 'Hello')
    const doc = await open(guest, 'notes')
    await link(slow, guest, () => guest.client.connectedPeers().length > 0)
    sim.freeze(slow.client)
    expect(await link(host, guest, () => doc.length > 0)).toBe(1.5)
  })
})

test('a large open document is fetched from one of three peers that link at once', async () => {
  const sim = createSimulation({ latencyMs: ROUND_TRIP_MS / 2 })
  onTestFinished(() => sim.close())
  const join = () => sim.addClient().createSession('team').openTextDoc('notes')
  const text = noise(300_000)
  const [author] = [join(), join(), join()]
  author.insert(0, text)
  await sim.settle()
  const before = sim.traffic().bytes
  const joiner = join()
  await sim.settle()
  expect(joiner.getText() === text).toBe(true)
  expect(sim.traffic().bytes - before).toBeLessThan(1.1 * text.length)
})

test('among 10,000 documents: a first sync, one opened during it, reconnecting, and repairing a closed one', async () => {
  const { sim, add, open, append, fill, link, unlink, tripsUntil } = startWorld()
  const [host, guest] = [add('host'), add('guest')]
  await fill(host, 10_000)
  const arrived = arrivals(guest)
  const first = await open(guest, 'doc-9999')
  expect(await link(guest, host, () => first.length > 0)).toBe(2)

  const start = sim.now
  await sim.until(() => arrived.size > 1000)
  for (let count = 0; count < 3; count++) {
    const missing = Array.from({ length: 10_000 }, (_, index) => `doc-${index}`).find(
      (id) => !arrived.has(id),
    )
    const doc = await open(guest, missing)
    expect(await tripsUntil(() => doc.length > 0)).toBeLessThanOrEqual(1)
    guest.session.closeDoc(missing)
  }
  await sim.until(() => arrived.size === 10_000)
  // A hundred batches, four at a time.
  expect((sim.now - start) / ROUND_TRIP_MS).toBeLessThan(30)

  await unlink(guest, host)
  await append(host, first.id, '!')
  expect(await link(guest, host, () => first.getText().endsWith('!'))).toBe(2)
  guest.session.closeDoc(first.id)

  for (const [index, ends] of [
    [guest, host],
    [host, guest],
  ].entries()) {
    await unlink(guest, host)
    await append(host, `doc-${index}`, '!')
    await sim.until(host.session.flush())
    const before = sim.traffic().bytes
    // Taking the edit in is the first thing that the guest has to save.
    expect(await link(...ends, () => guest.session.status.storage === 'saving')).toBe(index === 0 ? 4 : 3.5)
    await sim.until(() => [host, guest].every(({ session }) => session.status.sync === 'synced'))
    expect(sim.traffic().bytes - before).toBeLessThanOrEqual(4000)
    expect((await open(guest, `doc-${index}`)).getText()).toBe(`Note ${index}!`)
    guest.session.closeDoc(`doc-${index}`)
  }
}, 180_000)

test('on a slow link, a document opened during a first sync waits only for what is in flight', async () => {
  const bytesPerSecond = 1_250_000
  const { sim, add, fill, link, tripsUntil } = startWorld({ bytesPerSecond })
  const [host, guest] = [add('host'), add('guest')]
  const text = noise(200 * 20_000)
  await fill(host, 200, (index) => text.slice(index * 20_000, (index + 1) * 20_000))
  const arrived = arrivals(guest)
  await link(host, guest, () => arrived.size > 0)
  const missing = Array.from({ length: 200 }, (_, index) => `doc-${index}`).filter((id) => !arrived.has(id))
  const docs = missing.slice(0, 4).map((id) => guest.session.openTextDoc(id))
  const inFlightTrips = ((1024 * 1024) / bytesPerSecond) * (1000 / ROUND_TRIP_MS)
  expect(await tripsUntil(() => docs.every((doc) => doc.length > 0))).toBeLessThan(2 + inFlightTrips)
  await sim.until(guest.session.whenSynced())
})
