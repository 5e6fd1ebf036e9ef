// The guarantees of undo and of setText that docs/documents.md gives, on random histories.
import { describe, expect, test } from 'vitest'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { textSeed } from '../../../src/documents/text/text-handle.ts'
import { MARKS, randomEdit, randomRange } from './random-edits.ts'
import { contentOf, forSeeds, hosted, mergeAll } from './support.ts'

function peersWith(Kind, random, text, count = 2) {
  const seed = textSeed(Kind === TextDoc ? 'text' : 'richText', text)
  return Array.from({ length: count }, () => hosted(Kind, { random }).load([], seed))
}

function edit(random, doc) {
  const [method, ...args] = randomEdit(random, doc)
  doc[method](...args)
}

/** Anything that one user can do. */
function act(random, doc) {
  if (random.chance(0.35)) doc[random.pick(['undo', 'undo', 'redo'])]()
  else if (random.chance(0.1)) doc.ytext.insert(randomRange(random, doc.getText())[0], 'raw')
  else if (random.chance(0.12)) doc.transact(() => [1, 2, 3].map(() => edit(random, doc)))
  else if (random.chance(0.15)) {
    const end = doc.beginUndoGroup()
    for (let count = random.below(5); count > 0; count--) edit(random, doc)
    end()
  } else edit(random, doc)
}

/** Each call gives characters that no earlier call gave. */
function freshLetters(first) {
  let next = first
  return (count) => String.fromCharCode(...Array.from({ length: count }, () => next++))
}

describe.each([
  ['TextDoc', TextDoc],
  ['RichTextDoc', RichTextDoc],
])('%s', (_, Kind) => {
  test('alone, undoing every step gives the start, and redoing them all gives the end', () => {
    forSeeds(150, (random) => {
      const [doc] = peersWith(Kind, random, random.pick(['', 'The fox 😀 jumped.']), 1)
      const start = contentOf(doc)
      for (let step = 0; step < 40; step++) act(random, doc)
      while (doc.canRedo) doc.redo()
      const end = contentOf(doc)
      for (let round = 0; round < 2; round++) {
        while (doc.canUndo) doc.undo()
        expect(contentOf(doc)).toEqual(start)
        while (doc.canRedo) doc.redo()
        expect(contentOf(doc)).toEqual(end)
      }
      expect(contentOf(doc.cloneState())).toEqual(end)
    })
  })

  test("with peers' edits in between, an undo followed at once by a redo changes nothing", () => {
    forSeeds(60, (random) => {
      const docs = peersWith(Kind, random, 'The fox jumped.', 3)
      for (let step = 0; step < 60; step++) {
        const doc = random.pick(docs)
        if (random.chance(0.3)) doc.merge(random.pick(docs))
        else act(random, doc)
        if (!doc.canUndo || random.chance(0.6)) continue
        const before = contentOf(doc)
        doc.undo()
        doc.redo()
        expect(contentOf(doc)).toEqual(before)
      }
      mergeAll(...docs)
      for (const doc of docs) expect(contentOf(doc)).toEqual(contentOf(docs[0]))
    })
  })

  test("an undo removes no peer's edit, whether it has arrived or is on its way", () => {
    forSeeds(100, (random) => {
      const letters = freshLetters(0x4e00)
      const base = letters(12)
      const [me, peer] = peersWith(Kind, random, base)
      /** What either user takes away by an edit. The other's undo says nothing about these. */
      const deleted = { me: new Set(), peer: new Set() }
      const theirs = new Set(base)
      const marks = []
      for (let step = 0; step < 50; step++) {
        const [who, doc] = random.pick(Object.entries({ me, peer }))
        const text = doc.getText()
        const [start, end] = randomRange(random, text)
        if (random.chance(0.25)) doc.merge(doc === me ? peer : me)
        else if (doc === me && random.chance(0.4)) doc[random.pick(['undo', 'undo', 'redo'])]()
        else if (doc.format && start < end && random.chance(0.3)) {
          const id = doc.format(start, end, random.pick(MARKS))
          if (doc === peer) marks.push({ id, text: text.slice(start, end) })
        } else {
          const [gone, added] = random.chance(0.4)
            ? [text.slice(start, end).slice(0, 3), '']
            : ['', letters(3)]
          doc.setText(text.slice(0, start) + added + text.slice(start + gone.length))
          for (const letter of gone) deleted[who].add(letter)
          if (doc === peer) for (const letter of added) theirs.add(letter)
        }
      }
      while (me.canUndo) me.undo()
      mergeAll(me, peer)

      const text = peer.getText()
      const isDeletedByBoth = (letter) => deleted.me.has(letter) && deleted.peer.has(letter)
      const expected = [...theirs].filter((letter) => !deleted.peer.has(letter))
      expect([...text].filter((letter) => !isDeletedByBoth(letter)).sort()).toEqual(expected.sort())
      for (const mark of marks) {
        const pieces = peer.getMarks().filter(({ id }) => id === mark.id)
        const covered = pieces.map(({ start, end }) => text.slice(start, end)).join('')
        for (const letter of mark.text)
          if (expected.includes(letter) && !deleted.me.has(letter)) expect(covered).toContain(letter)
      }
    })
  })

  describe('after concurrent setText calls, what neither changed is there once, and all changes survive', () => {
    const fromList = (list) => (random) => () => random.pick(list)
    const numbered = (make) => () => {
      let count = 0
      return () => make(count++)
    }
    test.each([
      ['numbered words', numbered((n) => `word${n} `)],
      ['numbered lines', numbered((n) => `- item ${n} of the list\n`)],
      ['ideographs', numbered((n) => String.fromCharCode(0x4e00 + n))],
      ['the letters of one word', numbered((n) => String.fromCharCode(0xac00 + n))],
      ['emoji', numbered((n) => String.fromCodePoint(0x1f300 + n))],
    ])('%s', (_, maker) => {
      forSeeds(40, (random) => {
        const fresh = maker(random)
        const base = Array.from({ length: random.pick([12, 40, 600]) }, fresh)
        // Every other piece stays, so that the two users' places never touch.
        const places = base.map((piece, index) => {
          const owner = index % 2 === 0 ? random.below(random.pick([2, 8])) : -1
          const changed = random.pick([() => '', () => piece + fresh(), () => fresh() + piece, fresh])
          return { piece, owner, changed: owner === 0 || owner === 1 ? changed() : piece }
        })
        const docs = peersWith(Kind, random, base.join(''))
        if (Kind === RichTextDoc) docs[0].format(0, docs[0].length, MARKS[0])
        docs.forEach((doc, user) => {
          doc.setText(places.map(({ piece, owner, changed }) => (owner === user ? changed : piece)).join(''))
        })
        mergeAll(...docs)
        expect(docs[0].getText()).toBe(places.map(({ changed }) => changed).join(''))
      })
    })

    test.each([
      ['prose', fromList(['the ', 'a ', 'fox ', 'jumped ', 'over.\r\n', '\r\n', 'dog, '])],
      ['equal lines', fromList(['same\r\n'])],
      ['a table', fromList(['0,0,0\r\n', '0,1,0\r\n'])],
      ['blank lines', fromList(['\r\n', '\r\n', 'x'])],
    ])('%s with CR LF, when both drop every CR and type a few letters', (_, maker) => {
      forSeeds(20, (random) => {
        const base = Array.from({ length: random.pick([3, 30, 30, 300, 3000]) }, maker(random)).join('')
        const plain = base.replaceAll('\r', '')
        const docs = peersWith(Kind, random, base)
        const typed = ['A', 'B'].map((letter) =>
          plain.replace(/./gs, (it) => (random.chance(0.02) ? it + letter : it)),
        )
        docs.forEach((doc, user) => void doc.setText(typed[user]))
        mergeAll(...docs)
        const text = docs[0].getText()
        expect([text.replaceAll('B', ''), text.replaceAll('A', '')]).toEqual(typed)
      })
    })
  })
})
