import { describe, expect, test } from 'vitest'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { textSeed } from '../../../src/documents/text/text-handle.ts'
import { contentOf, forSeeds, hosted } from './support.ts'

/** Edits a document that is still loading, and returns it once what `store` wrote is in. */
function editEarly(Kind, random, store, edit, seed = undefined) {
  const stored = hosted(Kind, { random }).load()
  store(stored)
  const { doc, load, errors } = hosted(Kind, { random })
  edit(doc)
  const heard = []
  doc.subscribe(({ type }) => heard.push([type, contentOf(doc)]))
  load(stored.view.state(), seed)
  expect(heard).toEqual([['remoteUpdate', contentOf(doc)]])
  expect(contentOf(doc.cloneState())).toEqual(contentOf(doc))
  return { doc, stored, errors }
}

describe('an early JSON edit counts as made after the stored state', () => {
  const STORED = { theme: 'dark', count: 5, user: { name: 'Ada', age: 36 }, todos: [{ title: 'old' }] }
  test.each([
    ['set', (doc) => doc.set('theme', 'light'), { theme: 'light' }],
    ['set of an object', (doc) => doc.set('user', { name: 'Bob' }), { user: { name: 'Bob' } }],
    ['set inside', (doc) => doc.set('user.age', 37), { user: { name: 'Ada', age: 37 } }],
    ['set inside an element', (doc) => doc.set('todos.0.title', 'new'), { todos: [{ title: 'new' }] }],
    ['set through a scalar', (doc) => doc.set('theme.name', 'x'), { theme: { name: 'x' } }],
    ['delete', (doc) => doc.delete('user.age'), { user: { name: 'Ada' } }],
    ['increment', (doc) => doc.increment('count', 2), { count: 7 }],
    ['push', (doc) => doc.push('todos', 1), { todos: [{ title: 'old' }, 1] }],
    [
      'edits of what was pushed early',
      (doc) => {
        doc.push('todos', { tags: ['a'] }, 2, 3)
        doc.set('todos.0.tags.0', 'b')
        doc.delete('todos.1')
        doc.move('todos', 0, 1)
      },
      { todos: [{ title: 'old' }, 3, { tags: ['b'] }] },
    ],
    ['undo', (doc) => [doc.set('count', 1), doc.set('theme', 'light'), doc.undo()], { count: 1 }],
  ])('%s', (_, edit, changes) => {
    forSeeds(8, (random) => {
      const { doc, errors } = editEarly(JsonDoc, random, (it) => it.set([], STORED), edit)
      expect([doc.root(), errors]).toEqual([{ ...STORED, ...changes }, []])
      while (doc.canUndo) doc.undo()
      expect(doc.root()).toEqual(STORED)
      const seeded = editEarly(JsonDoc, random, () => {}, edit, jsonSeed(STORED))
      expect(seeded.doc.root()).toEqual({ ...STORED, ...changes })
    })
  })

  test('one that would destroy a stored container is reported, and the others stay', () => {
    forSeeds(1, (random) => {
      const edit = (doc) => doc.transact(() => [doc.push('user', 1), doc.set('count', 0)])
      const { doc, errors } = editEarly(JsonDoc, random, (it) => it.set([], STORED), edit)
      expect(doc.root()).toEqual({ ...STORED, count: 0 })
      expect(errors).toMatchObject([
        { code: 'InvalidArgument', message: expect.stringMatching(/"user" is not a list/) },
      ])
    })
  })
})

describe.each([
  ['text', TextDoc],
  ['richText', RichTextDoc],
])('early edits of %s', (kind, Kind) => {
  test('an insert is kept beside the stored text', () => {
    forSeeds(8, (random) => {
      const { doc } = editEarly(
        Kind,
        random,
        (it) => it.insert(0, 'old'),
        (it) => it.insert(0, 'new'),
      )
      expect(['oldnew', 'newold']).toContain(doc.getText())
    })
  })

  test("setText replaces the stored text, and keeps a peer's concurrent edit in place", () => {
    forSeeds(8, (random) => {
      const store = (it) => it.insert(0, 'The fox jumped.')
      const { doc, stored } = editEarly(Kind, random, store, (it) => it.setText('The fox slept.'))
      stored.insert(4, 'brown ')
      doc.merge(stored)
      expect(doc.getText()).toBe('The brown fox slept.')
    })
  })

  test('setText replaces the initial text, also with nothing', () => {
    forSeeds(2, (random) => {
      for (const text of ['Mine', '']) {
        const { doc } = editEarly(
          Kind,
          random,
          () => {},
          (it) => it.setText(text),
          textSeed(kind, 'Template'),
        )
        expect(doc.getText()).toBe(text)
      }
    })
  })
})

test('a mark on early setText keeps its range and its id', () => {
  forSeeds(8, (random) => {
    let id: string
    const edit = (doc) => {
      doc.setText('The fox slept.')
      id = doc.format(4, 7, { type: 'bold' })
    }
    const { doc } = editEarly(RichTextDoc, random, (it) => it.insert(0, 'The fox jumped.'), edit)
    expect(doc.getMarks()).toEqual([{ id, start: 4, end: 7, mark: { type: 'bold' } }])
  })
})
