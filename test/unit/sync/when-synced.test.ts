import { describe, expect, test } from 'vitest'
import { MemoryStorage, TextDoc } from '../../../src/index.ts'
import { linkedPeers, type TestPeer, textOf, write } from '../../support/tapped-clients.ts'
import { useVirtualTime } from '../../support/virtual-time.ts'

/** What a crash at this instant would leave of a document. */
async function storedText({ storage }: TestPeer, id: string) {
  const copy = new MemoryStorage()
  for (const key of await storage.keys('')) await copy.set(key, await storage.get(key))
  return textOf(linkedPeers({ storage: copy })[0].session, id)
}

describe('whenSynced', () => {
  test('resolves only when every linked peer has stored our edits, deletions included', async () => {
    useVirtualTime()
    const [a, b, c] = linkedPeers({}, {}, {})
    await write(a.session, 'notes', 'Hello world')
    await a.session.whenSynced()
    expect([await storedText(b, 'notes'), await storedText(c, 'notes')]).toEqual([
      'Hello world',
      'Hello world',
    ])
    a.session.openTextDoc('notes').delete(5, 6)
    await a.session.whenSynced()
    expect([await storedText(b, 'notes'), await storedText(c, 'notes')]).toEqual(['Hello', 'Hello'])
  })

  test('resolves only when we have what the peer held', async () => {
    const [a, b] = linkedPeers({}, { session: { connect: false } })
    await write(b.session, 'notes', 'theirs')
    const waiting = a.session.whenSynced({ peerId: b.id })
    await b.session.connect()
    await waiting
    expect(await a.session.listDocuments()).toEqual([{ id: 'notes', kind: 'text' }])
  })

  test('is not delayed by later typing', async () => {
    const pass = useVirtualTime()
    const [a, b] = linkedPeers({}, {})
    await a.session.merkleRoot()
    for (const { transport } of [a, b]) transport.delayBy(50)
    let isSynced = false
    const waiting = a.session.whenSynced().then(() => {
      isSynced = true
    })
    // A keystroke is always on its way, so the roots are never equal.
    for (let step = 0; step < 150; step++) {
      await write((step % 2 ? a : b).session, 'notes', 'x')
      await pass(10)
    }
    expect([isSynced, a.session.status.sync]).toEqual([true, 'syncing'])
    await waiting
  })

  test('alone, rejects after the timeout and says what it waited for', async () => {
    const pass = useVirtualTime()
    const [a] = linkedPeers({ sync: { syncTimeoutMs: 800 } })
    await a.session.merkleRoot()
    const outcomes: string[] = []
    a.session.whenSynced().catch((error) => outcomes.push(`${error.code}: ${error.message}`))
    await pass(790)
    expect(outcomes).toEqual([])
    await pass(20)
    expect(outcomes).toEqual([
      'SyncError: whenSynced made no progress for 800 ms, waiting for a peer to connect',
    ])
  })

  test("rejects with the reason while the peer's disk is full, and outlasts a failure that passes", async () => {
    const pass = useVirtualTime()
    const [a, b] = linkedPeers({}, {})
    const set = b.storage.set.bind(b.storage)
    b.storage.set = () => Promise.reject(new Error('the disk is full'))
    await write(a.session, 'notes', 'Hello')
    await a.session.merkleRoot()
    const failure = a.session.whenSynced().catch((error) => error)
    await pass(6000)
    expect(await failure).toMatchObject({
      code: 'SyncError',
      message: expect.stringMatching(/store.*disk is full/),
    })

    const success = a.session.whenSynced()
    await pass(1000)
    b.storage.set = set
    await pass(3000)
    await success
    expect(await storedText(b, 'notes')).toBe('Hello')
  })

  test('a slow transfer that keeps moving does not time out', async () => {
    const pass = useVirtualTime()
    const [a, b] = linkedPeers({ sync: { syncTimeoutMs: 2000 } }, { sync: { syncTimeoutMs: 2000 } })
    await a.session.whenSynced()
    const send = a.transport.send.bind(a.transport)
    a.transport.send = async (peerId, frame) => {
      await send(peerId, frame)
      await new Promise((resolve) => setTimeout(resolve, frame.length / 20))
    }
    await write(
      a.session,
      'big',
      Buffer.from(crypto.getRandomValues(new Uint8Array(60_000)))
        .toString('base64')
        .repeat(5),
    )
    await pass(0)
    const both = Promise.all([a.session.whenSynced(), b.session.whenSynced()])
    await Promise.all([both, pass(40_000)])
    expect(await storedText(b, 'big')).toHaveLength(400_000)
  })

  test('any number of calls at once is fine, and closing rejects those that wait', async () => {
    const [a, b] = linkedPeers({}, {})
    await write(a.session, 'notes', 'Hello')
    const calls = Array.from({ length: 200 }, (_, index) =>
      index % 2 ? a.session.whenSynced() : a.session.sync.requestSync(b.id, 'notes'),
    )
    await Promise.all(calls)
    const waiting = a.session.whenSynced({ peerId: 'nobody' }).catch((error) => error.code)
    await a.client.closeSession('room')
    expect([await waiting, ...a.errors(), ...b.errors()]).toEqual(['SyncError'])
  })
})

describe('with autoSync off on either side', () => {
  test.each([
    [false, false],
    [true, false],
    [false, true],
  ])('documents move only when asked (%s, %s)', async (first, second) => {
    const pass = useVirtualTime()
    const [a, b] = linkedPeers({ sync: { autoSync: first } }, { sync: { autoSync: second } })
    await write(a.session, 'one', '1')
    await a.session.merkleRoot()
    await pass(100)
    await write(a.session, 'two', '2')
    await write(b.session, 'three', '3')
    const ids = async () =>
      Promise.all([a, b].map(async (it) => (await it.session.listDocuments()).map(({ id }) => id)))
    const waiting = a.session.whenSynced().catch((error) => error.message)
    await pass(60_000)
    expect(await waiting).toMatch(/autoSync is off/)
    expect(await ids()).toEqual([['one', 'two'], ['three']])

    await a.session.sync.requestSync(b.id, 'one')
    expect(await ids()).toEqual([
      ['one', 'two'],
      ['one', 'three'],
    ])

    const draft = new TextDoc('four')
    draft.insert(0, '4')
    await a.session.sync.broadcastUpdate('four', draft.takePendingDeltas()[0])
    await pass(10)
    expect([await textOf(a.session, 'four'), await textOf(b.session, 'four')]).toEqual(['4', '4'])

    await a.session.sync.requestSync(b.id)
    expect(await a.session.merkleRoot()).toBe(await b.session.merkleRoot())
    await Promise.all([a.session.whenSynced(), pass(100)])
    expect([...a.errors(), ...b.errors()]).toEqual([])
  })
})

describe('peer state', () => {
  test('tells what the peer is known to hold, and what the link has cost', async () => {
    const [a, b] = linkedPeers({}, {})
    await write(a.session, 'kept', 'x')
    await write(a.session, 'changed', 'x')
    await a.session.whenSynced()
    const state = a.session.sync.getPeerState(b.id)
    expect(state).toMatchObject({
      inSync: true,
      bytesSent: a.transport.bytes,
      roundTripMs: expect.any(Number),
    })
    expect([...state.documentVersions.keys()].sort()).toEqual(['changed', 'kept'])
    expect(state.documentVersions.get('kept')).toMatch(/^[0-9a-f]{64}$/)

    await a.session.disconnect()
    await write(a.session, 'changed', 'y')
    const later = a.session.sync.getPeerState(b.id)
    expect(later).toMatchObject({ inSync: false, lastSync: state.lastSync })
    expect([...later.documentVersions.keys()]).toEqual(['kept'])
  })

  test('a note is shown, and fools no root check', async () => {
    const [a, b] = linkedPeers({ session: { connect: false } }, {})
    expect(a.session.sync.getPeerState(b.id)).toBeUndefined()
    await write(a.session, 'notes', 'Hello')
    a.session.sync.updatePeerState(b.id, 'notes', 'v1')
    expect(a.session.sync.getPeerState(b.id)).toMatchObject({
      inSync: false,
      documentVersions: new Map([['notes', 'v1']]),
    })
    await expect(a.session.sync.requestSync(b.id)).rejects.toMatchObject({ code: 'PeerNotFound' })
    await a.session.connect()
    await expect.poll(() => b.session.listDocuments()).toHaveLength(1)
  })
})
