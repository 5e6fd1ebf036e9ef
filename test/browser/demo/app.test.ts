import { expect, onTestFinished, test } from 'vitest'
import { startDemo } from '../../../scripts/lib/demo-server.js'
import { startTestSignaling } from '../../support/signaling-socket.ts'
import { type Page, useBrowser } from '../support/index.ts'
import { startLoopbackStun } from '../support/loopback-stun.ts'
import { LAN_NAME } from './built-demo.ts'
import {
  accessibilityFaults,
  MARKUP,
  messagesIn,
  replaceText,
  tabTo,
  textIn,
  todosIn,
  typeAtEnd,
  useBuiltDemo,
} from './pages.ts'

const browser = useBrowser({ sdk: false, flags: [`--host-resolver-rules=MAP ${LAN_NAME} 127.0.0.1`] })
const demo = useBuiltDemo()

const openApp = (url = demo.address('app.html')) => browser.openPeer({ url })
const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).press('Enter')
const editor = (page: Page) => page.getByLabel('Content')
const content = (page: Page) => () => textIn(editor(page))
const titles = (page: Page) => () => page.locator('#library li bdi').allTextContents()
const lastMessage = (page: Page) => async () => (await messagesIn(page)).at(-1)

async function writeNotes(page: Page, title: string, text: string) {
  await page.getByText('This page lives in your browser').waitFor()
  await press(page, 'New notes')
  await page.keyboard.type(title)
  await typeAtEnd(editor(page), text)
}

async function readField(page: Page, name: string) {
  await page.getByRole('img', { name: `QR code: ${name}` }).waitFor()
  return page.getByRole('textbox', { name, exact: true }).inputValue()
}

test('one link lets a guest edit and the other only read, and neither shows its key to a server', async () => {
  const owner = await openApp()
  await replaceText(owner.getByLabel('Your name'), MARKUP)
  await writeNotes(owner, MARKUP, 'from the owner')
  await press(owner, 'Share')
  const links = [await readField(owner, 'Link for reading')]
  await owner.getByRole('switch', { name: 'Let them edit' }).press('Space')
  links.unshift(await readField(owner, 'Link for editing'))
  expect(await accessibilityFaults(owner)).toEqual([])
  await owner.keyboard.press('Escape')
  for (const link of links) {
    expect(link.split('#')).toEqual([demo.address('app.html'), expect.stringMatching(/^key=.{40}/)])
  }

  const [writer, reader] = [await openApp(links[0]), await openApp(links[1])]
  await expect.poll(content(reader)).toBe('from the owner')
  await expect.poll(content(writer)).toBe('from the owner')
  expect(await titles(reader)()).toEqual(['Welcome', MARKUP])
  await expect.poll(() => reader.locator('.people bdi').allTextContents()).toContain(MARKUP)
  await typeAtEnd(editor(reader), ' no')
  await typeAtEnd(editor(writer), ' and a guest')
  for (const page of [owner, reader]) await expect.poll(content(page)).toBe('from the owner and a guest')
  expect(await reader.getByRole('button', { name: /^(New|Delete|Restore)/ }).count()).toBe(0)
  await press(reader, 'Share')
  expect(await reader.getByRole('switch').count()).toBe(0)
  expect(await readField(reader, 'Link for reading')).toBe(links[1])

  await press(writer, 'Delete')
  await press(writer, 'Delete for everyone')
  for (const page of [owner, reader]) await expect.poll(titles(page)).toEqual(['Welcome'])
  await expect.poll(content(owner)).toContain('This page lives')
})

test('on plain http, as a phone on the LAN sees it, it copies a link and syncs', async () => {
  const signaling = await startTestSignaling({ stun: [await startLoopbackStun()] })
  const owner = await openApp(demo.address('app.html', signaling.url).replace('127.0.0.1', LAN_NAME))
  expect(await owner.evaluate('isSecureContext')).toBe(false)
  await owner.getByText('Needs https to open with no network').waitFor()
  await writeNotes(owner, 'LAN', 'no https')
  await press(owner, 'Share')
  const link = await readField(owner, 'Link for reading')
  await press(owner, 'Copy')
  await owner.keyboard.press('Escape')
  await owner.getByLabel('Title').press('Control+a')
  await owner.keyboard.press('Control+v')
  const phone = await openApp(link)
  await expect.poll(content(phone)).toBe('no https')
  await expect.poll(titles(phone)).toEqual(['Welcome', link])
})

test('two devices pair with no server', async () => {
  const address = demo.address('app.html', 'none')
  const [first, second] = [await openApp(address), await openApp(address)]
  await writeNotes(first, 'Paired', 'no server')
  await press(first, 'Pair')
  await press(first, 'Make an invitation')
  const invitation = await readField(first, 'Invitation')
  expect(await accessibilityFaults(first)).toEqual([])
  await press(second, 'Pair')
  await second.getByLabel('Invitation or reply').fill(invitation)
  await second.keyboard.press('Enter')
  const reply = await readField(second, 'Reply')

  const field = first.getByLabel('Invitation or reply')
  await field.fill(reply.slice(0, -5))
  await field.press('Enter')
  await expect.poll(() => first.textContent('.outcome')).toMatch(/cut off/)
  await field.fill(reply)
  await field.press('Enter')
  await second.getByRole('button', { name: 'Paired' }).press('Enter')
  await expect.poll(content(second)).toBe('no server')

  await Promise.all([
    second.waitForEvent('load'),
    second.getByLabel('Space', { exact: true }).press('ArrowUp'),
  ])
  await expect.poll(titles(second)).toEqual(['Welcome'])
})

test('a backup restores on another device, and brings a deleted document back once', async () => {
  const page = await openApp()
  await writeNotes(page, 'Diary', 'worth keeping')
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Back up')])
  const backup = await download.path()
  const restore = async (target: Page, file) => {
    const [chooser] = await Promise.all([target.waitForEvent('filechooser'), press(target, 'Restore')])
    await chooser.setFiles(file)
  }
  const restored = async (target: Page) => (await messagesIn(target)).includes('Backup restored')

  await press(page, 'Delete')
  await press(page, 'Delete for everyone')
  await expect.poll(titles(page)).toEqual(['Welcome'])
  await restore(page, backup)
  await expect.poll(() => restored(page)).toBe(true)
  await page.reload()
  await expect.poll(titles(page)).toEqual(['Welcome', 'Diary'])

  const other = await openApp()
  await restore(other, { name: 'photo.png', mimeType: 'image/png', buffer: Buffer.from('not a backup') })
  await expect.poll(() => other.locator('.status-line .bad').allTextContents()).toHaveLength(1)
  for (const target of [page, other]) {
    await restore(target, backup)
    await expect.poll(() => restored(target)).toBe(true)
    expect((await titles(target)()).sort()).toEqual(['Diary', 'Welcome'])
    await target.getByRole('button', { name: 'Diary' }).press('Enter')
    await expect.poll(content(target)).toBe('worth keeping')
  }
})

test.each(['built files', 'npm start'])(
  'from %s, it opens after one visit with its host gone',
  async (how) => {
    const host = how === 'npm start' ? await startDemo({ port: 0 }) : await demo.serve()
    onTestFinished(() => host.close())
    const page = await openApp(host.url ? `${host.url}app.html` : host.address('app.html'))
    await page.getByText('Opens with no network').waitFor()
    await writeNotes(page, 'Offline', 'still here')
    await page.waitForFunction(
      () => document.querySelector('.status-line :last-child').textContent === 'Saved',
    )
    await host.close()
    await page.context().setOffline(true)
    await page.reload()
    await expect.poll(content(page)).toBe('still here')
    await typeAtEnd(editor(page), '!')
    await expect.poll(() => messagesIn(page)).toContain('Saved')
  },
)

test('all of it works by keyboard, and passes axe', async () => {
  const page = await openApp()
  await page.getByText('This page lives in your browser').waitFor()
  expect(await tabTo(page, 'Content')).toEqual(
    expect.arrayContaining(['Your name', 'New page', 'Share', 'Pair', 'Restore', 'Title', 'bold', 'Content']),
  )
  expect(await tabTo(page, 'The lab')).toContain('The lab')
  expect(await accessibilityFaults(page)).toEqual([])
  await tabTo(page, 'New to-dos')
  await page.keyboard.press('Enter')
  await page.keyboard.type('Shopping')
  await tabTo(page, 'New item')
  await page.keyboard.type('Milk\nBread\n')
  await press(page, 'Move down: Milk')
  expect(await todosIn(page)).toEqual(['Bread', 'Milk'])
  await expect.poll(lastMessage(page)).toBe('Saved')
  expect(await accessibilityFaults(page)).toEqual([])
})

test('a link that was cut off says so, and offers a way on', async () => {
  const page = await openApp(`${demo.address('app.html')}#key=abc`)
  expect(await page.getByRole('alert').textContent()).toMatch(/key/)
  await page.getByRole('link', { name: 'Go to your own space' }).press('Enter')
  await expect.poll(titles(page)).toEqual(['Welcome'])
})
