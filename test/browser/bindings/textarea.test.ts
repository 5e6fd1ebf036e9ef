import { describe, expect, test } from 'vitest'
import { seeded } from '../../support/seeded.ts'
import { useBrowser } from '../support/index.ts'

const browser = useBrowser({ entries: ['test/browser/bindings/editors-page.ts'] })

/** Ada's field has the focus. In `marked`, a bar is the caret, and brackets are a selection. */
async function open(marked: string, kind = 'textarea') {
  const page = await browser.openPeer()
  await page.evaluate((name) => window.openEditors(name), kind)
  const cdp = await page.context().newCDPSession(page)
  const texts = () => page.evaluate('[ada.doc.getText(), bob.doc.getText()]')
  /** Runs Bob's edit, and waits until Ada's document has it. */
  async function peer(edit: string) {
    await expect
      .poll(() => page.evaluate('ada.doc.getText() === bob.doc.getText()'), { interval: 5 })
      .toBe(true)
    await page.evaluate(`bob.doc.${edit}`)
    await expect
      .poll(() => page.evaluate('ada.doc.getText() === bob.doc.getText()'), { interval: 5 })
      .toBe(true)
  }
  async function reset(text: string) {
    await peer(`setText(${JSON.stringify(text.replace(/[|[\]]/g, ''))})`)
    const shown = text.replaceAll('\r\n', '\n')
    const start = shown.search(/[|[]/)
    const end = shown.includes(']') ? shown.indexOf(']') - 1 : start
    await page.evaluate(`ada.box.focus(); ada.box.setSelectionRange(${start}, ${end})`)
  }
  await reset(marked)
  return {
    page,
    peer,
    reset,
    compose: (text: string) =>
      cdp.send('Input.imeSetComposition', { text, selectionStart: text.length, selectionEnd: text.length }),
    commit: (text: string) => cdp.send('Input.insertText', { text }),
    shown: () =>
      page.evaluate(() => {
        const { value, selectionStart: start, selectionEnd: end } = window.ada.box
        return (
          value.slice(0, start) + (start === end ? '|' : `[${value.slice(start, end)}]`) + value.slice(end)
        )
      }),
    async expectText(text: string) {
      await expect.poll(texts).toEqual([text, text])
      expect(await page.evaluate('errors')).toEqual([])
    },
  }
}

test.each(['textarea', 'input'])('the caret and selection of a %s stay on their characters', async (kind) => {
  const { page, peer, reset, shown } = await open('|', kind)
  for (const [before, edit, after] of [
    ['fox |🦊', `setText('The fox 🦊!')`, 'The fox |🦊!'],
    ['aa|aa', `insert(0, 'a')`, 'aaa|aa'],
    ['ab|cd', `insert(2, 'X')`, 'ab|Xcd'],
    ['ab|cd', 'delete(1, 2)', 'a|d'],
    ['ab|', `setText('')`, '|'],
    [`${'a '.repeat(20)}|z`, `setText('${'a, '.repeat(20)}z')`, `${'a, '.repeat(20)}|z`],
    ['a[bc]d', `transact(() => [3, 2, 1].map((at) => bob.doc.insert(at, 'X')))`, 'aX[bXc]Xd'],
    ['a[bc]d', 'delete(0, 2)', '[c]d'],
    ['a[bc]d', `setText('aXd')`, expect.stringMatching(/^a(\|X|X\||\[X])d$/)],
  ]) {
    await reset(before)
    await peer(edit)
    expect(await shown(), `${before} ${edit}`).toEqual(after)
  }
  await reset('abc|d')
  await page.keyboard.press('Shift+ArrowLeft')
  await peer(`insert(0, 'X')`)
  await page.keyboard.press('Shift+ArrowLeft')
  expect(await shown()).toBe('Xa[bc]d')
  await expect
    .poll(() => page.evaluate(`bob.awareness.getCursors('doc')`))
    .toMatchObject([{ userName: 'ada', position: 2, selectionStart: 2, selectionEnd: 4 }])
})

test('a peer’s edit neither scrolls the field nor takes the focus', async () => {
  const { page, peer } = await open(`|${'line\n'.repeat(100)}`)
  await page.evaluate('ada.box.scrollTop = 300')
  await peer(`insert(400, 'X')`)
  expect(await page.evaluate('[ada.box.scrollTop, document.activeElement === ada.box]')).toEqual([300, true])
})

test('among equal characters, the one at the caret is typed or deleted', async () => {
  const { page } = await open('aa|aa')
  await page.evaluate('window.events = []; ada.doc.subscribe((event) => events.push(event))')
  for (const key of ['a', 'ArrowLeft', 'Backspace', 'Delete']) await page.keyboard.press(key)
  expect(await page.evaluate('events')).toMatchObject([
    { type: 'insert', position: 2 },
    { type: 'delete', position: 1 },
    { type: 'delete', position: 1 },
  ])
})

test('characters that share half of a surrogate pair are replaced whole', async () => {
  const { page, reset, expectText } = await open('|')
  for (const [before, typed, after] of [
    ['[😀]', '😁', '😁'],
    ['[\u{1F600}]', '\u{1FA00}', '\u{1FA00}'],
    ['😀|😀', '😀', '😀😀😀'],
  ]) {
    await reset(before)
    await page.keyboard.insertText(typed)
    await expectText(after)
  }
  await page.keyboard.press('Backspace')
  await expectText('😀😀')
})

describe('an input method', () => {
  test.each(['textarea', 'input'])('goes on composing in a %s while a peer types', async (kind) => {
    const { page, peer, compose, commit, shown, expectText } = await open('ab| cd', kind)
    await compose('n')
    await compose('ni')
    await peer(`insert(0, 'X')`)
    await commit('你好')
    await expectText('Xab你好 cd')
    expect(await shown()).toBe('Xab你好| cd')
    await page.keyboard.press('Control+z')
    await expectText('Xab cd')
  })

  test('keeps what peers do around and inside the composition', async () => {
    const { peer, reset, compose, commit, shown, expectText } = await open('|')
    for (const [before, edit, after] of [
      ['ab| cd', `insert(2, 'X')`, 'abX你好| cd'],
      ['ab| cd', `insert(3, 'X')`, 'ab你好|X cd'],
      ['ab| cd', `insert(4, 'X')`, 'ab你好|X cd'],
      ['ab| cd', 'delete(1, 2)', 'a你好| cd'],
      ['ab| cd', `setText('')`, '你好|'],
      ['a[bc]d', `insert(0, '🦊')`, '🦊a你好|d'],
      ['a\r\nb|\r\nc', `insert(0, 'X\\r\\n')`, 'X\r\na\r\nb你好|\r\nc'],
    ]) {
      await reset(before)
      await compose('ni')
      await peer(edit)
      await commit('你好')
      await expectText(after.replace('|', ''))
      expect(await shown(), edit).toBe(after.replaceAll('\r', ''))
    }
  })

  test('that is cancelled leaves nothing, and one that loses the focus keeps its text', async () => {
    const { page, peer, compose, shown, expectText } = await open('ab|')
    await compose('ni')
    await peer(`insert(0, 'X')`)
    await compose('')
    await expectText('Xab')
    expect(await shown()).toBe('Xab|')
    await compose('ha')
    await peer(`insert(0, 'Y')`)
    await page.evaluate('ada.box.blur()')
    await expectText('YXabha')
    expect(await shown()).toBe('YXabha|')
  })
})

test('CR LF is one line end, and typing leaves every line end as it was', async () => {
  const { page, peer, reset, shown, expectText } = await open('|')
  for (const [before, key, after] of [
    ['one|\r\ntwo', '+', 'one+\r\ntwo'],
    ['one\r\n|two', '+', 'one\r\n+two'],
    ['one\r\n|two', 'Backspace', 'onetwo'],
    ['one|\r\ntwo', 'Delete', 'onetwo'],
    ['one|\r\ntwo', 'Enter', 'one\n\r\ntwo'],
    ['a\r\n\r\nb\rc\n|d', '+', 'a\r\n\r\nb\rc\n+d'],
    ['a\r|b', 'Backspace', 'ab'],
    ['a\r|b', 'Enter', 'a\r\n\nb'],
    ['a\rx|\nb', 'Backspace', 'a\r\n\nb'],
  ]) {
    await reset(before)
    await page.keyboard.press(key)
    await expectText(after)
  }
  await reset('a\r\nb\r\n|c')
  await peer(`insert(0, '\\r\\n')`)
  expect(await shown()).toBe('\na\nb\n|c')
  await expect.poll(() => page.evaluate(`bob.awareness.getCursors('doc')`)).toMatchObject([{ position: 8 }])
})

test('an input shows line ends as spaces, and keeps them in the document', async () => {
  const { page, shown, expectText } = await open('a\r\nb\nc|d', 'input')
  await page.keyboard.type('+')
  expect(await shown()).toBe('a b c+|d')
  await expectText('a\r\nb\nc+d')
})

test('undo and redo put the caret at the change, from keys of any layout and from the menu', async () => {
  const { page, peer, shown } = await open('one\r\n| two')
  await page.keyboard.insertText('mine')
  await peer(`insert(0, 'X')`)
  await page.keyboard.press('Control+End')
  await page.keyboard.press('Control+z')
  expect(await shown()).toBe('Xone\n| two')
  await page.keyboard.press('Control+y')
  expect(await shown()).toBe('Xone\nmine| two')
  await page.dispatchEvent('#ada textarea', 'keydown', { key: 'я', code: 'KeyZ', ctrlKey: true })
  expect(await shown()).toBe('Xone\n| two')
  await page.evaluate(`ada.box.dispatchEvent(new InputEvent('beforeinput', { inputType: 'historyRedo' }))`)
  expect(await shown()).toBe('Xone\nmine| two')
  await page.evaluate('ada.box.readOnly = true')
  await page.keyboard.press('Control+z')
  expect(await shown()).toBe('Xone\nmine| two')
})

test('a script’s value counts once it fires input, and a subscriber may edit in answer to typing', async () => {
  const { page, shown, expectText } = await open('one two three|')
  await page.evaluate(() => {
    const { doc, box } = window.ada
    window.events = []
    doc.subscribe((event) => window.events.push(event))
    box.value = 'one, two three!'
    box.dispatchEvent(new Event('input'))
    doc.subscribe(() => doc.getText().includes('teh') && doc.setText(doc.getText().replace('teh', 'the')))
  })
  expect(await page.evaluate('events')).toMatchObject([{ text: ',' }, { text: '!' }])
  await page.keyboard.type(' teh')
  await expectText('one, two three! the')
  expect((await shown()).replace('|', '')).toBe('one, two three! the')
})

test.each(['textarea', 'input'])('resetting the form around a %s leaves its text', async (kind) => {
  const { page, expectText } = await open('one|', kind)
  await page.evaluate(() => {
    const form = document.body.appendChild(document.createElement('form'))
    form.append(window.ada.box)
    form.reset()
    window.ada.box.focus()
  })
  await expect.poll(() => page.evaluate('ada.box.value')).toBe('one')
  await page.keyboard.press('End')
  await page.keyboard.type('!')
  await expectText('one!')
})

test('what is typed before the document has loaded is kept beside the stored text', async () => {
  const page = await browser.openPeer()
  const values = await page.evaluate(async () => {
    const first = new window.reconverge.Client()
    first.createSession('room').openTextDoc('doc').insert(0, 'stored')
    await first.close()
    const doc = new window.reconverge.Client().createSession('room').openTextDoc('doc')
    const box = document.body.appendChild(document.createElement('textarea'))
    window.bindTextarea(box, doc)
    box.focus()
    document.execCommand('insertText', false, 'early')
    const early = box.value
    await doc.loaded
    document.execCommand('insertText', false, '!')
    return [early, box.value, doc.getText()]
  })
  expect(values).toEqual(['early', expect.stringMatching(/^(early!stored|storedearly!)$/), values[1]])
})

test('it is read-only for a reader and once the document is closed or deleted, until it is unbound', async () => {
  const { page, shown } = await open('kept|')
  const locks = () => page.evaluate('[ada, bob, eve].map(({ box }) => box.readOnly)')
  expect(await locks()).toEqual([false, false, true])
  await expect.poll(() => page.evaluate('eve.box.value')).toBe('kept')
  await page.evaluate(`eve.box.value = 'forced'; eve.box.dispatchEvent(new Event('input'))`)
  expect(await page.evaluate('[eve.box.value, errors]')).toEqual([
    'kept',
    [expect.stringContaining('read-only')],
  ])
  await page.evaluate(`bob.session.closeDoc('doc')`)
  expect(await locks()).toEqual([false, true, true])
  await page.evaluate(`bob.session.deleteDoc('doc')`)
  await expect.poll(locks).toEqual([true, true, true])
  await page.keyboard.type('lost')
  expect(await shown()).toBe('kept|')
  await page.evaluate('for (const each of [ada, bob, eve]) each.unbind()')
  expect(await locks()).toEqual([false, false, false])
})

test('it unbinds with its cursor, binds again, and refuses what it can’t bind', async () => {
  const { page, peer, expectText } = await open('first|')
  const cursors = () => page.evaluate(`bob.awareness.getCursors('doc').length`)
  await expect.poll(cursors).toBe(1)
  for (const [call, message] of [
    ['ada.box, ada.doc', 'already bound'],
    ['document.body, ada.doc', 'must be a textarea or an input'],
    [`Object.assign(document.createElement('input'), { type: 'email' }), ada.doc`, 'type "email"'],
    [`document.createElement('input'), ada.session.openJsonDoc('json')`, 'must be a TextDoc'],
  ]) {
    await expect(page.evaluate(`bindTextarea(${call})`)).rejects.toThrow(message)
  }
  await page.evaluate(`ada.unbind(); bindTextarea(ada.box, ada.session.openTextDoc('other')); ada.unbind()`)
  await page.keyboard.type('second')
  await peer(`insert(0, 'X')`)
  await expectText('Xfirst')
  await expect.poll(cursors).toBe(0)
  expect(await page.evaluate(`[ada.box.value, ada.session.openTextDoc('other').getText()]`)).toEqual([
    'second',
    'second',
  ])
})

test('in Firefox too, the caret and the scroll position stay, CR LF is one line end, and undo takes back one’s own edit', async () => {
  const page = await browser.openFirefox()
  await page.evaluate(`openEditors('textarea')`)
  const expectShown = (text: string) => expect.poll(() => page.evaluate('ada.box.value')).toBe(text)
  await page.evaluate(() => window.bob.doc.insert(0, 'one\r\ntwo'))
  await expectShown('one\ntwo')
  await page.evaluate('ada.box.focus(); ada.box.setSelectionRange(3, 3)')
  await page.evaluate(`bob.doc.insert(0, 'X')`)
  await expectShown('Xone\ntwo')
  await page.keyboard.type('+')
  await expect.poll(() => page.evaluate('bob.doc.getText()')).toBe('Xone+\r\ntwo')
  await page.keyboard.down('Control')
  await page.keyboard.press('z')
  await expectShown('Xone\ntwo')

  const lines = '\nline'.repeat(100)
  await page.evaluate((text) => window.ada.doc.insert(9, text), lines)
  // Firefox scrolls to the caret only when it next draws.
  const drawn = 'new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)))'
  await page.evaluate(`${drawn}.then(() => { ada.box.scrollTop = 300 })`)
  await page.evaluate(`bob.doc.insert(0, 'Y')`)
  await expectShown(`YXone\ntwo${lines}`)
  expect(await page.evaluate(`${drawn}.then(() => ada.box.scrollTop)`)).toBe(300)
})

test.each([1, 2])('random typing, composing and peers’ edits lose nothing (seed %i)', async (seed) => {
  const { pick, below, chance } = seeded(seed)
  const { page, peer, compose, commit } = await open('one\r\ntwo 🦊|')
  let next = 0x4e00
  const written: string[] = []
  const unique = () => written[written.push(String.fromCodePoint(next++)) - 1]
  const peerTypes = () =>
    peer(`insert([...bob.doc.getText()].slice(0, ${below(20)}).join('').replace(/\\r$/, '').length,
      ${JSON.stringify(unique() + pick(['', '\r\n', '😀']))})`)
  for (let round = 0; round < 25; round++) {
    await page.keyboard.press(pick(['ArrowLeft', 'ArrowUp', 'ArrowDown', 'Home', 'End', 'Enter']))
    for (const text of pick([[], ['n'], ['n', 'ni', 'i']])) {
      await compose(text)
      if (chance(0.6)) await peerTypes()
    }
    await commit(unique())
  }
  await peerTypes()
  const [value, text] = await page.evaluate('[ada.box.value, bob.doc.getText()]')
  expect(value).toBe(text.replaceAll('\r\n', '\n'))
  expect([...value.replace(/\s|😀/gu, '')].sort()).toEqual([...'onetwo🦊', ...written].sort())
})
