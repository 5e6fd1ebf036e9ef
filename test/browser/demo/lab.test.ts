import { expect, onTestFinished, test } from 'vitest'
import { startDemo } from '../../../scripts/lib/demo-server.js'
import { useBrowser } from '../support/index.ts'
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

const browser = useBrowser({ sdk: false })
const demo = useBuiltDemo()

async function openLab(url = demo.address('')) {
  const page = await browser.openPeer({ url, viewport: { width: 1440, height: 1000 } })
  const peer = (name: string) => {
    const card = page.getByRole('region', { name, exact: true })
    const notes = card.getByLabel(`${name}'s notes`)
    return {
      card,
      notes,
      rich: card.getByLabel(`${name}'s page`),
      text: () => textIn(notes),
      sees: async () => (await card.locator('.people li').allTextContents()).sort(),
      messages: () => messagesIn(card),
      badge: () => card.locator('.root').evaluate((root) => [root.textContent, root.style.backgroundColor]),
      press: (name: string) => card.getByLabel(name, { exact: true }).press('Space'),
    }
  }
  const linksUp = () => page.locator('.link[data-state=up]').count()
  await expect.poll(linksUp).toBe(3)
  return {
    page,
    peer,
    linksUp,
    ada: peer('Ada'),
    bo: peer('Bo'),
    cy: peer('Cy'),
    flip: (name: string) => page.getByRole('switch', { name }).press('Space'),
    verdict: () => page.textContent('#verdict'),
  }
}

test('edits, cursors, names and statuses reach the other peers, and stay text', async () => {
  const { page, ada, bo, cy } = await openLab()
  await replaceText(ada.card.getByLabel('Name'), MARKUP)
  await bo.card.getByLabel('Status').press('a')
  await expect.poll(cy.sees).toEqual([`${MARKUP} online`, 'Bo away'])

  await replaceText(ada.notes, MARKUP)
  await expect.poll(cy.text).toBe(MARKUP)
  await expect.poll(() => cy.card.locator('.cm-ySelectionInfo').allTextContents()).toEqual([MARKUP])
  expect(await ada.card.locator('.cm-ySelectionInfo').count()).toBe(0)

  await ada.rich.press('Control+End')
  await page.keyboard.press('Control+b')
  await page.keyboard.type('<i>')
  await expect.poll(() => cy.rich.locator('strong').allTextContents()).toEqual(['<i>'])
  await expect.poll(() => cy.card.locator('.ql-cursor-name').allTextContents()).toEqual([MARKUP])

  await typeAtEnd(ada.card.getByLabel('New item'), `${MARKUP}\n`)
  await ada.card.getByLabel(`Move up: ${MARKUP}`).press('Enter')
  await page.keyboard.press('Enter')
  await bo.press('Done: Print the map')
  await cy.press('Remove: Buy tickets')
  for (const { card } of [ada, bo, cy]) {
    await expect.poll(() => todosIn(card)).toEqual([MARKUP, 'x Print the map', 'Find the tent'])
  }
  await bo.card.locator('.grip').last().dragTo(bo.card.locator('.todos li').first())
  await expect.poll(() => todosIn(cy.card)).toEqual(['Find the tent', MARKUP, 'x Print the map'])
  expect(await page.locator('main img[src=x]').count()).toBe(0)
})

test('a split shows as different roots, and healing merges both sides and shows the cost', async () => {
  const { page, ada, bo, cy, flip, verdict, linksUp } = await openLab()
  await flip('Split the network')
  await expect.poll(cy.sees).toEqual(['Nobody else is here'])
  await typeAtEnd(ada.notes, ' near')
  await cy.notes.press('Control+Home')
  await page.keyboard.type('far ')
  await expect.poll(bo.text).toMatch(/^Trip.* near$/s)
  await expect.poll(verdict).toBe('2 different versions')
  await expect.poll(async () => String(await ada.badge()) === String(await bo.badge())).toBe(true)
  const [near, far] = [await ada.badge(), await cy.badge()]
  expect(far.filter((part) => near.includes(part))).toEqual([])
  expect(await cy.text()).not.toContain('near')

  await flip('Split the network')
  for (const peer of [ada, bo, cy]) await expect.poll(peer.text).toMatch(/^far Trip.* near$/s)
  await expect.poll(verdict).toBe('All 3 peers agree')
  await expect.poll(linksUp).toBe(3)
  await expect.poll(() => cy.card.locator('.repair').textContent()).toMatch(/^last repair [1-9][\d,]* k?B$/)
  const aboutCy = (await ada.messages()).filter((message) => message.startsWith('Cy'))
  expect(aboutCy.slice(0, 3)).toEqual(['Cy joined', 'Cy left', 'Cy reconnected'])
})

test('edits go round a cut link, and links outlast signaling', async () => {
  const { page, ada, cy, flip, linksUp } = await openLab()
  const link = page.getByRole('button', { name: 'Cut the link between Ada and Cy' })
  const traffic = () => page.locator('.link text').first().textContent()
  await flip('Drop signaling')
  await expect.poll(ada.messages).toContain('Signaling is down')
  await link.click()
  await expect.poll(linksUp).toBe(2)
  const before = await traffic()
  await typeAtEnd(ada.notes, ' by way of Bo')
  await expect.poll(cy.text).toMatch(/by way of Bo$/)
  await expect.poll(traffic).not.toBe(before)
  expect([await link.getAttribute('aria-pressed'), await linksUp()]).toEqual(['true', 2])
  await link.press('Enter')
  await expect.poll(linksUp).toBe(3)
  await flip('Drop signaling')
  await expect.poll(ada.messages).toContain('Signaling is back')
})

test('an offline peer keeps its edits over a reload, and brings them along when it returns', async () => {
  const { page, ada, cy, linksUp } = await openLab()
  await cy.press('Network')
  await expect.poll(linksUp).toBe(1)
  await typeAtEnd(cy.notes, ' offline')
  await cy.press('Reload from storage')
  await expect.poll(cy.messages).toContain('Reloaded from storage')
  expect(await cy.text()).toMatch(/nine\. offline$/)
  expect(await ada.text()).toMatch(/nine\.$/)
  await cy.press('Network')
  await expect.poll(ada.text).toMatch(/nine\. offline$/)
  await expect.poll(ada.sees).toEqual(['Bo online', 'Cy online'])

  await page.reload()
  await expect.poll(cy.text).toMatch(/nine\. offline$/)
  await Promise.all([page.waitForEvent('load'), page.getByText('Start over').press('Enter')])
  await expect.poll(linksUp).toBe(3)
  expect(await cy.text()).toMatch(/nine\.$/)
})

test('a failing save is shown and blocks no typing, and so is the recovery', async () => {
  const { page, ada, bo } = await openLab()
  await page.evaluate(() => {
    window.put = IDBObjectStore.prototype.put
    IDBObjectStore.prototype.put = () => {
      throw new DOMException('The disk is full', 'QuotaExceededError')
    }
  })
  await typeAtEnd(ada.notes, ' one')
  await expect.poll(async () => (await ada.messages()).at(-1)).toMatch(/^Save failed/)
  await page.keyboard.type(' two')
  await expect.poll(bo.text).toMatch(/ one two$/)
  await page.evaluate('void (IDBObjectStore.prototype.put = put)')
  await expect.poll(async () => (await ada.messages()).at(-1)).toBe('Saved')
})

test('from npm start, the lab links by the page’s own signaling, and asks no other host for anything', async () => {
  const server = await startDemo({ port: 0 })
  onTestFinished(() => server.close())
  const { page, ada, cy } = await openLab(server.url)
  await typeAtEnd(ada.notes, ' here')
  await expect.poll(cy.text).toMatch(/ here$/)
  const origins = await page.evaluate(() =>
    performance.getEntriesByType('resource').map(({ name }) => new URL(name).origin),
  )
  expect([...new Set(origins)]).toEqual([new URL(server.url).origin])
})

test('the story plays by itself', async () => {
  const { page, bo, verdict } = await openLab()
  await page.getByRole('button', { name: 'Play the story' }).press('Enter')
  await expect.poll(verdict).toMatch(/different versions/)
  await page.getByText('One root again').waitFor()
  expect(await verdict()).toBe('All 3 peers agree')
  expect((await bo.text()).split('\n').slice(2).sort()).toEqual(['I will bring the kite.', 'Lunch is on me.'])
  expect(await bo.rich.locator('strong em, em strong').allTextContents()).toEqual(['ferry'])
  expect(await todosIn(bo.card)).toEqual([
    'x Find the tent',
    'x Buy tickets',
    'Print the map',
    'Pack sunscreen',
  ])
  expect(await accessibilityFaults(page)).toEqual([])
})

test('in the second story a peer writes and leaves before another arrives, through the mailbox of npm start', async () => {
  const server = await startDemo({ port: 0 })
  onTestFinished(() => server.close())
  const { page, ada, bo, cy, linksUp } = await openLab(server.url)
  const online = () => page.locator('.peer:not([data-offline]) h2').allTextContents()
  await page.getByRole('button', { name: 'Leave a note' }).press('Enter')
  await page.getByText('Nobody is online').waitFor()
  await expect.poll(online).toEqual([])
  expect([await ada.text(), await cy.text()]).toEqual([
    expect.stringMatching(/under the mat\.$/),
    expect.stringMatching(/nine\.$/),
  ])
  await page.getByText('straight from the mailbox').waitFor()
  expect([await online(), await linksUp()]).toEqual([['Cy'], 0])
  expect([await cy.text(), await bo.text()]).toEqual([await ada.text(), expect.stringMatching(/nine\.$/)])
  await cy.card.getByText('mailbox: saved').waitFor()
  expect(await accessibilityFaults(page)).toEqual([])

  await Promise.all([page.waitForEvent('load'), page.getByText('Start over').press('Enter')])
  await page.getByRole('switch', { name: 'Use a mailbox' }).press('Space')
  await cy.card.getByText('mailbox: saved').waitFor()
  expect(await cy.text()).toMatch(/nine\.$/)
})

test('the Tab key reaches every control, and the lab grows to eight peers', async () => {
  const { page, ada, peer, verdict, linksUp } = await openLab()
  const controls = [
    'Play the story',
    'Cut the link between Ada and Bo',
    'Split the network',
    'Drop signaling',
  ]
  expect(await tabTo(page, "Bo's notes")).toEqual(
    expect.arrayContaining([...controls, 'Network', "Ada's page", 'Move down: Buy tickets', "Bo's notes"]),
  )
  await typeAtEnd(ada.notes, ' for all')
  for (let press = 0; press < 6; press++) await page.getByText('Add a peer').press('Enter')
  await expect.poll(peer('Hal').text, { timeout: 90_000 }).toMatch(/ for all$/)
  await expect.poll(linksUp, { timeout: 90_000 }).toBe(28)
  await expect.poll(verdict).toBe('All 8 peers agree')
})
