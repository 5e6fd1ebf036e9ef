import { describe, expect, test } from 'vitest'
import { MAX_EDIT_BYTES } from '../../../src/base/limits.ts'
import { textDifference } from '../../../src/documents/text/text-difference.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { needData, readTrace } from '../../support/data.ts'
import { concurrently, eventsOf, expectRefused, forSeeds, hosted } from './support.ts'

function docWith(text) {
  const doc = new TextDoc('doc')
  doc.insert(0, text)
  return doc
}

test.each([
  [['insert', -1, 'x'], /position must be an integer from 0 to 4/],
  [['insert', 5, 'x'], /position/],
  [['insert', 0.5, 'x'], /position/],
  [['insert', 2, 'x'], /inside a surrogate pair/],
  [['insert', 0, 7], /text must be a string/],
  [['delete', 0, 2], /inside a surrogate pair/],
  [['delete', 2, 1], /inside a surrogate pair/],
  [['delete', 3, 2], /length must be an integer from 0 to 1/],
  [['setText', null], /text must be a string/],
])('%j is refused', ([method, ...args], message) => {
  const doc = docWith('a😀b')
  expectRefused(doc, () => doc[method](...args), message)
})

test('an insert over the size limit is refused', () => {
  const doc = docWith('a')
  expectRefused(doc, () => doc.insert(0, 'é'.repeat(MAX_EDIT_BYTES / 2 + 1)), /bytes/, 'LimitExceeded')
})

test('half a surrogate pair and a byte-order mark read the same on every copy', () => {
  const doc = docWith('\uFEFFa\ud83d')
  doc.insert(3, '\ude00')
  doc.insert(2, '\uFEFF')
  expect([doc.getText(), doc.cloneState().getText()]).toEqual(Array(2).fill('\uFEFFa\uFEFF\uFFFD\uFFFD'))
})

test('typing, replacing and deleting beside emoji gives the same text, after a reload too', () => {
  const edits = [(doc) => doc.insert(2, '+'), (doc) => doc.setText('😀😄😂'), (doc) => doc.delete(4, 2)]
  concurrently(docWith('😀😁😂'), edits, (doc) => {
    expect(['😀+😄', '😀😄+']).toContain(doc.getText())
    expect(hosted(TextDoc).load(doc.view.state()).getText()).toBe(doc.getText())
  })
})

describe('setText', () => {
  const lines = (count, name) => Array.from({ length: count }, (_, n) => `${name} number ${n} 😀\n`)

  test.each(['\n', ' '])(
    "keeps a peer's edit between two distant changes, with lines ending in %j",
    (end) => {
      const text = lines(5000, 'line').join('').replaceAll('\n', end)
      const edits = [
        (doc) => doc.setText(text.replace('number 1 ', 'first ').replace('number 4999 ', 'last ')),
        (doc) => doc.setText(text.replace('number 2500 ', 'number 2500 and a half ')),
      ]
      const merged = text
        .replace('number 1 ', 'first ')
        .replace('number 4999 ', 'last ')
        .replace('number 2500 ', 'number 2500 and a half ')
      concurrently(docWith(text), edits, (doc) => expect(doc.getText() === merged).toBe(true))
    },
  )

  test.each([
    ['one\r\n\r\ntwo\r\n', 'Aone\n\ntwo\n', 'one\n\ntwoB\n', 'Aone\n\ntwoB\n'],
    ['a b c d', 'A b C d', 'a B c D', 'A B C D'],
    ['- a\n- b\n', '- a\n- new\n- b\n', '- a\n', '- a\n- new\n'],
    ['0,0,0,0,0,0', '0,7,0,0,9,0', '0,0,0,8,0,0', '0,7,0,8,9,0'],
    ['one two six end', 'end of it all', 'end', 'end of it all'],
    ['if (a) {\nb()\n}\n', '  if (a) {\n  b()\n  }\n', 'if (a) {\nb(c)\n}\n', '  if (a) {\n  b(c)\n  }\n'],
    ['A long line. So teh end', 'So the end', 'So teh end', 'So the end'],
  ])('of %j to %j and to %j merges as %j', (base, first, second, merged) => {
    const edits = [first, second].map((text) => (doc) => doc.setText(text))
    concurrently(docWith(base), edits, (doc) => expect(doc.getText()).toBe(merged))
  })

  test('replaces a word whole unless it resembles the old one', () => {
    expect(textDifference('the fox, a colour', 'the dog, a color')).toEqual([
      { position: 4, remove: 3, insert: 'dog' },
      { position: 15, remove: 1, insert: '' },
    ])
  })

  test('finds thousands of small changes around a long insertion, in a text with no words or lines', () => {
    forSeeds(1, (random) => {
      const bases = (length) => Array.from({ length }, () => random.pick(['a', 'c', 'g', 't'])).join('')
      const before = bases(100_000)
      const after = (before.slice(0, 30_000) + bases(5000) + before.slice(30_000)).replace(/(.{49})./g, '$1a')
      const removed = textDifference(before, after).reduce((sum, { remove }) => sum + remove, 0)
      expect(removed).toBeLessThanOrEqual(before.length / 50)
    })
  })

  test('ends for large texts that are rewritten, shuffled or on one line', () => {
    forSeeds(1, (random) => {
      const letters = () =>
        Array.from({ length: 300_000 }, () => random.pick(['a', 'b', '😀', '😁'])).join('')
      const old = lines(25_000, 'old')
      const doc = docWith(old.join(''))
      const bits = () => Array.from({ length: 25_000 }, () => random.pick(['0\n', '1\n'])).join('')
      for (const text of [
        random.shuffle(old).join(''),
        lines(25_000, 'new').join(''),
        letters(),
        letters(),
        bits(),
        bits(),
      ]) {
        doc.setText(text)
        expect(doc.getText() === text).toBe(true)
      }
    })
  })

  test('never splits emoji that share a half', () => {
    forSeeds(2000, (random) => {
      const letters = ['😀', '😁', '🈀', '👩', '\u200d', ' ', 'a']
      const [before, after] = [1, 2].map(() =>
        Array.from({ length: 12 }, () => random.pick(letters)).join(''),
      )
      let text = before
      for (const { position, remove, insert } of textDifference(before, after)) {
        const parts = [text.slice(0, position), insert, text.slice(position + remove)]
        expect(parts.every((part) => part.isWellFormed())).toBe(true)
        text = parts.join('')
      }
      expect(text).toBe(after)
    })
  })

  test('with the same text is no edit', () => {
    const doc = docWith('same').cloneState()
    const events = eventsOf(doc)
    doc.setText('same')
    expect([events, doc.takePendingDeltas(), doc.canUndo]).toEqual([[], [], false])
  })
})

test('a recorded editing trace ends with its text, on a peer too', (context) => {
  needData(context)
  const { txns, endContent } = readTrace('sveltecomponent')
  const [doc, peer] = [new TextDoc('doc'), new TextDoc('doc')]
  for (const { patches } of txns) {
    for (const [position, length, text] of patches) {
      doc.delete(position, length)
      doc.insert(position, text)
    }
    for (const delta of doc.takePendingDeltas()) peer.applyRemote(delta)
  }
  expect([doc.getText(), peer.getText()]).toEqual([endContent, endContent])
})
