import { expect, type TestContext, test } from 'vitest'
import { needReleasedFile } from '../release/support/release.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { type Page, useBrowser } from './support/index.ts'

const browser = useBrowser()

const poll = (page: Page, expression: string) => expect.poll(() => page.evaluate(expression))

/** Starts a client of that version on the page's IndexedDB, and resolves with the stored text. */
async function start(context: TestContext, page: Page, version: string, signaling?: string) {
  const path = await needReleasedFile(context, 'reconverge.min.js')
  await page.route('**/released.js', (route) => route.fulfill({ path }))
  await page.waitForFunction('window.pageReady')
  if (version === 'released')
    await page.evaluate(`import('/released.js').then((kit) => { reconverge = kit })`)
  return page.evaluate(async (signaling) => {
    const client = new window.reconverge.Client({ signaling, sync: { syncTimeoutMs: 60_000 } })
    const session = client.createSession('team')
    const notes = session.openTextDoc('notes')
    Object.assign(window, { client, session, notes, trouble: [] })
    session.subscribe(({ type, error }) => {
      if (type === 'error' || type === 'peerLeft') window.trouble.push(error?.message ?? type)
    })
    await notes.loaded
    return notes.getText()
  }, signaling)
}

/** Each adds a word that the other must get. Resolves with the text. */
async function exchange(pages: Page[], via: string) {
  for (const page of pages) await poll(page, 'session.peers().map(({ via }) => via)').toEqual([via])
  let text = await pages[0].evaluate('notes.getText()')
  for (const [index, page] of pages.entries()) {
    text += ` word${index}`
    await page.evaluate((word) => window.notes.insert(window.notes.length, word), ` word${index}`)
    await poll(pages[1 - index], 'notes.getText()').toBe(text)
  }
  for (const page of pages) await page.evaluate('session.flush()')
  return text
}

test('the released bundle and today’s sync over WebRTC, through today’s signaling server', async (context) => {
  const { url } = await startTestSignaling()
  const pages = [await browser.openPeer(), await browser.openPeer()]
  await start(context, pages[0], 'released', url)
  await pages[0].evaluate(`notes.insert(0, Array.from({ length: 10_000 }, Math.random).join())`)
  await start(context, pages[1], 'today', url)
  await pages[1].evaluate('session.whenSynced()')
  await exchange(pages, 'direct')
  for (const page of pages) {
    await page.evaluate('session.whenSynced()')
    expect(await page.evaluate('session.verify(session.peers()[0].peerId)')).toEqual([])
  }
  for (const page of pages) expect(await page.evaluate('trouble')).toEqual([])
})

test.for([
  ['released', 'today'],
  ['today', 'released'],
])('a database made by %s is shared with a tab of %s', async ([first, second], context) => {
  const maker = await browser.openPeer()
  await start(context, maker, first)
  await maker.evaluate(`notes.insert(0, 'stored'); session.flush()`)
  const guest = await browser.openTab(maker)
  expect(await start(context, guest, second)).toBe('stored')
  const text = await exchange([maker, guest], 'tab')
  for (const tab of [maker, guest]) expect(await tab.evaluate('trouble')).toEqual([])

  for (const version of [first, second]) {
    await Promise.all([maker.reload(), guest.reload()])
    expect(await start(context, maker, version)).toBe(text)
    expect(await maker.evaluate('trouble')).toEqual([])
  }
})
