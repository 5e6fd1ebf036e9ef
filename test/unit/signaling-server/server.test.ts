import { createHmac } from 'node:crypto'
import { expect, test, vi } from 'vitest'
import { startSignaling } from '../../../src/node/signaling-server/index.ts'
import { freePort } from '../../support/processes.ts'
import { health, openSocket, publish, startTestSignaling, subscribe } from '../../support/signaling-socket.ts'

test('it listens on loopback, reports its health, and hands out no ICE server by default', async () => {
  const { url } = await startTestSignaling()
  expect(url).toMatch(/^ws:\/\/127\.0\.0\.1:\d+$/)
  const client = await openSocket(`${url}/any/path`)
  await client.settle()
  expect(client.received).toEqual([])
  expect(await health(url)).toEqual({ status: 200, ok: true, connections: 1 })
  expect((await fetch(`${url.replace('ws', 'http')}/other`)).status).toBe(404)
})

test('closing tells clients, waits for no stuck one or stuck check, and frees the port', async () => {
  const checkToken = vi.fn((token) => (token ? new Promise<boolean>(() => {}) : true))
  const server = await startTestSignaling({ checkToken })
  const [client, stuck] = [await openSocket(server.url), await openSocket(server.url)]
  stuck.socket.pause()
  const waiting = expect(openSocket(`${server.url}?token=hangs`)).rejects.toThrow()
  await expect.poll(() => checkToken.mock.calls).toHaveLength(3)
  await Promise.all([server.close(), server.close(), waiting])
  expect((await client.closed).code).toBe(1001)
  await startTestSignaling({ port: Number(new URL(server.url).port) })
})

test('a busy port is named', async () => {
  const port = Number(new URL((await startTestSignaling()).url).port)
  await expect(startSignaling({ port })).rejects.toMatchObject({
    code: 'NetworkError',
    message: expect.stringMatching(`port ${port}.*already in use`),
  })
})

test('a Redis that is not there is named, without its password', async () => {
  const port = await freePort()
  const error = await startSignaling({ port: 0, redis: `redis://:hunter2@127.0.0.1:${port}` }).catch((e) => e)
  expect(error).toMatchObject({
    code: 'ConnectionFailed',
    message: expect.stringContaining(`127.0.0.1:${port}`),
  })
  expect(error.message).not.toContain('hunter2')
})

test.for([
  [{ port: 70_000 }, 'port must be'],
  [{ port: '80' }, 'port must be'],
  [{ host: '' }, 'host must be'],
  [{ origin: ['https://app.test'] }, '"origin" is not one of the options'],
  [{ origins: 'https://app.test' }, 'origins must be an array'],
  [{ origins: ['app.test'] }, 'each of origins'],
  [{ origins: ['https://app.test/page'] }, 'each of origins'],
  [{ origins: ['https://*.app.test'] }, 'each of origins'],
  [{ checkToken: 'secret' }, 'checkToken must be'],
  [{ stun: ['127.0.0.1:3478'] }, 'each of stun'],
  [{ stun: ['stun://127.0.0.1'] }, 'each of stun'],
  [{ stun: ['stun:127.0.0.1:99999'] }, 'each of stun'],
  [{ turn: ['turn:127.0.0.1'] }, 'turn needs turnSecret'],
  [{ turnLifetimeMs: 60 }, 'turnLifetimeMs must be'],
  [{ redis: '127.0.0.1:6379' }, 'redis must be'],
  [{ limits: { maxTopics: 0 } }, 'limits.maxTopics must be'],
  [{ limits: { topics: 1 } }, '"topics" is not one of the limits'],
] as const)('the option %j is refused', async ([options, message]) => {
  await expect(startSignaling({ port: 0, ...options } as never)).rejects.toMatchObject({
    code: 'InvalidArgument',
    message: expect.stringContaining(message),
  })
})

test('only pages of allowed origins, and programs, get in', async () => {
  const { url } = await startTestSignaling({ origins: ['https://App.test/'] })
  await (await openSocket(url, { origin: 'https://app.test' })).settle()
  await (await openSocket(url)).settle()
  for (const origin of ['https://app.test.other.test', 'http://app.test', 'null']) {
    expect((await (await openSocket(url, { origin })).closed).code).toBe(4403)
  }
})

test('a refused token gets no credentials and publishes nothing', async () => {
  const token = 'a b&c=é+'
  const { url } = await startTestSignaling({
    checkToken: async (given) => (given === 'truthy' ? ('yes' as never) : given === token),
    turn: ['turn:127.0.0.1'],
    turnSecret: 'secret',
  })
  const member = await openSocket(`${url}/?token=${encodeURIComponent(token)}`)
  await member.settle(subscribe('room'))
  for (const query of ['', '?token=wrong', '?token=truthy']) {
    const stranger = await openSocket(url + query)
    stranger.send(publish('room', 'intrusion'))
    expect((await stranger.closed).code).toBe(4401)
    expect(stranger.received).toEqual([])
  }
  await member.settle()
  expect(member.received.map(({ type }) => type)).toEqual(['ice'])
})

test('a token check that throws is logged, and the client is told to try again', async () => {
  const log = vi.fn()
  const { url } = await startTestSignaling({
    checkToken: () => Promise.reject(new Error('no database')),
    log,
  })
  expect((await (await openSocket(url)).closed).code).toBe(1013)
  expect(log.mock.calls).toEqual([['The token check failed: no database']])
})

test('a STUN URL is handed out without the parameter that browsers throw on', async () => {
  const client = await openSocket((await startTestSignaling({ stun: ['stun:127.0.0.1?transport=udp'] })).url)
  await client.settle()
  expect(client.received).toEqual([{ type: 'ice', iceServers: [{ urls: ['stun:127.0.0.1'] }] }])
})

test('clients get STUN and TURN servers first, and new credentials before the old ones end', async () => {
  const [stun, turn] = [['stun:127.0.0.1:3478'], ['turn:127.0.0.1:3478?transport=udp', 'turns:[::1]']]
  const { url } = await startTestSignaling({ stun, turn, turnSecret: 'shared', turnLifetimeMs: 3000 })
  const before = Date.now()
  const client = await openSocket(url)
  await client.settle()
  const { username } = client.received[0].iceServers[1]
  const credential = createHmac('sha1', 'shared').update(username).digest('base64')
  expect(client.received[0]).toEqual({
    type: 'ice',
    iceServers: [{ urls: stun }, { urls: turn, username, credential }],
  })

  const expiry = (message) => Number.parseInt(message.iceServers[1].username, 10) * 1000
  expect(expiry(client.received[0])).toBeGreaterThanOrEqual(before + 3000)
  expect(expiry(client.received[0])).toBeLessThanOrEqual(Date.now() + 4000)
  await expect.poll(() => expiry(client.received.at(-1))).toBeGreaterThan(expiry(client.received[0]))
})
