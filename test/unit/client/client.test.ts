import { describe, expect, onTestFinished, test, vi } from 'vitest'
import * as Y from 'yjs'
import {
  Client,
  createCollaborativeClients,
  createNetwork,
  generateKey,
  MemoryStorage,
  MemoryTransport,
  SdkError,
} from '../../../src/index.ts'
import { Repair } from '../../../src/sync/repair.ts'
import { Requests } from '../../../src/sync/requests.ts'
import { linkedPeers, peerOn, textOf, watch, write } from '../../support/tapped-clients.ts'
import { useVirtualTime } from '../../support/virtual-time.ts'

test('an option that a client lacks is named on the console, and the client works', async () => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
  const client = new Client({ userName: 'Ada', mailbox: 'ws://localhost:1', password: 'correct horse' })
  expect(logged.mock.calls.map(([error]) => error.message)).toEqual([
    expect.stringMatching(/no option "mailbox".* mailboxes/),
    'A client has no option "password", and ignores it. Give it to createSession',
  ])
  expect(client.userName).toBe('Ada')
  await client.close()
})

describe('a bad argument throws an SdkError that names it', () => {
  test.each([
    ['config', null],
    ['userName', { userName: 7 }],
    ['userId', { userId: '' }],
    ['signaling', { signaling: 'not a url' }],
    ['signaling', { signaling: 'ws://localhost:1', transport: new MemoryTransport() }],
    ['iceServers', { iceServers: 'stun' }],
    ['transport', { transport: {} }],
    ['storage', { storage: { get() {} } }],
    ['autoReconnect', { autoReconnect: 'yes' }],
    ['maxReconnectAttempts', { maxReconnectAttempts: -1 }],
    ['syncIntervalMs', { sync: { syncIntervalMs: 0 } }],
    ['maxBatchSize', { sync: { maxBatchSize: 1.5 } }],
    ['autoSync', { sync: { autoSync: 0 } }],
  ])('%s in the config', (name, config) => {
    expect(() => new Client(config)).toThrow(expect.objectContaining({ code: 'InvalidArgument' }))
    expect(() => new Client(config)).toThrow(name)
  })

  test('in a call, and changes nothing', async () => {
    const [{ client, session }] = linkedPeers({})
    const root = await session.merkleRoot()
    const calls: [string, () => unknown][] = [
      ['id', () => client.createSession('')],
      ['options', () => client.createSession('x', null)],
      ['connect', () => client.createSession('x', { connect: 1 })],
      ['password', () => client.createSession('x', { key: generateKey(), password: 'x' })],
      ['key', () => client.createSession('room', { key: generateKey() })],
      ['erase', () => client.closeSession('room', { erase: 'yes' })],
      ['erased', () => client.closeSession('never opened', { erase: true })],
      ['peerId', () => client.connectPeer(client.peerId)],
      ['peerId', () => client.disconnectPeer(undefined)],
      ['id', () => session.openTextDoc('\ud800')],
      ['id', () => session.openTextDoc('x'.repeat(2000))],
      ['initial', () => session.openTextDoc('x', { initial: 5 })],
      ['ydoc', () => session.openYDoc('x', { ydoc: {} })],
      ['id', () => session.deleteDoc(null)],
      ['listener', () => session.subscribe('x')],
      ['timeoutMs', () => session.whenSynced({ timeoutMs: Number.NaN })],
      ['bytes', () => session.import('x')],
      ['data', () => session.sendMessage(undefined)],
      ['delta', () => session.sync.broadcastUpdate('x', [1])],
    ]
    for (const [name, call] of calls) {
      const error = await (async () => call())().catch((thrown) => thrown)
      expect(error, name).toBeInstanceOf(SdkError)
      expect(error).toMatchObject({ code: 'InvalidArgument', message: expect.stringContaining(name) })
    }
    expect([client.sessionIds(), session.openDocuments(), await session.merkleRoot()]).toEqual([
      ['room'],
      [],
      root,
    ])
  })
})

describe('sessions', () => {
  test('createCollaborativeClients links them all, and sessions on one link stay apart', async () => {
    const clients = createCollaborativeClients(['Ada', 'Bo', 'Cy'])
    onTestFinished(() => Promise.all(clients.map((client) => client.close())))
    expect(clients.map((client) => [client.userName, client.connectedPeers().length])).toEqual([
      ['Ada', 2],
      ['Bo', 2],
      ['Cy', 2],
    ])
    const [ada, bo] = clients.slice(0, 2).map((client) => client.createSession('one'))
    const [ada2, cy] = [clients[0], clients[2]].map((client) => client.createSession('two'))
    expect(clients[0].createSession('one')).toBe(ada)
    await write(ada, 'notes', 'for Bo')
    await Promise.all([ada.whenSynced(), ada2.whenSynced()])
    expect([await textOf(bo, 'notes'), await textOf(cy, 'notes')]).toEqual(['for Bo', ''])
    expect(ada.peers().map(({ userName }) => userName)).toEqual(['Bo'])
  })

  test('events tell the story in order, and status is a new object only when it changes', async () => {
    const pass = useVirtualTime()
    const [a, b] = linkedPeers({ session: { connect: false } }, { userName: 'Bo' })
    await a.session.merkleRoot()
    expect(a.session.status).toEqual({
      network: 'offline',
      signaling: 'none',
      mailbox: 'none',
      sync: 'alone',
      storage: 'saved',
    })
    expect(a.session.status).toBe(a.session.status)
    await Promise.all([a.session.connect(), a.session.connect(), pass(100)])
    a.session.openTextDoc('notes').insert(0, 'x')
    expect(a.session.status).toMatchObject({ network: 'connected', sync: 'syncing', storage: 'saving' })
    await pass(2000)
    expect(a.session.status).toMatchObject({ sync: 'synced', storage: 'saved' })
    a.session.closeDoc('notes')
    await a.session.deleteDoc('notes')
    await Promise.all([a.session.disconnect(), a.session.disconnect(), pass(100)])

    // These two are coalesced, so their place in the story depends on timing.
    expect(a.events.filter(({ type }) => type !== 'status' && type !== 'documentChanged')).toEqual([
      { type: 'connected' },
      { type: 'peerJoined', peerId: b.id, userName: 'Bo' },
      ...['Opened', 'Added', 'Closed', 'Deleted'].map((what) => ({
        type: `document${what}`,
        documentId: 'notes',
      })),
      { type: 'peerLeft', peerId: b.id },
      { type: 'disconnected' },
    ])
    expect(a.events.at(-1)).toEqual({ type: 'status', status: a.session.status })
    expect([b.session.peers(), b.session.status.network, await b.session.listDocuments()]).toEqual([
      [],
      'alone',
      [],
    ])
  })

  test('an error with no listener goes to the console', async () => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
    onTestFinished(() => logged.mockRestore())
    const client = Client.withMemoryTransport()
    const notes = client.createSession('room').openTextDoc('notes')
    notes.subscribe(() => JSON.parse('{'))
    notes.insert(0, 'x')
    await client.close()
    expect(logged).toHaveBeenCalledWith(
      expect.objectContaining({ code: 'Internal', cause: expect.any(SyntaxError) }),
    )
  })

  test('messages reach everyone or one peer, in order, and a stranger is PeerNotFound', async () => {
    const [a, b, c] = linkedPeers({}, {}, {})
    await a.session.whenSynced()
    const large = new Uint8Array(200_000).map((_, index) => index * index)
    a.session.sendMessage(large)
    a.session.sendMessage({ only: 'b' }, { to: b.id })
    a.session.sendMessage(null)
    const received = ({ events }) =>
      events.filter(({ type }) => type === 'message').map(({ data }) => data?.length ?? data)
    await expect
      .poll(() => [b, c].map(received))
      .toEqual([
        [200_000, { only: 'b' }, null],
        [200_000, null],
      ])
    expect(received(a)).toEqual([])
    expect(() => a.session.sendMessage(1, { to: 'nobody' })).toThrow(
      expect.objectContaining({ code: 'PeerNotFound' }),
    )
  })

  test("adopts the app's own Y.Doc, with what it holds and what it is given later", async () => {
    const [a, b] = linkedPeers({}, {})
    const ydoc = new Y.Doc()
    ydoc.getMap('shapes').set('circle', 1)
    expect(a.session.openYDoc('canvas', { ydoc }).ydoc).toBe(ydoc)
    expect(() => a.session.openYDoc('again', { ydoc })).toThrow('already open')
    ydoc.getMap('shapes').set('square', 2)
    await a.session.whenSynced()
    const theirs = b.session.openYDoc('canvas')
    await theirs.loaded
    expect(theirs.ydoc.getMap('shapes').toJSON()).toEqual({ circle: 1, square: 2 })
    expect(await b.session.listDocuments()).toEqual([{ id: 'canvas', kind: 'yjs' }])
  })
})

describe('closing', () => {
  test.each([{}, { password: 'open sesame' }])(
    'keeps edits made before loading, also on reopening in the same tick (%j)',
    async (options) => {
      const storage = new MemoryStorage()
      const client = Client.withMemoryTransport({ storage })
      const first = client.createSession('room', options).openTextDoc('notes')
      first.insert(0, 'early')
      const closing = client.closeSession('room')
      expect(() => first.insert(0, 'late')).toThrow('closed')
      const second = client.createSession('room', options).openTextDoc('notes')
      await Promise.all([closing, second.loaded])
      await expect.poll(() => second.getText()).toBe('early')
      second.insert(5, ' and later')
      await client.close()
      expect(await textOf(linkedPeers({ storage, session: options })[0].session, 'notes')).toBe(
        'early and later',
      )
    },
  )

  test('a document closed while loading hands its edits to the handle that replaced it', async () => {
    const [{ session }] = linkedPeers({})
    const first = session.openTextDoc('notes')
    first.insert(0, 'early')
    session.closeDoc('notes')
    const second = session.openTextDoc('notes')
    await second.loaded
    expect(second.getText()).toBe('early')
  })

  test('sends the last keystroke before leaving', async () => {
    const [a, b] = linkedPeers({}, {})
    await a.session.whenSynced()
    a.session.openTextDoc('notes').insert(0, 'bye')
    await a.client.close()
    await expect.poll(() => textOf(b.session, 'notes')).toBe('bye')
  })

  test('a save that fails rejects, and the edits are still there on reopening', async () => {
    const [{ client, session, storage }] = linkedPeers({})
    const set = storage.set.bind(storage)
    storage.set = () => Promise.reject(new Error('full'))
    await write(session, 'notes', 'precious')
    await expect(client.closeSession('room')).rejects.toMatchObject({ code: 'StorageError' })
    const again = client.createSession('room')
    watch(again)
    expect(await textOf(again, 'notes')).toBe('precious')
    storage.set = set
    await client.close()
    expect(await textOf(linkedPeers({ storage })[0].session, 'notes')).toBe('precious')
  })

  test.each([0, 1, 3, 10, 30, 100, 300, 1000])(
    'after %i microtasks leaves no timer and no later event',
    async (ticks) => {
      const pass = useVirtualTime()
      await linkedPeers({})[0].session.merkleRoot()
      const peers = linkedPeers({}, {}, { session: { password: 'still being stretched' } })
      for (const { session } of peers.slice(0, 2)) {
        session.openTextDoc('notes').insert(0, 'x')
        session.awareness.setCursor('notes', 1)
        session.whenSynced().catch(() => {})
      }
      for (let tick = 0; tick < ticks; tick++) await null
      const closing = peers.map(({ client }) => client.close())
      const heard = peers.map(({ events }) => events.length)
      await Promise.all(closing)
      await pass(1)
      expect(vi.getTimerCount()).toBe(0)
      expect(peers.map(({ events }) => events.length)).toEqual(heard)
      expect(() => peers[0].client.createSession('other')).toThrow('closed')
    },
  )
})

describe('config', () => {
  test.each(['closed', 'open'])('maxBatchSize bounds the %s documents in a transfer', async (state) => {
    const ask = vi.spyOn(Requests.prototype, 'ask')
    onTestFinished(() => ask.mockRestore())
    const [a, b] = linkedPeers({ session: { connect: false } }, { sync: { maxBatchSize: 4 } })
    for (let index = 0; index < 10; index++) {
      await write(a.session, `doc-${index}`, 'x')
      a.session.closeDoc(`doc-${index}`)
      if (state === 'open') b.session.openTextDoc(`doc-${index}`)
    }
    await a.session.connect()
    await expect.poll(() => b.session.status.sync).toBe('synced')
    const sizes = ask.mock.calls.flatMap(([it]) => (it.type === 'documents' ? [it.documents.length] : []))
    expect(sizes.sort()).toEqual([2, 4, 4])
  })

  test.each([200, 8000])('roots are compared after syncIntervalMs (%i)', async (syncIntervalMs) => {
    const pass = useVirtualTime()
    const [a] = linkedPeers({ sync: { syncIntervalMs } }, { sync: { syncIntervalMs } })
    await a.session.whenSynced()
    await pass(100 * syncIntervalMs)
    const repair = vi.spyOn(Repair.prototype, 'run')
    onTestFinished(() => repair.mockRestore())
    await write(a.session, 'notes', 'x')
    await pass(syncIntervalMs - 10)
    expect(a.session.status.sync).toBe('syncing')
    await pass(20)
    expect([a.session.status.sync, repair.mock.calls]).toEqual(['synced', []])
  })

  test.each([
    [{}, 'many'],
    [{ maxReconnectAttempts: 3 }, 3],
    [{ autoReconnect: false }, 0],
  ])("%j governs redialling on a transport of the app's own", async (config, expected) => {
    const pass = useVirtualTime()
    const [ours, theirs] = createNetwork(2)
    const subscribe = ours.subscribe.bind(ours)
    ours.subscribe = (listener) => subscribe((event) => listener({ ...event, deliberate: false }))
    const a = peerOn(ours, config)
    a.transport.connect = vi.fn(() => Promise.reject(new Error('no route')))
    await theirs.close()
    await pass(600_000)
    const dials = vi.mocked(a.transport.connect).mock.calls.length
    expect(dials > 10 && dials < 30 ? 'many' : dials).toBe(expected)
    expect(a.errors().map(({ code }) => code)).toEqual(expected === 3 ? ['ConnectionFailed'] : [])
  })

  test('disconnectPeer holds even if the transport links again, until connectPeer', async () => {
    const pass = useVirtualTime()
    const [a, b] = linkedPeers({}, {})
    await a.session.whenSynced()
    a.transport.disconnect = async () => {}
    await a.client.disconnectPeer(b.id)
    await write(b.session, 'notes', 'apart')
    await pass(60_000)
    expect([a.session.peers(), b.session.peers(), await textOf(a.session, 'notes')]).toEqual([[], [], ''])
    await a.client.connectPeer(b.id)
    await a.session.whenSynced()
    expect(await textOf(a.session, 'notes')).toBe('apart')
  })
})
