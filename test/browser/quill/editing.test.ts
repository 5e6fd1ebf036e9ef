import { afterEach, expect, test } from 'vitest'
import { useBrowser } from '../support/index.ts'

const browser = useBrowser({
  entries: ['test/browser/quill/page.ts', 'test/browser/quill/random-edits.ts'],
  sdk: false,
})
const reported = []
afterEach(() => expect(reported.splice(0)).toEqual([]))

async function openPair(text = '') {
  const page = await browser.openPeer()
  page.on('console', (message) => message.type() === 'error' && reported.push(message.text()))
  await page.evaluate((text) => window.addPair(text), text)
  const contents = (id) => page.evaluate((id) => window[id].quill.getContents().ops, id)
  const select = (id, ...range) =>
    page.evaluate(([id, range]) => window[id].quill.setSelection(...range, 'user'), [id, range])
  const expectBoth = async (ops) => {
    await expect.poll(() => contents('b')).toEqual(ops)
    expect(await contents('a')).toEqual(ops)
  }
  return { page, contents, select, expectBoth }
}

test('typing and new lines reach the document and the other editor', async () => {
  const { page, expectBoth } = await openPair()
  expect(await page.evaluate('a.doc.takePendingDeltas()')).toEqual([])
  await page.click('#a-section .ql-editor')
  await page.keyboard.type('Hi 😀')
  expect(await page.evaluate('b.doc.getText()')).toBe('Hi 😀')
  await page.keyboard.press('Control+b')
  await page.keyboard.type('bold\n\nend')
  await page.keyboard.press('Backspace')
  await expectBoth([
    { insert: 'Hi 😀' },
    { insert: 'bold', attributes: { bold: true } },
    { insert: '\n\nen\n' },
  ])
  expect(await page.evaluate('b.doc.getMarks()')).toMatchObject([
    { start: 5, end: 9, mark: { type: 'bold' } },
  ])
})

test('every button and picker of the toolbar changes both editors alike, and undo takes it back', async () => {
  const { page, contents, select, expectBoth } = await openPair('one\ntwo three\nfour')
  const plain = await contents('a')
  const toolbar = page.locator('#a-section .ql-toolbar')
  const buttons = await toolbar.locator('button:not(.ql-clean, .ql-link, [value="-1"])').all()
  const pickers = await toolbar.locator('.ql-picker').all()
  expect([buttons.length, pickers.length]).toEqual([16, 5])
  const actions = [
    ...buttons.map((button) => () => button.click()),
    ...pickers.map((picker) => async () => {
      await picker.locator('.ql-picker-label').click()
      await picker.locator('.ql-picker-item[data-value]').last().click()
    }),
    async () => {
      await toolbar.locator('.ql-link').click()
      await page.keyboard.type('https://a.example/\n')
    },
  ]
  for (const action of actions) {
    await select('a', 5, 12)
    await action()
    const formatted = await contents('a')
    expect(formatted).not.toEqual(plain)
    await expectBoth(formatted)
    await toolbar.locator('.ql-clean').click()
    await expectBoth(await contents('a'))
    while (await page.evaluate('a.doc.canUndo')) await page.keyboard.press('Control+z')
    await expectBoth(plain)
  }
})

test('pasted headings, lists, tables, code and images end the same everywhere', async () => {
  const { page, contents, select, expectBoth } = await openPair('ab')
  await select('a', 1, 0)
  await page.evaluate(() =>
    window.paste(
      window.a.quill,
      `<h1>Title</h1><p style="text-align:right"><span style="color:red;background-color:#ff0">red</span>
      <a href="javascript:alert(1)">bad</a> <img src="${window.PIXEL}" width="20" alt="dot"></p>
      <ul><li>one<ul><li><b>two</b></li></ul></li></ul><pre>x\r\ny</pre>
      <table><tr><td>1</td><td>2</td></tr><tr><td>3</td><td>4</td></tr></table><p>end</p>`,
    ),
  )
  const pasted = await contents('a')
  const names = new Set(pasted.flatMap(({ attributes }) => Object.keys(attributes ?? {})))
  expect([...names].sort().join(' ')).toBe(
    'align alt background bold code-block color header indent link list table width',
  )
  await expectBoth(pasted)
  expect(await page.evaluate('freshContents(b.doc)')).toEqual(pasted)
  expect(await page.evaluate('b.doc.getText()')).toContain('bad \uFFFC\n')
})

test('concurrent formats merge by the rules of the document', async () => {
  const { page, expectBoth } = await openPair('The fox jumped.')
  await page.evaluate(`apart = true
    a.quill.formatText(0, 7, 'bold', true, 'user'); b.quill.formatText(4, 10, 'bold', true, 'user'); sync()`)
  await expectBoth([{ insert: 'The fox jumped', attributes: { bold: true } }, { insert: '.\n' }])
})

test('undo takes back only what its user typed, and puts the caret there', async () => {
  const { page, select, expectBoth } = await openPair('-')
  await select('a', 0, 0)
  await page.keyboard.insertText('mine')
  await select('b', 5, 0)
  await page.keyboard.insertText('theirs')
  await select('a', 11, 0)
  await page.keyboard.press('Control+z')
  await page.keyboard.press('Control+z')
  await expectBoth([{ insert: '-theirs\n' }])
  await page.keyboard.press('Control+Shift+z')
  await page.keyboard.type('!')
  await expectBoth([{ insert: 'mine!-theirs\n' }])
})

test('the caret stays on its character while a peer types the same letter', async () => {
  const { page, select, expectBoth } = await openPair('aaa')
  await select('a', 2, 0)
  await page.evaluate(`b.doc.insert(0, 'aa')`)
  await page.evaluate(`b.doc.insert(4, 'a')`)
  await page.keyboard.type('|')
  await expectBoth([{ insert: 'aaaa|aa\n' }])
})

test("a peer's edit during composition spoils neither", async () => {
  const { page, select, expectBoth } = await openPair('one two')
  const session = await page.context().newCDPSession(page)
  await select('a', 4, 0)
  await session.send('Input.imeSetComposition', { text: 'に', selectionStart: 1, selectionEnd: 1 })
  await page.evaluate(`b.doc.insert(0, 'zero ')`)
  await session.send('Input.imeSetComposition', { text: 'にほん', selectionStart: 3, selectionEnd: 3 })
  await session.send('Input.insertText', { text: '日本' })
  await expectBoth([{ insert: 'zero one 日本two\n' }])
})

test('what Quill has no format for stays in the document, and keeps its positions', async () => {
  const { page, select, expectBoth } = await openPair('a\r\nbcd')
  await page.evaluate(`
    b.doc.format(3, 6, { type: 'comment', author: 'Bob', content: 'Why?' })
    for (const name of ['image', 'constructor', 'scroll', 'nothing']) b.doc.format(0, 1, { type: 'custom', name, value: 'x' })
    for (const embed of [{ formula: 'x' }, { cursor: 1 }, { text: 'x' }, {}]) b.doc.ytext.insertEmbed(0, embed, {})
    b.doc.ytext.insertEmbed(0, new Y.Map(), {})`)
  await select('a', 9, 0)
  await page.keyboard.type('X')
  await expectBoth([{ insert: `${'\uFFFC'.repeat(5)}a\u200B\nbXcd\n` }])
  expect(await page.evaluate('b.doc.getSpans().slice(-2)')).toEqual([
    { text: '\r\n', marks: [] },
    { text: 'bXcd', marks: [{ type: 'comment', author: 'Bob', content: 'Why?' }] },
  ])
})

test.each([
  [['End', '+', '+'], 'one++\r\ntwo'],
  [['End', 'Backspace'], 'on\r\ntwo'],
  [['End', 'Delete'], 'onetwo'],
  [['End', 'ArrowLeft', '+'], 'on+e\r\ntwo'],
  [['End', 'Enter', '+'], 'one\n+\r\ntwo'],
  [['End', 'ArrowRight', 'Backspace'], 'onetwo'],
  [['ArrowRight', 'ArrowRight', 'Delete'], 'onetwo'],
  [['ArrowRight', 'ArrowRight', 'ArrowRight', '+'], 'one\r\n+two'],
  [['Shift+End', '+'], 'o+\r\ntwo'],
  [['Shift+End', 'Backspace'], 'o\r\ntwo'],
])('CR LF is one line end to the keys %j', async (keys, text) => {
  const { page, select, expectBoth } = await openPair('one\r\ntwo')
  await select('a', 1, 0)
  for (const key of keys) await page.keyboard.press(key)
  await expectBoth([{ insert: `${text.replaceAll('\r', '\u200B')}\n` }])
  expect(await page.evaluate('b.doc.getText()')).toBe(text)
})

test('text from an input method, a paste or code goes before CR LF too', async () => {
  const { page, select } = await openPair('one\r\ntwo')
  await select('a', 4, 0)
  await page.keyboard.insertText('日')
  await page.evaluate(`a.quill.setSelection(5, 0, 'user'); paste(a.quill, '<b>P</b>')`)
  await page.evaluate(`a.quill.insertText(6, 'C')`)
  await page.keyboard.type('!')
  expect(await page.evaluate('b.doc.getText()')).toMatch(/^one日P(C!|!C)\r\ntwo$/)
})

test('typing stays in its place among edits of the document in the same transaction or in an observer', async () => {
  const { page, expectBoth } = await openPair('ab')
  await page.evaluate(`a.doc.transact(() => { a.doc.insert(0, '12'); a.quill.insertText(1, 'X') })`)
  await expectBoth([{ insert: '12aXb\n' }])
  await page.evaluate(`a.doc.ytext.observe(() => a.doc.length === 6 && a.doc.insert(0, '0'))
    a.quill.insertText(0, 'Y'); a.quill.insertText(6, 'Z')`)
  await expectBoth([{ insert: '0Y12aXbZ\n' }])
})

test('a subscriber or a Quill listener may answer an edit with another', async () => {
  const { page, select, expectBoth } = await openPair()
  await page.evaluate(`
    a.doc.subscribe((event) => event.text === '(' && a.doc.insert(event.position + 1, ')'))
    b.quill.on('text-change', () => b.quill.getText() === '()\\n' && b.quill.insertText(2, '!'))`)
  await select('a', 0, 0)
  await page.keyboard.type('(')
  await expectBoth([{ insert: '()!\n' }])
})

test('an unbound editor is on its own again, and can be bound anew', async () => {
  const { page, contents, expectBoth } = await openPair('shared')
  const failure = (call) => page.evaluate(`try { ${call} } catch (error) { error.message }`)
  expect(await failure('bindQuill(a.quill, a.doc)')).toMatch(/already bound/)
  expect(await failure('bindQuill(document.body, a.doc)')).toMatch(/quill must be a Quill editor/)
  expect(await failure('bindQuill(a.quill, a.doc.ytext)')).toMatch(/doc must be a RichTextDoc/)
  await page.evaluate(`a.unbind(); a.unbind(); a.quill.insertText(0, 'alone ', 'user'); b.doc.insert(6, '!')`)
  expect(await contents('a')).toEqual([{ insert: 'alone shared\n' }])
  await page.evaluate('a.quill.history.undo()')
  expect(await contents('a')).toEqual([{ insert: 'shared\n' }])
  await page.evaluate('void bindQuill(a.quill, a.doc)')
  await expectBoth([{ insert: 'shared!\n' }])
})

test.each([
  ['in turn', 1],
  ['at the same time', 0.2],
])('random edits made %s leave each editor as a new one would show it', async (_, syncOdds) => {
  const { page } = await openPair()
  for (let seed = 1; seed <= Number(process.env.SEEDS ?? 25); seed++) {
    const pairs = await page.evaluate((args) => window.editAtRandom(...args), [seed, syncOdds])
    for (const [shown, wanted] of pairs) expect(shown, `seed ${seed}`).toEqual(wanted)
    expect(pairs.at(-1)[0], `seed ${seed}`).toEqual(pairs.at(-2)[0])
  }
})
