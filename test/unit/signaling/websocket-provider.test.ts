import { expect, test } from 'vitest'
import type { SocketListener } from '../../../src/signaling/open-socket.ts'
import { WebSocketProvider } from '../../../src/signaling/websocket-provider.ts'
import { World } from '../../../src/testing/simulation/world.ts'
import { RoomSignaling } from '../../../src/transport/mesh/room-signaling.ts'

/** A client whose sockets the test answers by hand. */
function create(urls = ['ws://one.invalid/path?secret=1'], token?: () => Promise<string>) {
  const world = new World(1, 0)
  const sockets: (SocketListener & { url: string; sent: string[]; closed: boolean })[] = []
  const seen = { states: [], errors: [], signals: [], iceServers: [] }
  const runtime = world.addHost()
  const environment = {
    runtime,
    token,
    openSocket(url, listener) {
      const socket = { ...listener, url, sent: [], closed: false }
      sockets.push(socket)
      return { send: (text) => socket.sent.push(text), close: () => Object.assign(socket, { closed: true }) }
    },
  }
  const room = {
    topic: 'topic',
    secret: new Uint8Array(32),
    members: () => new Map(),
    relay: () => false,
    onSignalingState: (state) => seen.states.push(state),
    onStranger() {},
    onError: (error) => seen.errors.push(error),
  }
  const providers = urls.map((url) => new WebSocketProvider(url, environment))
  const signaling = new RoomSignaling(providers, {
    localId: 'me',
    runtime,
    room,
    onOpen() {},
    onConnected() {},
    onAlone() {},
    onStranger() {},
    onSignal: (bytes) => seen.signals.push(bytes),
    onIceServers: (_provider, servers) => seen.iceServers.push(servers),
  })
  const advance = (milliseconds: number) => world.clock.run(milliseconds)
  return { providers, signaling, sockets, advance, ...seen }
}

async function start(...options: Parameters<typeof create>) {
  const client = create(...options)
  client.signaling.join()
  await client.advance(0)
  return client
}

function accept(socket: SocketListener) {
  socket.onOpen()
  socket.onMessage('{"type":"pong"}')
}

test('any one of several servers is enough, and a signal that comes through two counts once', async () => {
  const { signaling, sockets, states, signals } = await start(
    ['one', 'two', 'three'].map((name) => `ws://${name}.invalid`),
  )
  sockets[0].onClose(1006)
  accept(sockets[1])
  accept(sockets[2])
  expect(states).toEqual(['connecting', 'connected'])

  signaling.announce(Uint8Array.of(1), false)
  for (const socket of sockets.slice(1)) socket.onMessage(socket.sent.at(-1))
  expect(signals).toEqual([Uint8Array.of(1)])
})

test.each([
  [4401, 'AccessDenied'],
  [4403, 'AccessDenied'],
  [1008, 'LimitExceeded'],
])('close code %i is reported once as %s, and each retry has a fresh token', async (closeCode, code) => {
  let tokens = 0
  const { sockets, advance, errors, states } = await start(undefined, async () => `a&b ${tokens++}`)
  for (let index = 0; index < 3; index++) {
    sockets[index].onOpen()
    sockets[index].onClose(closeCode)
    await advance(1000)
  }
  expect(sockets.map(({ url }) => new URL(url).searchParams.get('token'))).toEqual(
    [0, 1, 2, 3].map((n) => `a&b ${n}`),
  )
  expect(errors).toMatchObject([{ code }])
  expect(errors[0].message).not.toMatch(/secret|a&b/)
  expect(states).toEqual(['connecting', 'unreachable'])
})

test('a token function that fails is reported, and called again', async () => {
  let calls = 0
  const { sockets, advance, errors } = await start(undefined, async () => {
    if (calls++ === 0) throw new Error('not logged in')
    return 'token'
  })
  await advance(1000)
  expect(errors).toMatchObject([
    { code: 'ConnectionFailed', message: expect.stringContaining('not logged in') },
  ])
  expect(sockets).toHaveLength(1)
})

test('a socket that falls silent is replaced, and its late events are ignored', async () => {
  const { sockets, advance, states } = await start()
  accept(sockets[0])
  await advance(21_000)
  expect(sockets.map(({ closed }) => closed)).toEqual([true, false])
  accept(sockets[1])
  sockets[0].onClose(1006)
  expect(states).toEqual(['connecting', 'connected', 'connecting', 'connected'])
  expect(JSON.parse(sockets[1].sent[0])).toEqual({ type: 'subscribe', topics: ['topic'], peer: 'me' })
})

test('after the network has changed, a dead socket is replaced within 6 s, and a live one stays', async () => {
  const { signaling, sockets, advance } = await start()
  accept(sockets[0])
  signaling.wake()
  await advance(1000)
  sockets[0].onMessage('{"type":"pong"}')
  await advance(5000)
  expect(sockets).toHaveLength(1)
  signaling.wake()
  await advance(6000)
  expect(sockets.map(({ closed }) => closed)).toEqual([true, false])
})

test('STUN and TURN servers are renewed, and malformed ones leave the last in place', async () => {
  const { iceServers, sockets, errors, advance } = await start()
  const hand = (iceServers: unknown) => sockets[0].onMessage(JSON.stringify({ type: 'ice', iceServers }))
  const renewed = [{ urls: ['turn:turn.invalid'], username: 'later', credential: 'secret' }]
  sockets[0].onOpen()
  hand([{ urls: 'stun:stun.invalid' }])
  hand(renewed)
  hand([{ urls: 'turn:no-login.invalid' }])
  hand([{ urls: 'https://other.invalid' }])
  expect(iceServers.at(-1)).toEqual(renewed)
  hand([{ urls: 'stun:stun.invalid:99999' }, { urls: 'stun:good.invalid?transport=udp' }])
  expect(iceServers.at(-1)).toEqual([{ urls: ['stun:good.invalid'] }])
  await advance(0)
  expect(errors).toMatchObject([{ code: 'SerializationError' }])
})

test('leaving while the token is fetched opens nothing', async () => {
  let give: (token: string) => void
  const { signaling, sockets, advance } = await start(
    undefined,
    () =>
      new Promise((resolve) => {
        give = resolve
      }),
  )
  signaling.leave()
  give('token')
  await advance(60_000)
  expect(sockets).toEqual([])
})

async function connectEarly() {
  const client = create()
  const release = client.providers[0].connectEarly()
  await client.advance(0)
  return { ...client, release }
}

test('a socket that was opened early serves the room, with the ICE servers that came meanwhile', async () => {
  const { signaling, sockets, release, states, iceServers } = await connectEarly()
  accept(sockets[0])
  sockets[0].onMessage('{"type":"ice","iceServers":[{"urls":"stun:127.0.0.1:3478"}]}')
  signaling.join()
  release()
  expect(sockets).toHaveLength(1)
  expect(sockets[0].closed).toBe(false)
  expect(JSON.parse(sockets[0].sent.at(-1))).toMatchObject({ type: 'subscribe', topics: ['topic'] })
  expect(states.at(-1)).toBe('connected')
  expect(JSON.stringify(iceServers)).toContain('stun:127.0.0.1:3478')
  signaling.leave()
  expect(sockets[0].closed).toBe(true)
})

test('a refusal that came before the room joined is still reported', async () => {
  const { signaling, sockets, advance, states, errors } = await connectEarly()
  sockets[0].onOpen()
  sockets[0].onClose(4401)
  signaling.join()
  await advance(0)
  expect(states.at(-1)).toBe('unreachable')
  expect(errors.map(({ code }) => code)).toEqual(['AccessDenied'])
})

test('an early socket that no room joins is closed for good', async () => {
  const { sockets, advance, release } = await connectEarly()
  release()
  await advance(60_000)
  expect(sockets.map(({ closed }) => closed)).toEqual([true])
})
