import { expect, onTestFinished, test } from 'vitest'
import { startSignaling } from '../../src/node/signaling-server/index.ts'
import { readNotes, startTestMailbox } from '../support/mailbox.ts'
import { KEY } from '../support/raw-visit.ts'
import { useBrowser } from './support/index.ts'

const browser = useBrowser()

test('a page that cannot fetch the networking code saves, says so, and links once it can', async () => {
  const signaling = await startSignaling({ port: 0 })
  onTestFinished(() => signaling.close())
  const [cutOff, other] = [await browser.openPeer(), await browser.openPeer()]
  await cutOff.route('**/*.js', (route) => route.abort())
  for (const page of [cutOff, other]) {
    await page.evaluate((url) => {
      window.errors = []
      window.session = new window.reconverge.Client({ signaling: url }).createSession('team')
      session.subscribe((event) => event.type === 'error' && errors.push(event.error.message))
      window.notes = session.openTextDoc('notes')
    }, signaling.url)
  }

  await cutOff.evaluate(`notes.insert(0, 'kept'); session.flush()`)
  await expect
    .poll(() => cutOff.evaluate('session.status'))
    .toEqual({ network: 'alone', signaling: 'unreachable', sync: 'alone', storage: 'saved', mailbox: 'none' })
  expect(await cutOff.evaluate('errors')).toContainEqual(expect.stringContaining('code could not be loaded'))

  expect(await cutOff.evaluate('session.whenCaughtUp()')).toBe('alone')

  await cutOff.unrouteAll()
  await expect.poll(() => other.evaluate('notes.getText()')).toBe('kept')
})

test('the signaling socket opens while the networking code is on its way, and is then the only one', async () => {
  const signaling = await startSignaling({ port: 0 })
  onTestFinished(() => signaling.close())
  const page = await browser.openPeer()
  let sockets = 0
  page.on('websocket', () => sockets++)
  const opened = page.waitForEvent('websocket')
  await page.route('**/*.js', (route) => opened.then(() => route.continue()))
  await page.evaluate((url) => {
    window.session = new window.reconverge.Client({ signaling: url }).createSession('team')
  }, signaling.url)
  await expect.poll(() => page.evaluate('session.status.signaling')).toBe('connected')
  expect(sockets).toBe(1)
})

test('the code for mailboxes is fetched only for a session that uses one, and again after a failure', async () => {
  const { url } = await startTestMailbox()
  const page = await browser.openPeer()
  let fetches = 0
  await page.route('**/mailboxes-*.js', (route) => {
    fetches++
    return route.abort()
  })
  await page.evaluate(
    async ([url, key]) => {
      const { Client } = window.reconverge
      await new Client().createSession('no mailbox', { key }).whenCaughtUp()
      window.client = new Client({ mailboxes: url })
      await client.createSession('no key').whenCaughtUp()
    },
    [url, KEY],
  )
  expect(fetches).toBe(0)

  await page.evaluate((key) => {
    window.errors = []
    window.session = client.createSession('team', { key })
    session.subscribe((event) => event.type === 'error' && errors.push(event.error.message))
    session.openTextDoc('notes').insert(0, 'kept')
  }, KEY)
  await expect.poll(() => page.evaluate('session.status.mailbox')).toBe('unreachable')
  expect(await page.evaluate('errors')).toEqual([
    expect.stringContaining('code for mailboxes could not be loaded'),
  ])
  expect(await page.evaluate('session.whenCaughtUp()')).toBe('alone')
  await expect(page.evaluate('session.whenSynced({ timeoutMs: 100 })')).rejects.toThrow(/no progress/)

  await page.unrouteAll()
  await expect.poll(() => page.evaluate('session.status.mailbox')).toBe('saved')
  expect(await readNotes(url)).toBe('kept')
})

test('a page that is closed right after an edit has sent it to the mailbox', async () => {
  const { url } = await startTestMailbox()
  const page = await browser.openPeer()
  await page.evaluate(
    async ([url, key]) => {
      // These run before the kit's own listener. The second edit comes too soon after the first to leave by itself.
      for (const text of [' and', ' last'])
        addEventListener('pagehide', () => notes.insert(notes.length, text))
      const session = new window.reconverge.Client({ mailboxes: url }).createSession('team', { key })
      const notes = session.openTextDoc('notes')
      notes.insert(0, 'first')
      await session.whenSynced()
    },
    [url, KEY],
  )
  await page.reload()
  await expect.poll(() => readNotes(url)).toBe('first and last')
})
