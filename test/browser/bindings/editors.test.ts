import { describe, expect, test } from 'vitest'
import { type Page, useBrowser } from '../support/index.ts'

const browser = useBrowser({ entries: ['test/browser/bindings/editors-page.ts'] })
const MARKUP = '<img src=x onerror="throw 1">'

async function open(kind: string) {
  const page = await browser.openPeer()
  await page.evaluate((name) => window.openEditors(name), kind)
  return page
}

/** What the three editors show, without the labels of carets. */
const shown = (page: Page) => () =>
  page.evaluate(() =>
    ['ada', 'bob', 'eve'].map((name) => {
      const { doc } = window[name].view?.state ?? {}
      if (!doc) return document.querySelector(`#${name} textarea`).value
      return doc.textBetween?.(0, doc.content.size, '\n') ?? doc.toString()
    }),
  )
const everywhere = (text: string) => [text, text, text]

const cursorOf = (page: Page, name: string) => () =>
  page.evaluate(`bob.awareness.getCursors('doc').find(({ userName }) => userName === '${name}')`)

async function typeAs(page: Page, name: string, text: string) {
  await page.locator(`#${name} :is([contenteditable], textarea)`).first().focus()
  // Just after gaining the focus, ProseMirror may put the caret back where it was.
  await expect
    .poll(async () => {
      await page.keyboard.press('Control+End')
      return page.evaluate((name) => {
        const { editable, state } = window[name].view ?? {}
        return !editable || state.selection.head >= state.doc.content.size - 1
      }, name)
    })
    .toBe(true)
  await page.keyboard.type(text)
}

describe.each([
  ['codemirror', '.cm-ySelectionInfo'],
  ['stock', '.cm-ySelectionInfo'],
  ['prosemirror', '.ProseMirror-yjs-cursor div'],
])('%s', (kind, label) => {
  const labels = (page: Page, name: string) => () => page.locator(`#${name} ${label}`).allTextContents()

  test('shows others’ text and cursors, never one’s own cursor, and names as text', async () => {
    const page = await open(kind)
    await page.evaluate((name) => window.ada.awareness.setUserName(name), MARKUP)
    await typeAs(page, 'ada', 'one\ntwo')
    await expect.poll(shown(page)).toEqual(everywhere('one\ntwo'))
    await expect.poll(labels(page, 'bob')).toEqual([MARKUP])
    expect(await labels(page, 'ada')()).toEqual([])
    await page.evaluate(`ada.awareness.setUserName('Ada')`)
    await expect.poll(labels(page, 'bob')).toEqual(['Ada'])
    await page.keyboard.press('Shift+ArrowLeft')
    const end = kind === 'prosemirror' ? 6 : 7
    await expect
      .poll(() => page.evaluate(`bob.awareness.getCursors('doc')`))
      .toMatchObject([{ position: end - 1, selectionStart: end - 1, selectionEnd: end }])

    // y-prosemirror clears the cursor of an editor that lacks the focus, whoever set it.
    if (kind === 'prosemirror') await page.evaluate('destroyEditor(eve.view)')
    await page.evaluate(`eve.awareness.setCursor('doc', 1)`)
    await expect.poll(labels(page, 'ada')).toEqual(['eve'])
    await page.evaluate('eve.session.disconnect()')
    await expect.poll(labels(page, 'ada')).toEqual([])
    await page.evaluate('eve.session.connect()')
    await expect.poll(labels(page, 'ada')).toEqual(['eve'])
    expect(await page.evaluate(`eve.awareness.getUsers()[0].cursors`)).toMatchObject([{ position: 1 }])
    expect(await page.evaluate('errors')).toEqual([])
  })

  test('goes on working whatever a peer puts in its awareness state', async () => {
    const page = await open(kind)
    await typeAs(page, 'ada', 'text')
    const pin = (fields: object) => ({ anchor: fields, head: fields })
    const cursors = [7, {}, pin({}), pin({ tname: 'other' }), pin({ item: { client: 1, clock: -1 } })]
    await page.evaluate('destroyEditor(eve.view)')
    for (const [round, cursor] of cursors.entries()) {
      const state = { round, cursor, user: { name: {}, color: 'red; position: fixed' } }
      await page.evaluate((odd) => window.eve.doc.awareness.setLocalState(odd), state)
      await page.waitForFunction(
        `ada.doc.awareness.getStates().get(eve.doc.ydoc.clientID)?.round === ${round}`,
      )
      await page.keyboard.type(`${round}`)
    }
    await page.evaluate(`eve.awareness.setCursor('doc', 2)`)
    await expect.poll(labels(page, 'ada')).toEqual(['eve'])
    expect(await page.locator('#ada').innerHTML()).not.toContain('fixed')
    await expect.poll(async () => (await shown(page)())[1]).toBe('text01234')
    expect(await page.evaluate('errors')).toEqual([])
  })
})

test.each(['codemirror', 'prosemirror', 'textarea'])('%s undoes only one’s own edits', async (kind) => {
  const page = await open(kind)
  await typeAs(page, 'bob', 'theirs ')
  await expect.poll(async () => (await shown(page)())[0]).toMatch(/theirs\s/)
  const [theirs] = await shown(page)()
  await typeAs(page, 'ada', 'm')
  await expect.poll(async () => (await shown(page)())[1]).toMatch(/theirs\sm/)
  await page.keyboard.press('Control+z')
  await page.keyboard.press('Control+z')
  await expect.poll(shown(page)).toEqual(everywhere(theirs))
  await page.keyboard.press('Control+Shift+Z')
  await expect.poll(async () => (await shown(page)())[1]).toMatch(/theirs\sm/)
})

test.each(['codemirror', 'prosemirror', 'textarea'])('%s takes no typing from a reader', async (kind) => {
  const page = await open(kind)
  await typeAs(page, 'eve', 'no')
  await typeAs(page, 'ada', 'yes')
  await expect.poll(shown(page)).toEqual(everywhere('yes'))
  expect(await page.evaluate('errors')).toEqual([])
})

describe('bindCodeMirror', () => {
  test('keeps positions right after carriage returns, and pastes line ends as line feeds', async () => {
    const page = await open('codemirror')
    await page.evaluate(() => window.bob.doc.insert(0, 'a\r\nb\rc'))
    await expect.poll(shown(page)).toEqual(everywhere('a\r\nb\rc'))
    await typeAs(page, 'ada', '!')
    await page.evaluate(() => {
      const clipboardData = new DataTransfer()
      clipboardData.setData('text/plain', 'x\r\ny')
      document.activeElement.dispatchEvent(new ClipboardEvent('paste', { clipboardData, bubbles: true }))
    })
    await expect.poll(() => page.evaluate('bob.doc.getText()')).toBe('a\r\nb\rc!x\ny')
  })

  test('treats CR LF as one line end', async () => {
    const page = await open('codemirror')
    for (const [keys, text] of [
      ['End + +', 'one++\r\ntwo'],
      ['End Backspace', 'on\r\ntwo'],
      ['End Delete', 'onetwo'],
      ['End ArrowRight +', 'one\r\n+two'],
      ['End ArrowRight ArrowLeft +', 'one+\r\ntwo'],
      ['End ArrowRight Backspace', 'onetwo'],
      ['End Shift+ArrowRight +', 'one+two'],
      ['Shift+End +', '+\r\ntwo'],
    ]) {
      await page.evaluate(() => {
        const { doc, view } = window.ada
        doc.setText('one\r\ntwo')
        view.focus()
        view.dispatch({ selection: { anchor: 0 } })
      })
      for (const key of keys.split(' ')) await page.keyboard.press(key, { delay: 30 })
      await expect.poll(() => page.evaluate('bob.doc.getText()'), { message: keys }).toBe(text)
    }
  })

  test('stays in step when a subscriber edits in answer to typing', async () => {
    const page = await open('codemirror')
    await page.evaluate(() => {
      const { doc } = window.ada
      doc.subscribe(() => doc.getText().includes('teh') && doc.setText(doc.getText().replace('teh', 'the')))
    })
    await typeAs(page, 'ada', 'teh')
    await typeAs(page, 'ada', ' end')
    await expect.poll(shown(page)).toEqual(everywhere('the end'))
    expect(await page.evaluate('errors')).toEqual([])
  })

  test('unbinds with its cursor, and binds again to another document', async () => {
    const page = await open('codemirror')
    await typeAs(page, 'ada', 'first')
    await expect.poll(cursorOf(page, 'ada')).toMatchObject({ position: 5 })
    await expect(page.evaluate('bindCodeMirror(ada.view, ada.doc)')).rejects.toThrow('already bound')
    await page.evaluate(
      `ada.unbind(); bindCodeMirror(ada.view, ada.session.openTextDoc('other')); ada.unbind()`,
    )
    await typeAs(page, 'ada', 'second')
    await expect.poll(() => page.evaluate(`bob.session.openTextDoc('other').getText()`)).toBe('second')
    await expect.poll(cursorOf(page, 'ada')).toBeUndefined()
    expect(await shown(page)()).toEqual(['second', 'first', 'first'])
  })

  test('takes no edit that would be lost: a reader’s dispatch, or typing in a deleted document', async () => {
    const page = await open('codemirror')
    await typeAs(page, 'ada', 'kept')
    await expect.poll(shown(page)).toEqual(everywhere('kept'))
    await page.evaluate(`eve.view.dispatch({ changes: { from: 0, insert: 'no' } })`)
    await page.evaluate(`ada.session.deleteDoc('doc')`)
    await page.keyboard.type(' lost')
    expect(await shown(page)()).toEqual(everywhere('kept'))
    expect(await page.evaluate('errors')).toEqual([])
  })
})
