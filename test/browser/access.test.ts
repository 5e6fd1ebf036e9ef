import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocketServer } from 'ws'
import { generateKey, readOnlyKey } from '../../src/index.ts'
import { type Page, useBrowser } from './support/index.ts'
import { startLoopbackStun } from './support/loopback-stun.ts'

/** Loopback under a name that the browser doesn't take for a secure context. */
const PLAIN_HOST = 'plain.test'
const browser = useBrowser({
  flags: [`--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1`, '--no-proxy-server'],
})

/** A signaling server that keeps all it sees, ignores topics, and passes on whatever `meddle` returns. */
async function startNosyServer() {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  await once(server, 'listening')
  onTestFinished(() => {
    for (const socket of server.clients) socket.terminate()
    server.close()
  })
  const nosy = {
    url: `ws://127.0.0.1:${(server.address() as AddressInfo).port}`,
    seen: [],
    meddle: (message) => [message],
    send(message) {
      for (const socket of server.clients) socket.send(JSON.stringify(message))
    },
  }
  server.on('connection', (socket) =>
    socket.on('message', (data) => {
      const message = JSON.parse(String(data))
      nosy.seen.push(message)
      if (message.type === 'ping') socket.send('{"type":"pong"}')
      if (message.type === 'publish') for (const each of nosy.meddle(message)) nosy.send(each)
    }),
  )
  return nosy
}

async function openPlainPage() {
  const page = await browser.openPeer({ url: browser.url.replace('127.0.0.1', PLAIN_HOST) })
  expect(await page.evaluate(() => [window.pageReady, isSecureContext, typeof crypto.subtle])).toEqual([
    true,
    false,
    'undefined',
  ])
  return page
}

async function join(signaling: string, userName: string, options: object, text = '') {
  const page = await openPlainPage()
  await page.evaluate(
    async ([signaling, userName, options, text, urls]) => {
      const client = new window.reconverge.Client({ signaling, userName, iceServers: [{ urls }] })
      const session = client.createSession('secret-room', options)
      const notes = session.openTextDoc('secret-notes')
      Object.assign(window, { client, session, notes, events: [] })
      session.subscribe((event) => window.events.push(event))
      await notes.loaded
      if (text) notes.insert(0, text)
    },
    [signaling, userName, options, text, await startLoopbackStun()],
  )
  return page
}

const textOn = (page: Page) => page.evaluate(() => window.notes.getText())
const namesOn = (page: Page) =>
  page.evaluate(() =>
    window.session
      .peers()
      .map(({ userName }) => userName)
      .sort(),
  )
const errorsOn = (page: Page) => page.evaluate(() => window.events.flatMap(({ error }) => error?.code ?? []))
const type = (page: Page, text: string) =>
  page.evaluate((text) => window.notes.insert(window.notes.length, text), text)

test('on plain http, a key admits writers and readers, and the server and a stranger learn nothing', async () => {
  const server = await startNosyServer()
  const first = await openPlainPage()
  const [key, readKey] = await first.evaluate(() => {
    const key = window.reconverge.generateKey()
    return [key, window.reconverge.readOnlyKey(key)]
  })
  expect(readKey).toBe(readOnlyKey(key))
  const stranger = await join(server.url, 'Stranger', { key: generateKey() })
  const writer = await join(server.url, 'Secret Ada', { key }, 'secret text')
  const reader = await join(server.url, 'Secret Bob', { key: readKey })

  await expect.poll(() => textOn(reader)).toBe('secret text')
  await expect(type(reader, 'x')).rejects.toThrow(/read-only/)
  expect([await namesOn(writer), await namesOn(stranger), await textOn(stranger)]).toEqual([
    ['Secret Bob'],
    [],
    '',
  ])
  expect(await stranger.evaluate(() => window.client.connectedPeers())).toEqual([])

  const signals = server.seen.flatMap(({ data }) =>
    data ? Buffer.from(data, 'base64url').toString('latin1') : [],
  )
  expect(signals.length).toBeGreaterThan(3)
  const everything = JSON.stringify(server.seen) + signals.join()
  expect(everything).not.toMatch(/secret|fingerprint|candidate|127\.0\.0\.1/i)
  for (const secret of [key, readKey]) expect(everything).not.toContain(secret.slice(5, 20))
})

test('a server that alters signals links no one, and one that replays them disturbs no one', async () => {
  const server = await startNosyServer()
  server.meddle = (message) => {
    const data = Buffer.from(message.data, 'base64url')
    data[data.length >> 1] ^= 1
    return [{ ...message, data: data.toString('base64url') }]
  }
  const key = generateKey()
  const [a, b] = [await join(server.url, 'A', { key }, 'one'), await join(server.url, 'B', { key })]
  const signals = () => server.seen.filter(({ type }) => type === 'publish')
  await expect.poll(() => signals().length).toBeGreaterThanOrEqual(3)
  expect(await a.evaluate(() => window.client.connectedPeers())).toEqual([])

  server.meddle = (message) => [message]
  for (const message of signals()) server.send(message)
  await expect.poll(() => textOn(b)).toBe('one')

  for (const message of [...signals(), ...signals().reverse()]) server.send(message)
  // Once this is reported, the replay before it has been handled.
  server.send({ type: 'ice', iceServers: 7 })
  for (const page of [a, b]) await expect.poll(() => errorsOn(page)).toEqual(['SerializationError'])
  await type(b, ' two')
  await expect.poll(() => textOn(a)).toBe('one two')
  expect(await a.evaluate(() => window.events.filter(({ type }) => type.startsWith('peer')).length)).toBe(1)
})

test('a wrong password: no data moves, members are undisturbed, and the joiner is told', async () => {
  const { url } = await startNosyServer()
  const a = await join(url, 'A', { password: 'caf\u00e9' }, 'members only')
  const b = await join(url, 'B', { password: 'cafe\u0301' })
  await expect.poll(() => textOn(b)).toBe('members only')

  const joiner = await join(url, 'Joiner', { password: 'cafe' }, 'let me in')
  await expect.poll(() => errorsOn(joiner)).toEqual(['AccessDenied'])
  await type(b, '!')
  await expect.poll(() => textOn(a)).toBe('members only!')
  expect([await textOn(joiner), await namesOn(joiner), await namesOn(a)]).toEqual(['let me in', [], ['B']])
  expect([await errorsOn(a), await errorsOn(b)]).toEqual([[], []])
})

test('the page keeps drawing while a password is stretched, and early typing is kept', async () => {
  const page = await openPlainPage()
  const { frames, longestShare, text } = await page.evaluate(async () => {
    const client = new window.reconverge.Client()
    await client.createSession('loads the code').merkleRoot()
    const times = [performance.now()]
    const draw = () => times.push(performance.now()) && requestAnimationFrame(draw)
    requestAnimationFrame(draw)
    const notes = client.createSession('room', { password: 'open sesame' }).openTextDoc('notes')
    notes.insert(0, 'early')
    await notes.loaded
    times.push(performance.now())
    const longest = Math.max(...times.slice(1).map((time, index) => time - times[index]))
    return { frames: times.length, longestShare: longest / (times.at(-1) - times[0]), text: notes.getText() }
  })
  // Shares, not milliseconds, so that a loaded machine changes nothing. Work in one task would give nearly 1.
  expect(longestShare).toBeLessThan(0.5)
  expect(frames).toBeGreaterThan(4)
  expect(text).toBe('early')
})
