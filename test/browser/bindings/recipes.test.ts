import { readdirSync, readFileSync } from 'node:fs'
import { generateKey, readOnlyKey } from 'reconverge'
import { describe, expect, test } from 'vitest'
import { readPage } from '../../support/docs.ts'
import { startTestSignaling } from '../../support/signaling-socket.ts'
import { type Page, useBrowser } from '../support/index.ts'
import monacoConfig from './recipes/monaco-vite.config.js'

const browser = useBrowser({ entries: ['test/browser/bindings/recipes-page.jsx'], ...monacoConfig.resolve })
/** It would end a string in a style sheet, and run in `innerHTML`. */
const ODD_NAME = 'Ada "}*{color:red} \\ <img src=x onerror="throw 1">'
const WINDOWS = 'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/150.0.0.0 Safari/537.36'

/** Each device has a browser context of its own, and they meet over WebRTC. */
async function createTeam(kind: string) {
  const [key, { url: signaling }] = [generateKey(), await startTestSignaling()]
  async function start(page: Page, userName: string, readOnly = false) {
    const config = { userName, signaling, key: readOnly ? readOnlyKey(key) : key }
    await page.evaluate((config) => window.join(config), config)
    await page.evaluate((kind) => window.mount(kind), kind)
    return page
  }
  return {
    start,
    add: async (userName: string, { readOnly = false, ...settings } = {}) =>
      start(await browser.openPeer(settings), userName, readOnly),
  }
}

async function expectText(pages: Page[], text: string) {
  for (const page of pages) {
    await expect.poll(() => page.evaluate('mounted.text()')).toBe(text)
    expect(await page.evaluate('errors')).toEqual([])
  }
}

/** Puts the caret at the end, and waits until the editor has told the session so. */
async function goToEnd(page: Page) {
  await page.locator('#editor :is([contenteditable], .view-lines)').first().click()
  await expect
    .poll(async () => {
      await page.keyboard.press('Control+End')
      return page.evaluate(() => {
        const { session, mounted } = window
        const own = session.awareness.getUsers()[0].cursors[0]
        return (own?.position ?? 0) >= mounted.text().replaceAll('\n', '').length
      })
    })
    .toBe(true)
}

const names = (page: Page) => () => page.evaluate('caretNames()')

describe.each(['tiptap', 'lexical', 'monaco'])('%s', (kind) => {
  test('syncs two devices, with named carets, and undoes only one’s own edits', async () => {
    const team = await createTeam(kind)
    const ada = await team.add(ODD_NAME)
    await expectText([ada], '')
    await goToEnd(ada)
    await ada.keyboard.type('one')
    const bob = await team.add('Bob', { userAgent: WINDOWS })
    await expectText([ada, bob], 'one')
    await expect.poll(names(bob)).toEqual([ODD_NAME])

    await ada.keyboard.press('Shift+ArrowLeft')
    await expect
      .poll(() => bob.evaluate(`session.awareness.getCursors('doc').filter((it) => it.userName !== 'Bob')`))
      .toMatchObject([{ userName: ODD_NAME, position: 2, selectionStart: 2, selectionEnd: 3 }])

    await goToEnd(bob)
    await bob.keyboard.type('\n2')
    await expectText([ada, bob], 'one\n2')
    await expect.poll(names(ada)).toEqual(['Bob'])
    // Every editor's history joins keystrokes that are less than half a second apart.
    await ada.waitForTimeout(600)
    await goToEnd(ada)
    await ada.keyboard.type('!')
    await expectText([ada, bob], 'one\n2!')
    await bob.keyboard.press('Control+Home')
    await expect
      .poll(() => ada.evaluate(`session.awareness.getCursors('doc').find((it) => it.userName === 'Bob')`))
      .toMatchObject({ position: 0 })
    await bob.keyboard.type('0')
    await expectText([ada, bob], '0one\n2!')
    await ada.keyboard.press('Control+z')
    await expectText([ada, bob], '0one\n2')
    await ada.keyboard.press('Control+Shift+Z')
    await expectText([ada, bob], '0one\n2!')

    await bob.evaluate('mounted.close()')
    await expect.poll(names(ada)).toEqual([])
  })

  test('gets no empty paragraph from a third device, a reader, a remount or a reload', async () => {
    const team = await createTeam(kind)
    const ada = await team.add('Ada')
    await expectText([ada], '')
    const bob = await team.add('Bob')
    await expectText([bob], '')
    await goToEnd(bob)
    await bob.keyboard.type('text')
    await expectText([ada, bob], 'text')
    const root = await bob.evaluate('session.merkleRoot()')

    const [cy, eve] = [await team.add('Cy'), await team.add('Eve', { readOnly: true })]
    await expectText([cy, eve], 'text')
    await eve.locator('#editor :is([contenteditable], .view-lines)').first().click()
    await eve.keyboard.type('no')
    await eve.keyboard.press('Control+z')
    await cy.evaluate(`mounted.close(); mount('${kind}')`)
    for (const page of [cy, eve]) await page.evaluate(`session.whenCaughtUp('doc')`)
    await cy.evaluate('session.whenSynced()')
    await expectText([ada, bob, cy, eve], 'text')

    await Promise.all([ada, bob, eve].map((page) => page.context().close()))
    await cy.reload()
    await team.start(cy, 'Cy')
    await cy.evaluate(`session.whenCaughtUp('doc')`)
    await expectText([cy], 'text')
    expect(await cy.evaluate('session.merkleRoot()'), 'nobody wrote anything').toBe(root)
  })
})

test('the name and colour that Tiptap gives its user show on a peer’s screen', async () => {
  const team = await createTeam('tiptapWithUser')
  const [ada, bob] = [await team.add('Ada'), await team.add('Bob')]
  await goToEnd(ada)
  await ada.keyboard.type('text')
  const color = () => bob.locator('.collaboration-carets__label').evaluate((it) => it.style.backgroundColor)
  await expect.poll(names(bob)).toEqual(['Dr Ada'])
  expect(await color()).toBe('rgb(247, 131, 172)')
  await ada.evaluate(`mounted.editor.commands.updateUser({ name: 'Countess', color: '#30bced' })`)
  await expect.poll(names(bob)).toEqual(['Countess'])
  expect(await color()).toBe('rgb(48, 188, 237)')
})

test.each(readdirSync(new URL('recipes', import.meta.url)))(
  'the manual shows %s as the tests run it',
  (name) => {
    expect(readPage('docs/editors.md')).toContain(
      readFileSync(new URL(`recipes/${name}`, import.meta.url), 'utf8'),
    )
  },
)
