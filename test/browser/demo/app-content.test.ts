import { randomBytes } from 'node:crypto'
import { crc32, deflateSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { type Page, useBrowser } from '../support/index.ts'
import {
  accessibilityFaults,
  MARKUP,
  messagesIn,
  replaceText,
  textIn,
  todosIn,
  typeAtEnd,
  useBuiltDemo,
} from './pages.ts'

const browser = useBrowser({ sdk: false })
const demo = useBuiltDemo()

const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).press('Enter')
const editor = (page: Page) => page.getByLabel('Content')
const content = (page: Page) => () => textIn(editor(page))
const widths = (page: Page) => () =>
  page.locator('shared-picture img').evaluateAll((images) => images.map((it) => it.naturalWidth))

async function openApp(url = demo.address('app.html')) {
  const page = await browser.openPeer({ url })
  await editor(page).waitFor()
  return page
}

async function openPair() {
  const owner = await openApp()
  await owner.getByText('This page lives in your browser').waitFor()
  const guest = await openApp(owner.url())
  await guest.getByText('This page lives in your browser').waitFor()
  return [owner, guest]
}

async function create(page: Page, kind: string, title: string, text: string) {
  await press(page, `New ${kind}`)
  await page.keyboard.type(title)
  await typeAtEnd(kind === 'to-dos' ? page.getByLabel('New item') : editor(page), text)
}

/** A square of noise, which takes three bytes for each pixel. */
function png(side: number) {
  const uint32 = (value: number) => Buffer.from(Uint32Array.of(value).buffer).reverse()
  const chunk = (name: string, data: Buffer) => {
    const body = Buffer.concat([Buffer.from(name), data])
    return Buffer.concat([uint32(data.length), body, uint32(crc32(body))])
  }
  const rows = Array.from({ length: side }, () => Buffer.concat([Buffer.of(0), randomBytes(3 * side)]))
  return Buffer.concat([
    Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'),
    chunk('IHDR', Buffer.concat([uint32(side), uint32(side), Buffer.of(8, 2, 0, 0, 0)])),
    chunk('IDAT', deflateSync(Buffer.concat(rows), { level: 0 })),
    chunk('IEND', Buffer.alloc(0)),
  ])
}

/** Pastes or drops a file at the end of the page, or pastes HTML there. */
async function handOver(
  page: Page,
  how: 'paste' | 'drop',
  { name = '', type = '', bytes = Buffer.of(), html = '' },
) {
  await editor(page).press('Control+End')
  await editor(page).evaluate(
    (element, [how, name, type, base64, html]) => {
      const data = new DataTransfer()
      if (html) data.setData('text/html', html)
      else data.items.add(new File([Uint8Array.from(atob(base64), (it) => it.charCodeAt(0))], name, { type }))
      // A drop lands only on what is in view.
      element.lastElementChild.scrollIntoView({ block: 'center' })
      const { right, bottom } = element.lastElementChild.getBoundingClientRect()
      const init = { bubbles: true, cancelable: true, clientX: right - 2, clientY: bottom - 2 }
      element.dispatchEvent(
        how === 'paste'
          ? new ClipboardEvent('paste', { ...init, clipboardData: data })
          : new DragEvent('drop', { ...init, dataTransfer: data }),
      )
    },
    [how, name, type, bytes.toString('base64'), html],
  )
}

test('a pasted picture arrives with progress, a dropped one follows, and both outlast a reload', async () => {
  const [owner, guest] = await openPair()
  await guest.evaluate(() => {
    window.progress = []
    const watch = () => {
      const bar = document.querySelector('shared-picture')?.shadowRoot.querySelector('progress')
      if (!bar) return
      new MutationObserver(() => window.progress.push(bar.position)).observe(bar, { attributes: true })
      observer.disconnect()
    }
    const observer = new MutationObserver(watch)
    observer.observe(document.body, { childList: true, subtree: true })
  })
  await handOver(owner, 'paste', { name: MARKUP, type: 'image/png', bytes: png(1200) })
  for (const page of [owner, guest]) await expect.poll(widths(page)).toEqual([1200])
  expect((await guest.evaluate('progress')).filter((share) => share > 0 && share < 1)).not.toEqual([])
  expect(await guest.locator('shared-picture img').getAttribute('alt')).toBe(MARKUP)

  await handOver(guest, 'drop', { name: 'small.png', type: 'image/png', bytes: png(20) })
  for (const page of [owner, guest]) await expect.poll(widths(page)).toEqual([1200, 20])
  expect(await accessibilityFaults(guest)).toEqual([])
  await expect.poll(async () => (await messagesIn(guest)).at(-1)).toBe('Saved')
  await owner.close()
  await guest.reload()
  await expect.poll(widths(guest)).toEqual([1200, 20])
})

test('SVG and HTML never get an address of the app with their own type', async () => {
  const [owner, guest] = await openPair()
  await guest.evaluate(() => {
    const create = URL.createObjectURL
    window.blobs = []
    URL.createObjectURL = (blob) => {
      window.blobs.push({ type: blob.type, url: create(blob) })
      return window.blobs.at(-1).url
    }
  })
  const bytes = Buffer.from(
    '<svg xmlns="http://www.w3.org/2000/svg"><script>localStorage.ran = "yes"</script></svg>',
  )
  await handOver(owner, 'drop', { name: 'plan.svg', type: 'image/svg+xml', bytes })
  await expect
    .poll(() => messagesIn(owner))
    .toContain('plan.svg is no PNG, JPEG, GIF or WebP, so it was not added')

  // The same bytes under a false type, and then embeds that give them their true one and another.
  await handOver(owner, 'paste', { name: 'plan.png', type: 'image/png', bytes })
  const id = await owner.locator('shared-picture').getAttribute('data-id')
  for (const type of ['image/svg+xml', 'text/html']) {
    const html = `<shared-picture data-id="${id}" data-type="${type}" data-name='${MARKUP}'></shared-picture>`
    await handOver(owner, 'paste', { html })
  }
  await expect
    .poll(() => guest.locator('shared-picture small').allTextContents())
    .toEqual([
      expect.stringMatching(/damaged/),
      expect.stringMatching(/no PNG/),
      expect.stringMatching(/no PNG/),
    ])
  expect(await guest.locator('shared-picture bdi').allTextContents()).toEqual(['plan.png', MARKUP, MARKUP])
  const blobs = await guest.evaluate('blobs')
  expect(new Set(blobs.map(({ type }) => type))).toEqual(new Set(['image/png']))
  const [tab] = await Promise.all([
    guest.waitForEvent('popup'),
    guest.evaluate('void open(blobs.at(-1).url)'),
  ])
  await tab.waitForLoadState()
  expect(await guest.evaluate('localStorage.ran')).toBeUndefined()
})

test('a picture that was copied to another page outlives its first', async () => {
  const page = await openApp()
  await page.getByText('This page lives in your browser').waitFor()
  await editor(page).press('Control+End')
  const [chooser] = await Promise.all([page.waitForEvent('filechooser'), press(page, 'image')])
  await chooser.setFiles({ name: 'a.png', mimeType: 'image/png', buffer: png(30) })
  await expect.poll(widths(page)).toEqual([30])
  await page.keyboard.type('A caption')
  expect(await page.locator('shared-picture + p').textContent()).toBe('A caption')
  const html = await page.locator('shared-picture').evaluate((element) => element.outerHTML)
  await create(page, 'page', 'Copy', 'Here:')
  await handOver(page, 'paste', { html })
  await expect.poll(widths(page)).toEqual([30])
  await page.getByRole('button', { name: 'Welcome' }).press('Enter')
  await press(page, 'Delete')
  await press(page, 'Delete for everyone')
  await expect.poll(() => messagesIn(page)).toContain('Deleted')

  // A backup has only the bytes that some document refers to.
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Back up')])
  const other = await openApp()
  const [restorer] = await Promise.all([other.waitForEvent('filechooser'), press(other, 'Restore')])
  await restorer.setFiles(await download.path())
  await other.getByRole('button', { name: 'Copy' }).press('Enter')
  await expect.poll(widths(other)).toEqual([30])
})

async function saveVersion(page: Page, name: string) {
  await press(page, 'Versions')
  await page.getByLabel('Name of the new version').fill(name)
  await page.keyboard.press('Enter')
  await page.getByRole('button', { name: 'Restore this version' }).waitFor()
  await page.keyboard.press('Escape')
}

test('one peer saves a version of a page, and the other compares, restores, undoes and removes it', async () => {
  const [owner, guest] = await openPair()
  await replaceText(owner.getByLabel('Your name'), MARKUP)
  await replaceText(editor(owner), 'Tea at ')
  await owner.keyboard.press('Control+b')
  await owner.keyboard.type('four')
  await handOver(owner, 'paste', { name: 'cup.png', type: 'image/png', bytes: png(30) })
  await expect.poll(widths(guest)).toEqual([30])
  await press(guest, 'Versions')
  await guest.getByText('No version has been saved yet').waitFor()
  await saveVersion(owner, MARKUP)
  await expect.poll(() => guest.locator('.versions li bdi').allTextContents()).toEqual([MARKUP, MARKUP])
  await guest.keyboard.press('Escape')

  await replaceText(editor(owner), 'Tea at nine')
  await expect.poll(content(guest)).toBe('Tea at nine')
  await press(guest, 'Versions')
  await expect
    .poll(async () => (await guest.locator('dialog del').allTextContents()).join(''))
    .toMatch(/four.*\[picture]/s)
  expect(await guest.locator('dialog ins').allTextContents()).toEqual(['nine'])
  expect(await accessibilityFaults(guest)).toEqual([])
  await press(guest, 'Restore this version')
  for (const page of [owner, guest]) {
    await expect.poll(() => editor(page).locator('strong').allTextContents()).toEqual(['four'])
    await expect.poll(widths(page)).toEqual([30])
  }
  await editor(guest).press('Control+z')
  await expect.poll(content(owner)).toBe('Tea at nine')

  await press(owner, 'Versions')
  await press(guest, 'Versions')
  await press(guest, 'Remove it')
  await owner.getByText('No version has been saved yet').waitFor()
})

test('notes and to-dos are restored too', async () => {
  const page = await openApp()
  await create(page, 'notes', 'Notes', 'one\ntwo')
  await saveVersion(page, '')
  await replaceText(editor(page), 'three')
  await press(page, 'Versions')
  await press(page, 'Restore this version')
  await expect.poll(content(page)).toBe('one\ntwo')

  await create(page, 'to-dos', 'Shopping', 'Milk\nBread\n')
  await saveVersion(page, 'Full')
  await press(page, 'Remove: Milk')
  await press(page, 'Versions')
  await page.getByLabel('The list as it was').getByText('Milk').waitFor()
  await press(page, 'Restore this version')
  await expect.poll(() => todosIn(page)).toEqual(['Milk', 'Bread'])
})

test("search finds titles and the text of closed documents, and follows a peer's edits", async () => {
  const [owner, guest] = await openPair()
  const found = () => guest.locator('#library li bdi').allTextContents()
  await create(owner, 'notes', 'Diary', `We missed the Ferry (again). ${MARKUP}`)
  await create(owner, 'to-dos', 'Trip', 'Book the ferry\n')
  await create(owner, 'page', 'Ferry times', 'None yet')
  const search = guest.getByRole('searchbox')
  await search.fill('ferry')
  await expect.poll(found).toEqual(['Diary', 'Trip', 'Ferry times'])
  expect(await guest.locator('#library mark').allTextContents()).toEqual(['Ferry', 'ferry'])
  expect(await accessibilityFaults(guest)).toEqual([])
  await search.fill('(again). <img')
  await expect.poll(found).toEqual(['Diary'])

  await search.fill('kite')
  await guest.getByText('0 found').waitFor()
  await typeAtEnd(editor(owner), ', so fly a kite')
  await expect.poll(found).toEqual(['Ferry times'])
  await guest.getByRole('button', { name: 'Ferry times' }).press('Enter')
  await expect.poll(content(guest)).toBe('None yet, so fly a kite')
  await replaceText(editor(guest), 'Gone')
  await expect.poll(found).toEqual([])
  await search.fill('')
  await expect.poll(found).toHaveLength(4)
})
