import { describe, expect, test } from 'vitest'
import { useCommand } from '../support/command.ts'
import { needData, readTrace, type Trace } from '../support/data.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { generateTrace, generateWriters, recordWriters } from '../support/traces.ts'
import { type Page, useBrowser } from './support/index.ts'

const browser = useBrowser()
const command = useCommand()
const SESSION = 'quarterly-plans'

/** Starts a client on the page's own IndexedDB. Without `signaling` it has no network at all. */
function join(page: Page, signaling?: string, connect = true) {
  return page.evaluate(
    ({ id, signaling, connect }) => {
      window.client = new window.reconverge.Client({ signaling, sync: { syncTimeoutMs: 60_000 } })
      window.session = window.client.createSession(id, { connect })
      window.events = []
      window.session.subscribe((event) => window.events.push(event))
    },
    { id: SESSION, signaling, connect },
  )
}

async function openPeer(signaling?: string, connect = true) {
  const page = await browser.openPeer()
  await join(page, signaling, connect)
  return page
}

async function reload(page: Page, signaling?: string) {
  await page.evaluate(() => window.session.flush())
  await page.reload()
  await page.waitForFunction('window.pageReady')
  await join(page, signaling)
}

const read = (page: Page, id = 'notes') =>
  page.evaluate(async (id) => {
    const doc = window.session.openTextDoc(id)
    await doc.loaded
    return doc.getText()
  }, id)
const append = (page: Page, text: string, id = 'notes') =>
  page.evaluate(
    async ([id, text]) => {
      const doc = window.session.openTextDoc(id)
      await doc.loaded
      doc.insert(doc.length, text)
    },
    [id, text],
  )
const synced = (page: Page) => page.evaluate(() => window.session.whenSynced())
const root = (page: Page) => page.evaluate(() => window.session.merkleRoot())
const errors = (page: Page) =>
  page.evaluate(() => window.events.flatMap(({ error }) => (error ? [error.message] : [])))

describe('one peer types a whole trace while another follows live, and both have it after a reload offline', () => {
  async function run({ txns, endContent }: Trace) {
    const { url } = await startTestSignaling()
    const [typist, follower] = [await openPeer(url), await openPeer(url)]
    await synced(typist)
    await follower.evaluate(() => {
      window.updates = 0
      window.session.openTextDoc('notes').subscribe(() => window.updates++)
    })
    await typist.evaluate(
      async (json) => {
        const notes = window.session.openTextDoc('notes')
        await notes.loaded
        for (const [index, [position, count, text]] of JSON.parse(json).entries()) {
          if (count > 0) notes.delete(position, count)
          if (text) notes.insert(position, text)
          if (index % 200 === 0) await new Promise((resolve) => setTimeout(resolve))
        }
      },
      JSON.stringify(txns.flatMap(({ patches }) => patches)),
    )
    await expect.poll(async () => (await read(follower)) === endContent).toBe(true)
    expect(await follower.evaluate(() => window.updates)).toBeGreaterThan(txns.length / 2000)

    for (const page of [typist, follower]) {
      expect(await errors(page)).toEqual([])
      await reload(page)
      expect(await read(page)).toBe(endContent)
    }
  }

  test('automerge-paper', (context) => {
    needData(context)
    return run(readTrace('automerge-paper'))
  })
  test('generated', () => run(generateTrace(10_000)))
})

describe('three writers apply their own updates apart, reload apart, and then meet', () => {
  async function run(updates: Uint8Array[][], endContent: string) {
    const pages: Page[] = []
    for (const own of updates) {
      const page = await openPeer()
      await page.evaluate(
        async (json) => {
          const notes = window.session.openTextDoc('notes')
          await notes.loaded
          for (const bytes of JSON.parse(json)) notes.applyRemote(Uint8Array.from(bytes))
        },
        JSON.stringify(own.map((update) => [...update])),
      )
      await reload(page)
      expect(await read(page)).not.toBe(endContent)
      pages.push(page)
    }
    const { url } = await startTestSignaling()
    await Promise.all(pages.map((page) => reload(page, url)))

    for (const page of pages)
      await expect.poll(async () => (await read(page)) === endContent, { timeout: 90_000 }).toBe(true)
    await Promise.all(pages.map(synced))
    expect(new Set(await Promise.all(pages.map(root))).size).toBe(1)
    expect(await Promise.all(pages.map(errors))).toEqual([[], [], []])
  }

  test('clownschool', (context) => {
    needData(context)
    const trace = readTrace('clownschool')
    return run(recordWriters(trace), trace.endContent)
  })
  test('generated', () => {
    const { updates, endContent } = generateWriters(1500)
    return run(updates, endContent)
  })
})

test('a partition in which one side only deletes is repaired', async () => {
  const { url } = await startTestSignaling()
  const [a, b] = [await openPeer(url), await openPeer(url)]
  await append(a, 'Hello world')
  await synced(a)
  await a.evaluate(async () => {
    await window.session.disconnect()
    window.session.openTextDoc('notes').delete(5, 6)
  })
  expect([await read(b), (await root(a)) === (await root(b))]).toEqual(['Hello world', false])

  await a.evaluate(() => window.session.connect())
  await expect.poll(() => read(b)).toBe('Hello')
  expect(await root(a)).toBe(await root(b))
})

test('a late joiner receives 10 MB of incompressible text with progress, while keystrokes keep arriving', async () => {
  const { url } = await startTestSignaling()
  const [holder, joiner] = [await openPeer(url), await openPeer(url, false)]
  const digest = (page: Page) =>
    page.evaluate(async () => {
      const bytes = new TextEncoder().encode(window.session.openTextDoc('big').getText())
      return `${bytes.length} ${new Uint8Array(await crypto.subtle.digest('SHA-256', bytes))}`
    })
  await holder.evaluate(async () => {
    const big = window.session.openTextDoc('big')
    const chunk = () => crypto.getRandomValues(new Uint8Array(50_000)).map((byte) => 32 + (byte % 95))
    big.insert(0, Array.from({ length: 200 }, () => new TextDecoder().decode(chunk())).join(''))
    await window.session.flush()
    const chat = window.session.openTextDoc('chat')
    window.session.subscribe(({ type }) => {
      if (type === 'peerJoined') window.typing = setInterval(() => chat.insert(chat.length, 'x'), 20)
    })
  })
  await joiner.evaluate(() => {
    window.session.openTextDoc('big')
    window.session.openTextDoc('chat').subscribe(() => window.events.push({ type: 'keystroke' }))
    return window.session.connect()
  })
  await joiner.waitForFunction(() => window.session.openTextDoc('big').length > 0)
  await holder.evaluate(() => clearInterval(window.typing))

  expect(await digest(joiner)).toBe(await digest(holder))
  expect(await digest(joiner)).toMatch(/^10000000 /)
  await synced(joiner)
  const events = await joiner.evaluate(() =>
    window.events.map(({ type, done, total }) => ({ type, share: done / total })),
  )
  const progress = events.filter(({ type }) => type === 'progress')
  expect(progress.length).toBeGreaterThan(20)
  expect(progress.at(-1).share).toBe(1)
  const meanwhile = events.slice(events.indexOf(progress[10]), events.indexOf(progress.at(-10)))
  expect(meanwhile.filter(({ type }) => type === 'keystroke').length).toBeGreaterThan(5)
})

test('edits keep flowing after the signaling script is killed, which never saw text or the session id', async () => {
  const signal = await command.startSignal()
  const pages = [await browser.openPeer(), await browser.openPeer()]
  const seen: string[] = []
  for (const page of pages) {
    page.on('websocket', (socket) => {
      seen.push(socket.url())
      socket.on('framesent', ({ payload }) => seen.push(String(payload)))
    })
    await join(page, signal.url)
  }
  const [a, b] = pages
  await append(a, 'confidential ')
  await synced(a)

  await signal.stop('SIGKILL')
  for (const page of pages)
    await page.waitForFunction(() => window.session.status.signaling === 'unreachable')
  await append(b, 'from b ')
  await expect.poll(() => read(a)).toBe('confidential from b ')
  await append(a, 'from a')
  await expect.poll(() => read(b)).toBe('confidential from b from a')

  const decoded = seen
    .flatMap((text) => text.match(/[\w+/-]{16,}/g) ?? [])
    .map((it) => Buffer.from(it, 'base64'))
  expect(decoded.length).toBeGreaterThan(4)
  expect([...seen, ...decoded].join('\n')).not.toMatch(new RegExp(`confidential|${SESSION}|candidate`))
})

test('A writes and leaves; B, which never opened the document, later hands it to C', async () => {
  const { url } = await startTestSignaling()
  const [a, b] = [await openPeer(url), await openPeer(url)]
  await append(a, 'passed along')
  await synced(a)
  await a.context().close()
  await reload(b, url)

  const c = await openPeer(url)
  await expect.poll(() => read(c)).toBe('passed along')
  expect(await b.evaluate(() => window.session.openDocuments())).toEqual([])
})
