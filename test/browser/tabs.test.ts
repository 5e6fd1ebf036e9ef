import { expect, test } from 'vitest'
import { freePort } from '../support/processes.ts'
import { type Page, useBrowser } from './support/index.ts'

const browser = useBrowser({ entries: ['test/browser/storage-page.ts'] })

const poll = (page: Page, expression: string) => expect.poll(() => page.evaluate(expression))
const STORED_KEYS = `new reconverge.LocalForageStorage().keys('')`

async function twoTabs(config = {}) {
  const first = await browser.openPeer()
  const tabs = [first, await browser.openTab(first)]
  for (const tab of tabs) await tab.evaluate((config) => window.reopen(config), config)
  for (const tab of tabs) await poll(tab, 'session.peers().map(({ via }) => via)').toEqual(['tab'])
  return tabs
}

test('two offline tabs make 500 interleaved edits each, and both see all, live and after reopening', async () => {
  const tabs = await twoTabs()
  await Promise.all(
    tabs.map((tab, index) =>
      tab.evaluate(
        async (first) => {
          await window.session.disconnect()
          for (let edit = 0; edit < 500; edit++) {
            // One character for each edit, all different.
            const position = Math.floor(Math.random() * (window.notes.length + 1))
            window.notes.insert(position, String.fromCharCode(first + edit))
            // So many records have each tab compact while the other appends.
            await window.session.flush()
          }
        },
        0x4e00 + 500 * index,
      ),
    ),
  )
  for (const tab of tabs) await poll(tab, 'new Set(notes.getText()).size').toBe(1000)
  const text = await tabs[0].evaluate('notes.getText()')
  expect(text).toHaveLength(1000)
  for (const tab of tabs) expect(await tab.evaluate('[notes.getText(), errors]')).toEqual([text, []])
  expect((await tabs[0].evaluate(STORED_KEYS)).length).toBeLessThan(150)

  await Promise.all(tabs.map((tab) => tab.reload()))
  for (const tab of tabs) expect(await tab.evaluate('reopen().finally(() => client.close())')).toBe(text)
})

test('whenCaughtUp fetches an edit that only another tab holds, and tabs alone are no company', async () => {
  const first = await browser.openPeer()
  await first.evaluate(() => {
    const storage = window.logged(new window.reconverge.LocalForageStorage())
    window.start({ storage: { ...storage, set: () => Promise.reject(new Error('The disk is full')) } })
    window.notes.insert(0, 'unsaved')
  })
  const second = await browser.openTab(first)
  await second.evaluate('reopen({ sync: { autoSync: false } })')
  await poll(second, 'session.peers().length').toBe(1)
  const caughtUp = 'session.whenCaughtUp().then((outcome) => [outcome, notes.getText()])'
  expect(await second.evaluate(`[notes.getText()]`)).toEqual([''])
  expect(await second.evaluate(caughtUp)).toEqual(['alone', 'unsaved'])
})

test('with a wrong signaling address tabs sync, and status shows that the network does not', async () => {
  const [a, b] = await twoTabs({ signaling: `ws://127.0.0.1:${await freePort()}` })
  await a.evaluate(`notes.insert(0, 'between tabs')`)
  await poll(b, 'notes.getText()').toBe('between tabs')
  await poll(b, 'session.status').toMatchObject({ network: 'alone', signaling: 'unreachable' })
})

test('tabs with different storage names stay apart', async () => {
  const [a, b] = await twoTabs()
  const other = await browser.openTab(a)
  await other.evaluate(`reopen({ storage: new reconverge.LocalForageStorage('other') })`)
  await a.evaluate('notes.insert(0, noise(2_000_000))')
  await poll(b, 'notes.length').toBe(2_000_000)
  expect(await other.evaluate('[notes.length, session.peers()]')).toEqual([0, []])
})

test('a tab that closes right after an edit leaves the list, and its edit arrives', async () => {
  const [a, b] = await twoTabs()
  await b.evaluate(`window.setTimeout = () => 0; notes.insert(0, 'last words')`)
  await b.close({ runBeforeUnload: true })
  await poll(a, '[session.peers(), notes.getText()]').toEqual([[], 'last words'])
})

// Whether the browser still carries that write out is its own choice, and a busy one doesn't always.
test('an edit made while the page is going is handed to IndexedDB and committed at once', async () => {
  const page = await browser.openPeer()
  await page.evaluate(`reopen().then(() => {
    const { commit } = IDBTransaction.prototype
    IDBTransaction.prototype.commit = function () {
      commit.call(this)
      sessionStorage.committed = this.mode
    }
    addEventListener('pagehide', () => notes.insert(0, 'last words'))
  })`)
  await page.reload()
  expect(await page.evaluate('sessionStorage.committed')).toBe('readwrite')
})

test('a tab that is stopped is dropped, and catches up when it runs again', async () => {
  const [a, b] = await twoTabs()
  const devtools = await b.context().newCDPSession(b)
  await devtools.send('Debugger.enable')
  await devtools.send('Debugger.pause')
  await poll(a, 'session.peers()').toEqual([])
  await a.evaluate(`notes.insert(0, 'meanwhile')`)
  await devtools.send('Debugger.disable')
  await poll(b, 'notes.getText()').toBe('meanwhile')
  await b.evaluate(`notes.insert(9, ' and after')`)
  await poll(a, 'notes.getText()').toBe('meanwhile and after')
})

test('erasing closes the session in a tab that is typing, and leaves nothing stored', async () => {
  const [a, b] = await twoTabs()
  await b.evaluate(`setInterval(() => client.getSession('team') && notes.insert(0, 'x'), 1)`)
  await poll(a, `${STORED_KEYS}.then((keys) => keys.length > 3)`).toBe(true)
  await a.evaluate(`client.closeSession('team', { erase: true })`)
  expect(await b.evaluate(`[client.sessionIds(), events.includes('erased')]`)).toEqual([[], true])
  await Promise.all([a, b].map((tab) => tab.evaluate('client.close()')))
  expect(await a.evaluate(STORED_KEYS)).toEqual([])
})
