import { schema } from 'prosemirror-schema-basic'
import { describe, expect, test } from 'vitest'
import { prosemirrorToYXmlFragment, updateYFragment, yXmlFragmentToProseMirrorRootNode } from 'y-prosemirror'
import * as Y from 'yjs'
import { YDocHandle } from '../../../src/documents/document-handle.ts'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { concurrently, historyHash, hosted, stateBytes } from '../documents/support.ts'
import { remember } from './support.ts'

/** A document that was saved after `before`, and then had `after` done to it. */
function edited(Kind, before, after) {
  const doc = new Kind('doc')
  before(doc)
  const restore = remember(doc)
  after(doc)
  return { doc, restore }
}

describe('text', () => {
  const agenda = () =>
    edited(
      TextDoc,
      (doc) => doc.setText('Tea at four.\nBring cups.\nWalk home.'),
      (doc) => doc.setText('Coffee at four.\nBring cups.\nRun home, fast.'),
    )

  test("a peer's concurrent typing and deleting between two changes survive", () => {
    const { doc, restore } = agenda()
    const peer = (copy) => copy.setText('Coffee at four.\nBring blue cups\nRun home, fast.')
    concurrently(doc, [restore, peer], (copy) =>
      expect(copy.getText()).toBe('Tea at four.\nBring blue cups\nWalk home.'),
    )
  })

  test('of equal lines, it removes the very one that was added', () => {
    const { doc, restore } = edited(
      TextDoc,
      (doc) => doc.setText('item\nitem\n'),
      (doc) => doc.insert(0, 'item\n'),
    )
    concurrently(doc, [restore, (copy) => copy.insert(14, '!')], (copy) =>
      expect(copy.getText()).toBe('item\nitem!\n'),
    )
  })

  test('two concurrent restores each bring back the deleted text, and leave the rest once', () => {
    const { doc, restore } = edited(
      TextDoc,
      (doc) => doc.setText('one two three'),
      (doc) => doc.setText('one three four'),
    )
    concurrently(doc, [restore, restore], (copy) => {
      expect(copy.getText()).toBe('one two two three')
      const again = copy.cloneState()
      restore(again)
      expect(again.getText()).toBe('one two three')
    })
  })

  test('text that was cut and pasted back in place is left alone', () => {
    const { doc, restore } = edited(
      TextDoc,
      (doc) => doc.setText('first second'),
      (doc) => {
        doc.delete(0, 12)
        doc.insert(0, 'first second third')
      },
    )
    concurrently(doc, [restore, (copy) => copy.insert(6, 'and ')], (copy) =>
      expect(copy.getText()).toBe('first and second'),
    )
  })
})

describe('rich text', () => {
  const comment = { type: 'comment', author: 'Ada', content: 'Secret remark' }

  test("marks come back under their ids, with embeds, beside a peer's concurrent mark", () => {
    let marks = []
    const { doc, restore } = edited(
      RichTextDoc,
      (doc) => {
        doc.insert(0, 'The fox jumped high')
        doc.format(0, 3, { type: 'bold' })
        doc.format(4, 7, comment)
        doc.ytext.insertEmbed(19, { image: 'fox.png' })
        marks = doc.getMarks()
      },
      (doc) => {
        doc.unformat(0, 3, 'bold')
        doc.delete(19, 1)
        doc.ytext.insertEmbed(19, { image: 'dog.png' })
        doc.format(8, 14, { type: 'code' })
        doc.delete(4, 4)
      },
    )
    concurrently(doc, [restore, (copy) => copy.format(12, 14, { type: 'italic' })], (copy) => {
      expect(copy.getText()).toBe('The fox jumped high\uFFFC')
      expect(copy.getMarks()).toEqual([...marks, expect.objectContaining({ start: 16, end: 18 })])
      expect(copy.ytext.toDelta().at(-1).insert).toEqual({ image: 'fox.png' })
    })
  })

  test('a comment that the restore removes leaves none of its words', () => {
    const { doc, restore } = edited(
      RichTextDoc,
      (doc) => doc.insert(0, 'old'),
      (doc) => {
        doc.insert(1, 'new')
        doc.format(1, 4, comment)
      },
    )
    expect(stateBytes(doc).includes('Secret')).toBe(true)
    restore()
    expect(stateBytes(doc).includes('Secret')).toBe(false)
  })
})

describe('JSON', () => {
  const todos = [{ title: 'Write', tags: ['a'] }, { title: 'Test' }, { title: 'Ship' }]
  const board = (change) => edited(JsonDoc, (doc) => doc.set([], { todos, views: 1 }), change)

  test("a peer's concurrent edit stays with its element, also one that had moved and changed wholly", () => {
    const { doc, restore } = board((doc) => {
      doc.move('todos', 2, 0)
      doc.set('todos.0.title', 'Release')
      doc.delete('todos.1')
      doc.increment('views', 5)
    })
    concurrently(doc, [restore, (copy) => copy.set('todos.0.done', true)], (copy) =>
      expect(copy.root()).toEqual({ todos: todos.with(2, { title: 'Ship', done: true }), views: 1 }),
    )
  })

  test('so it does in a list that was written anew with set', () => {
    const { doc, restore } = board((doc) => doc.set('todos', [todos[2], todos[1]]))
    concurrently(doc, [restore, (copy) => copy.set('todos.1.done', true)], (copy) =>
      expect(copy.get('todos')).toEqual(todos.with(1, { title: 'Test', done: true })),
    )
  })

  test('two concurrent restores bring a deleted list back once', () => {
    const { doc, restore } = board((doc) => doc.delete('todos'))
    concurrently(doc, [restore, restore], (copy) => expect(copy.root()).toEqual({ todos, views: 1 }))
  })

  test('an atomic value comes back atomic', () => {
    const { doc, restore } = edited(
      JsonDoc,
      (doc) => doc.set('map', { points: [1, 2] }, { atomic: true }),
      (doc) => doc.set('map', { points: [3] }),
    )
    restore()
    expect(doc.get('map')).toEqual({ points: [1, 2] })
    expect(() => doc.push('map.points', 3)).toThrow(/atomic/)
  })

  test.each([true, false])('an equal value gets back atomic: %s, also deep inside', (atomic) => {
    const { doc, restore } = edited(
      JsonDoc,
      (doc) => {
        doc.set('shapes', [{ id: 1 }])
        doc.set('shapes.0.points', [1, 2], { atomic })
      },
      (doc) => doc.set('shapes.0.points', [1, 2], { atomic: !atomic }),
    )
    restore()
    const push = expect(() => doc.push('shapes.0.points', 3))
    if (atomic) push.toThrow(/atomic/)
    else push.not.toThrow()
  })

  test("the app's own roots are restored in the same undo step", () => {
    const { doc, restore } = edited(
      JsonDoc,
      (doc) => doc.ydoc.getText('title').insert(0, 'Old'),
      (doc) => {
        doc.set('a', 1)
        doc.ydoc.getText('title').insert(3, 'er')
      },
    )
    const shown = () => [doc.root(), doc.ydoc.getText('title').toString()]
    restore()
    expect(shown()).toEqual([{}, 'Old'])
    doc.undo()
    expect(shown()).toEqual([{ a: 1 }, 'Older'])
  })
})

describe('raw Yjs', () => {
  const card = (id, title) => new Y.Map(Object.entries({ id, title, done: false }))

  test('every sort of value comes back, and equal ones are no edit', () => {
    const values = [undefined, Number.NaN, -0, 5n, Uint8Array.of(1), { deep: [{ constructor: 1 }] }, 'text']
    const { doc, restore } = edited(
      YDocHandle,
      ({ ydoc }) => {
        ydoc.getArray('list').push([{ values }, ...values.slice(1, 3), ...values.slice(4)])
        ydoc.getMap('map').set('sub', new Y.Doc({ guid: 'child' }))
      },
      ({ ydoc }) => {
        ydoc.getArray('list').delete(0, 6)
        ydoc.getMap('map').clear()
        ydoc.getMap('added').set('a', 1)
      },
    )
    restore()
    expect(doc.ydoc.getArray('list').toJSON()).toEqual([
      { values },
      ...values.slice(1, 3),
      ...values.slice(4),
    ])
    expect(doc.ydoc.getMap('map').get('sub').guid).toBe('child')
    expect(doc.ydoc.getMap('added').size).toBe(0)
    const before = historyHash(doc)
    restore()
    expect(historyHash(doc)).toBe(before)
  })

  test("a peer's edit to a newer record doesn't land on the one that comes back in its place", () => {
    const cards = ({ ydoc }) => ydoc.getArray('cards')
    const { doc, restore } = edited(
      YDocHandle,
      (doc) => cards(doc).push([card(1, 'Buy milk')]),
      (doc) => {
        cards(doc).delete(0)
        cards(doc).push([card(2, 'Buy milk')])
      },
    )
    const peer = doc.cloneState()
    cards(peer).get(0).set('done', true)
    restore()
    doc.merge(peer)
    expect(cards(doc).toJSON()).toEqual([{ id: 1, title: 'Buy milk', done: false }])
  })

  test('a root that the app has yet to ask for can still get any class', () => {
    const { doc, restore } = edited(
      YDocHandle,
      ({ ydoc }) => {
        const paragraph = new Y.XmlText('Hello')
        paragraph.setAttribute('type', 'paragraph')
        ydoc.get('root', Y.XmlText).insertEmbed(0, paragraph)
      },
      ({ ydoc }) => ydoc.get('root', Y.XmlText).delete(0, 1),
    )
    const fresh = hosted(YDocHandle).load(doc.view.state())
    restore(fresh)
    const [{ insert }] = fresh.ydoc.get('root', Y.XmlText).toDelta()
    expect([insert.toString(), insert.getAttribute('type')]).toEqual(['Hello', 'paragraph'])
  })
})

describe('ProseMirror', () => {
  const { nodes, marks } = schema
  const text = (words, ...given) => schema.text(words, given)
  const paragraph = (...content) =>
    nodes.paragraph.create(
      null,
      content.map((it) => (typeof it === 'string' ? text(it) : it)),
    )
  const page = (...content) => nodes.doc.create(null, content)
  const fragment = ({ ydoc }) => ydoc.getXmlFragment('prosemirror')
  const show = (doc, node) =>
    doc.transact(() =>
      updateYFragment(doc.ydoc, fragment(doc), node, { mapping: new Map(), isOMark: new Map() }),
    )
  const shown = (doc) => yXmlFragmentToProseMirrorRootNode(fragment(doc), schema).toJSON()

  const heading = (level) => nodes.heading.create({ level }, text('Trip'))
  const link = marks.link.create({ href: 'https://example.com/' })
  const first = paragraph('Take the ', text('last ferry', marks.strong.create(), link), '.')
  const quote = nodes.blockquote.create(null, paragraph('A map: ', nodes.image.create({ src: 'map.png' })))
  const saved = page(heading(1), first, quote, paragraph('Bring a kite.'))
  const later = (last) =>
    page(heading(2), paragraph('Take a ', text('bus', marks.em.create()), '.'), paragraph(last))
  const trip = () =>
    edited(
      YDocHandle,
      (doc) => prosemirrorToYXmlFragment(saved, fragment(doc)),
      (doc) => show(doc, later('Bring a kite.')),
    )

  test("nodes, attributes and marks come back, and a peer's typing in another paragraph stays", () => {
    const { doc, restore } = trip()
    const peer = doc.cloneState()
    show(peer, later('Bring a red kite.'))
    restore()
    expect(shown(doc)).toEqual(saved.toJSON())
    doc.merge(peer)
    peer.merge(doc)
    const both = page(heading(1), first, quote, paragraph('Bring a red kite.'))
    for (const copy of [doc, peer]) expect(shown(copy)).toEqual(both.toJSON())
    doc.undo()
    expect(shown(doc)).toEqual(later('Bring a red kite.').toJSON())
  })

  test('a paragraph that one restore brought back is edited in place by the next', () => {
    const { doc, restore } = trip()
    restore()
    const inQuote = (copy) => fragment(copy).get(2).get(0).get(0)
    inQuote(doc).insert(2, 'big ')
    const peer = doc.cloneState()
    inQuote(peer).insert(9, ' of Wales')
    restore()
    doc.merge(peer)
    expect(inQuote(doc).toString()).toBe('A map of Wales: ')
  })

  test('two concurrent restores give a valid page, with each deleted node twice', () => {
    const { doc, restore } = trip()
    const peer = doc.cloneState()
    restore()
    restore(peer)
    doc.merge(peer)
    const node = schema.nodeFromJSON(shown(doc))
    node.check()
    expect(node.children.filter(({ type }) => type.name === 'blockquote')).toHaveLength(2)
    restore()
    expect(shown(doc)).toEqual(saved.toJSON())
  })
})
