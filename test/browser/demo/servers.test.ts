import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { useCommand } from '../../support/command.ts'
import { startRealRelay } from '../../support/nostr-relays.ts'
import { freePort, temporaryFolder } from '../../support/processes.ts'
import { type Page, useBrowser } from '../support/index.ts'
import { textIn, typeAtEnd, useBuiltDemo } from './pages.ts'

const browser = useBrowser({ sdk: false })
const command = useCommand()
const demo = useBuiltDemo()

const editor = (page: Page) => page.getByLabel('Content')
const content = (page: Page) => () => textIn(editor(page))

async function startNotes(page: Page, text: string) {
  await page.getByText('This page lives in your browser').waitFor()
  await page.getByRole('button', { name: 'New notes' }).press('Enter')
  await page.keyboard.type('Secret title')
  await typeAtEnd(editor(page), text)
}

test('two browser profiles that never run together share notes, though the mailbox is killed and then wiped', async () => {
  const port = await freePort()
  const start = (data: string) => command.startMailbox(['--port', `${port}`, '--data', data])
  const [ada, bob, data] = [temporaryFolder(), temporaryFolder(), temporaryFolder()]
  let link = `${demo.address('app.html')}&mailbox=ws://127.0.0.1:${port}`

  /** Starts the profile's browser, and ends it once the mailbox has everything. */
  async function visit(profile: string, work: (page: Page) => Promise<void>) {
    const page = await browser.openProfile(profile)
    await page.goto(link)
    await work(page)
    await page.getByText('The mailbox has everything').waitFor()
    await page.getByText('No other device is connected').waitFor()
    link = page.url()
    await page.context().close()
  }

  let mailbox = await start(data)
  await visit(ada, (page) => startNotes(page, 'left by Ada'))
  await mailbox.stop('SIGKILL')
  const stored = readdirSync(data, { recursive: true, withFileTypes: true }).flatMap((entry) =>
    entry.isFile() ? readFileSync(join(entry.parentPath, entry.name), 'latin1') : [],
  )
  expect(stored.join('').length).toBeGreaterThan(500)
  expect(stored.join('')).not.toMatch(/Secret title|left by Ada|This page lives/)

  mailbox = await start(data)
  await visit(bob, async (page) => {
    await expect.poll(content(page)).toBe('left by Ada')
    await mailbox.stop('SIGKILL')
    await typeAtEnd(editor(page), ', and Bob')
    await page.getByText("The mailbox can't be reached").waitFor()
    mailbox = await start(temporaryFolder())
  })

  // Only Bob's browser can have refilled it, with Ada's edits too.
  await visit(temporaryFolder(), (page) => expect.poll(content(page)).toBe('left by Ada, and Bob'))
  await visit(ada, (page) => expect.poll(content(page)).toBe('left by Ada, and Bob'))
})

test('on a static host, the app links through the Nostr relay that its address names', async () => {
  const { url } = await startRealRelay()
  const first = await browser.openPeer({ url: `${demo.address('app.html', 'none')}&nostr=${url}` })
  await startNotes(first, 'with no server')
  const second = await browser.openPeer({ url: first.url() })
  await expect.poll(content(second)).toBe('with no server')
})
