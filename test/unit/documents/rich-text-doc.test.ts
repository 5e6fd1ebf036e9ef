import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { MARKS } from './random-edits.ts'
import { concurrently, expectRefused, mergeAll, stateBytes } from './support.ts'

const [BOLD, ITALIC, , , , LINK, OTHER_LINK, YELLOW, GREEN, WHY, BECAUSE] = MARKS

function fox(...formats) {
  const doc = new RichTextDoc('doc')
  doc.insert(0, 'The fox jumped.')
  for (const format of formats) doc.format(...format)
  return doc.cloneState()
}

/** The text, with brackets around what shows `mark`. */
function shown(doc, mark) {
  const has = (marks) => marks.some((it) => JSON.stringify(it) === JSON.stringify(mark))
  const parts = doc.getSpans().map(({ text, marks }) => (has(marks) ? `[${text}]` : text))
  return parts.join('').replaceAll('][', '')
}

const format = (start, end, mark) => (doc) => doc.format(start, end, mark)

describe('concurrent edits', () => {
  test('overlapping bold ranges join', () => {
    concurrently(fox(), [format(0, 7, BOLD), format(4, 14, BOLD)], (doc) => {
      expect(doc.getSpans()).toEqual([
        { text: 'The fox jumped', marks: [BOLD] },
        { text: '.', marks: [] },
      ])
    })
  })

  test.each([
    ['bold and italic', BOLD, ITALIC],
    ['two comments', BECAUSE, WHY],
  ])('%s overlap as both', (_, first, second) => {
    concurrently(fox(), [format(0, 7, first), format(4, 14, second)], (doc) => {
      expect([shown(doc, first), shown(doc, second)]).toEqual(['[The fox] jumped.', 'The [fox jumped].'])
    })
  })

  test.each([
    ['links', LINK, OTHER_LINK],
    ['highlights', YELLOW, GREEN],
  ])('overlapping %s show one winner for each character', (_, first, second) => {
    concurrently(fox(), [format(0, 7, first), format(4, 14, second)], (doc) => {
      expect([
        ['[The fox] jumped.', 'The fox[ jumped].'],
        ['[The ]fox jumped.', 'The [fox jumped].'],
      ]).toContainEqual([shown(doc, first), shown(doc, second)])
    })
  })

  const unbold = (start, end) => (doc) => doc.unformat(start, end, 'bold')
  const bolded = [[0, 11, BOLD]]
  test.each([
    [
      'bold and an insert inside',
      [],
      format(0, 15, BOLD),
      (doc) => doc.insert(4, 'brown '),
      '[The brown fox jumped.]',
    ],
    ['two overlapping unformats', bolded, unbold(2, 5), unbold(4, 8), '[Th]e fox [jum]ped.'],
    ['an unformat and a new mark', bolded, unbold(0, 11), format(4, 7, BOLD), 'The [fox] jumped.'],
    [
      'an unformat and a removal',
      bolded,
      unbold(4, 7),
      (doc) => doc.unformatById(doc.getMarks()[0].id),
      'The fox jumped.',
    ],
    ['an unformat and a deletion of all', bolded, unbold(4, 7), (doc) => doc.delete(0, 11), 'ped.'],
    ['deletions of both ends', bolded, (doc) => doc.delete(0, 4), (doc) => doc.delete(7, 6), '[fox]d.'],
  ])('%s', (_, formats, first, second, outcome) => {
    concurrently(fox(...formats), [first, second], (doc) => expect(shown(doc, BOLD)).toBe(outcome))
  })
})

describe.each(MARKS)('%j', (mark) => {
  test('is removed by its id on every peer, and an overlapping one stays', () => {
    const doc = fox()
    const ids = [doc.format(0, 7, mark), doc.format(4, 14, mark)]
    const peer = doc.cloneState()
    peer.unformatById(ids[0])
    peer.unformatById('unknown')
    mergeAll(doc, peer)
    expect(doc.getMarks()).toEqual([{ id: ids[1], start: 4, end: 14, mark }])
  })

  test('takes in typing inside it, never at its start, and at its end unless it is a link or comment', () => {
    const doc = fox([4, 7, mark])
    for (const position of [7, 5, 4]) doc.insert(position, '+')
    const stops = mark.type === 'link' || mark.type === 'comment'
    expect(shown(doc, mark)).toBe(stops ? 'The +[f+ox]+ jumped.' : 'The +[f+ox+] jumped.')
  })

  test('keeps both ends, under its id, when the middle is unformatted', () => {
    const doc = fox()
    const id = doc.format(0, 14, mark)
    doc.unformat(4, 7, mark.type)
    expect(doc.getMarks()).toEqual([
      { id, start: 0, end: 4, mark },
      { id, start: 7, end: 14, mark },
    ])
    doc.unformatById(id)
    expect(doc.getMarks()).toEqual([])
  })

  test('comes back with its text when a deletion is undone', () => {
    const doc = fox([4, 7, mark])
    const before = doc.getMarks()
    doc.delete(2, 8)
    doc.undo()
    expect(doc.cloneState().getMarks()).toEqual(before)
  })
})

describe('text typed inside a mark while a peer deletes all of its text', () => {
  const typeInside = (doc) => doc.insert(5, 'X')
  const deletions = [
    (doc) => doc.delete(4, 3),
    (doc) => doc.setText(''),
    (doc) => doc.setText('The jumped!'),
    (doc) => [7, 6, 5, 4, 3].map((position) => doc.delete(position, 1)),
  ]
  const marksOfX = (doc) => doc.getSpans().find(({ text }) => text.includes('X')).marks
  const STYLES = [
    ...MARKS.filter(({ type }) => !['link', 'comment', 'custom'].includes(type)),
    { type: 'custom', name: 'color', value: '#e60000' },
    { type: 'custom', name: 'spoiler', value: true },
  ]

  test.each(STYLES)('gets the style %j', (mark) => {
    for (const deletion of deletions)
      concurrently(fox([4, 7, mark]), [deletion, typeInside], (doc) => expect(marksOfX(doc)).toEqual([mark]))
  })

  test('gets an ordinary attribute, and stays plain where the style had been taken off', () => {
    const plain = fox()
    plain.ytext.format(4, 3, { bold: true })
    const holed = fox([0, 15, BOLD])
    holed.unformat(4, 7, 'bold')
    concurrently(plain, [deletions[0], typeInside], (doc) => expect(marksOfX(doc)).toEqual([BOLD]))
    concurrently(holed, [deletions[0], typeInside], (doc) => expect(marksOfX(doc)).toEqual([]))
  })

  test.each([
    { type: 'link', url: '/secret' },
    { type: 'comment', author: 'Ada', content: 'secret' },
    { type: 'custom', name: 'mention', value: 'secret' },
  ])('does not get %j, whose words are deleted with the text', (mark) => {
    concurrently(fox([4, 7, mark]), [deletions[0], typeInside], (doc) => {
      expect([marksOfX(doc), stateBytes(doc).includes('secret')]).toEqual([[], false])
    })
  })
})

test('a style whose text is deleted shows nowhere, and what is typed there later does not get it', () => {
  for (const type of [(doc) => doc.insert(4, 'cat'), (doc) => doc.ytext.insert(4, 'cat')]) {
    const doc = fox([4, 7, BOLD])
    doc.delete(4, 3)
    type(doc)
    expect([doc.getMarks(), doc.toHtml()]).toEqual([[], 'The cat jumped.'])
  }
})

test('typing where bold and a link end together continues only bold', () => {
  for (const marks of [
    [BOLD, LINK],
    [LINK, BOLD],
  ]) {
    const doc = fox(...marks.map((mark) => [4, 7, mark]))
    doc.insert(7, 'e')
    doc.insert(8, 's')
    expect([shown(doc, BOLD), shown(doc, LINK)]).toEqual(['The [foxes] jumped.', 'The [fox]es jumped.'])
  }
})

test('a later link wins over an earlier one, which shows again when it is removed', () => {
  const doc = fox([0, 7, LINK])
  const id = doc.format(4, 14, OTHER_LINK)
  expect(shown(doc, LINK)).toBe('[The ]fox jumped.')
  doc.unformatById(id)
  expect(shown(doc, LINK)).toBe('[The fox] jumped.')
})

test('setText keeps the marks of what stays, and a replaced word keeps its own', () => {
  const doc = fox([4, 7, BOLD])
  doc.setText('The cat jumped!')
  expect([shown(doc, BOLD), doc.getContent()]).toEqual(['The [cat] jumped!', 'The cat jumped!'])
})

test.each([
  [['format', 3, 3, BOLD], /start and end are both 3/],
  [['format', 3, 2, BOLD], /end must be an integer from 3/],
  [['format', 0, 99, BOLD], /end must be/],
  [['format', 0, 16, BOLD], /inside a surrogate pair/],
  [['format', 0, 3, 'bold'], /mark must be an object/],
  [['format', 0, 3, { type: 'constructor' }], /mark.type must be one of bold/],
  [['format', 0, 3, { type: 'link' }], /mark.url must be a string/],
  [['format', 0, 3, { type: 'custom', name: 'n', value: NaN }], /mark.value/],
  [['unformat', 0, 3, BOLD], /type must be one of/],
  [['unformatById', 1], /markId must be a string/],
])('%j is refused', ([method, ...args], message) => {
  const doc = fox([0, 3, BOLD])
  doc.insert(15, '😀')
  expectRefused(doc, () => doc[method](...args), message)
})

describe('a stock binding that writes through ytext', () => {
  test('makes marks that can be continued, shortened and removed', () => {
    const doc = fox()
    doc.ytext.format(0, 7, { bold: true, link: LINK.url, header: 1 })
    doc.insert(7, 'es')
    doc.unformat(1, 3, 'bold')
    expect([shown(doc, BOLD), shown(doc, LINK)]).toEqual(['[T]he[ foxes] jumped.', '[The fox]es jumped.'])
    doc.unformatById(doc.getMarks().find(({ mark }) => mark.name === 'header').id)
    expect(doc.ytext.toDelta().at(2)).toEqual({ insert: ' fox', attributes: { bold: true, link: LINK.url } })
  })

  test("can split a mark that a peer removes, and the rest doesn't spread", () => {
    const edits = [(doc) => doc.ytext.insert(5, '+', {}), (doc) => doc.unformatById(doc.getMarks()[0].id)]
    concurrently(fox([4, 7, BOLD]), edits, (doc) => expect(doc.getMarks()).toEqual([]))
  })

  test('may embed objects and write attributes of any shape', () => {
    const doc = fox([0, 3, BOLD])
    doc.ytext.insertEmbed(0, { image: 'x' }, {})
    doc.ytext.insertEmbed(0, new Y.Map(), {})
    const odd = {
      'reconverge1:mark:a': '[1,{"type":"link"}]',
      'reconverge1:erase:b': 7,
      'reconverge2:x': '[]',
    }
    doc.ytext.format(0, 9, { ...odd, 'reconverge1:mark:c': '{', italic: false })
    expect(doc.cloneState().toHtml()).toBe('\uFFFC\uFFFC<strong>The</strong> fox jumped.')
  })
})

describe('toHtml', () => {
  const html = (mark, text = 'x') => {
    const doc = new RichTextDoc('doc')
    doc.insert(0, text)
    doc.format(0, text.length, mark)
    return doc.toHtml()
  }
  const MARKUP = `"'><img src=x onerror=alert(1)>&`
  const ESCAPED = '&quot;&#39;&gt;&lt;img src=x onerror=alert(1)&gt;&amp;'

  test('escapes text, addresses, comments and custom marks', () => {
    expect(html(ITALIC, `${MARKUP}\n`)).toBe(`<em>${ESCAPED}<br></em>`)
    expect(html({ type: 'link', url: `https://a.example/${MARKUP}` })).toBe(
      `<a href="https://a.example/${ESCAPED}" rel="noopener noreferrer">x</a>`,
    )
    expect(html({ type: 'comment', author: MARKUP, content: MARKUP })).toBe(
      `<span data-comment-author="${ESCAPED}" data-comment="${ESCAPED}">x</span>`,
    )
    expect(html({ type: 'custom', name: MARKUP, value: ['<'] })).toBe(
      `<span data-mark="${ESCAPED}" data-value="[&quot;&lt;&quot;]">x</span>`,
    )
  })

  test('keeps only safe links', () => {
    const isKept = (url) => html({ type: 'link', url }) !== 'x'
    const safe = ['HTTP://a.example', 'mailto:a@a.example', 'tel:1', '/a:b', 'page', '#top', '?a=b:c']
    const unsafe = [
      'javascript:1',
      ' JavaScript:1',
      'java\nscript:1',
      '\0javascript:1//',
      'data:text/html,x',
      'vbscript:1',
    ]
    expect([...safe, ...unsafe].filter(isKept)).toEqual(safe)
  })

  test('keeps only plain colours', () => {
    const isKept = (color) => html({ type: 'highlight', color }) !== 'x'
    const safe = ['yellow', '#FF0', 'rgb(1, 2, 3)', 'hsl(120deg 50% 50% / 0.5)']
    const unsafe = [
      'red;position:fixed',
      'url(//a.example)',
      'rgb(0,0,0) url(x)',
      'expression(1)',
      MARKUP,
      'red\n',
    ]
    expect([...safe, ...unsafe].filter(isKept)).toEqual(safe)
  })
})
