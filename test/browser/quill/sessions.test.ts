import { expect, test } from 'vitest'
import { useBrowser } from '../support/index.ts'

const browser = useBrowser({ entries: ['test/browser/quill/page.ts'] })
const NAME = '<img src=x onerror=alert(1)>'

/** Editors `a` and `b` of two linked clients in one page. */
async function openSessions({ readOnly = false } = {}) {
  const page = await browser.openPeer()
  await page.evaluate(
    async ([name, readOnly]) => {
      const { createCollaborativeClients, generateKey, readOnlyKey } = window.reconverge
      const key = generateKey()
      const keys = [key, readOnly ? readOnlyKey(key) : key]
      window.errors = []
      createCollaborativeClients([name, 'Bob']).forEach((client, index) => {
        const session = client.createSession('room', { key: keys[index] })
        session.subscribe(({ error }) => error && window.errors.push(error.code))
        const doc = session.openRichTextDoc('page', { initial: 'The fox jumped.' })
        window.addEditor('ab'[index], doc).session = session
      })
      await window.a.session.whenSynced()
    },
    [NAME, readOnly],
  )
  return page
}

/** The position in an editor's text at which a peer's caret is drawn. */
const drawnAt = (page, id) =>
  page.evaluate((id) => {
    const { quill, section } = window[id]
    const left = section.querySelector('.ql-cursor-caret-container')?.style.left
    const lefts = Array.from({ length: quill.getLength() }, (_, index) => quill.getBounds(index).left)
    return lefts.findIndex((each) => Math.abs(each - Number.parseFloat(left)) < 1)
  }, id)

test("an editor's selection shows in the other editor and in getCursors, and stays on its text", async () => {
  const page = await openSessions()
  await page.evaluate(`a.quill.setSelection(4, 3, 'user')`)
  await expect.poll(() => drawnAt(page, 'b')).toBe(7)
  expect(await page.locator('.ql-cursor-name').allTextContents()).toEqual([NAME])
  await page.evaluate(`b.doc.insert(0, 'Oh! ')`)
  await expect.poll(() => drawnAt(page, 'b')).toBe(11)
  expect(await page.evaluate(`b.session.awareness.getCursors('page')`)).toMatchObject([
    { userName: NAME, selectionStart: 8, selectionEnd: 11 },
  ])
  await page.evaluate('a.unbind()')
  await expect.poll(() => page.locator('.ql-cursor').count()).toBe(0)
})

test('a cursor set through awareness is drawn', async () => {
  const page = await openSessions()
  await page.evaluate(`b.session.awareness.setCursor('page', 8)`)
  await expect.poll(() => drawnAt(page, 'a')).toBe(8)
})

test("a reader's editor follows the writer, and takes no edit by keyboard, toolbar or code", async () => {
  const page = await openSessions({ readOnly: true })
  await page.click('#b-section .ql-editor')
  await page.keyboard.type('no')
  await page.click('#b-section .ql-bold')
  await page.evaluate(
    `b.quill.insertText(0, 'no'); b.quill.history.undo(); a.quill.insertText(15, '!', 'user')`,
  )
  await expect
    .poll(() => page.evaluate('b.quill.getContents().ops'))
    .toEqual([{ insert: 'The fox jumped.!\n' }])
  expect(await page.evaluate('[b.quill.isEnabled(), errors]')).toEqual([false, ['AccessDenied']])
})

test('the editor is disabled when a peer deletes the document', async () => {
  const page = await openSessions()
  await page.evaluate(`b.session.deleteDoc('page')`)
  await expect.poll(() => page.evaluate('a.quill.isEnabled()')).toBe(false)
})
