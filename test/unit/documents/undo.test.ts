import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { YDocHandle } from '../../../src/documents/document-handle.ts'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { MAX_UNDO_BYTES, MAX_UNDO_STEPS } from '../../../src/documents/undo-history.ts'
import { skipFormatCleanup } from '../../../src/replica/yjs-internals.ts'
import { seeded } from '../../support/seeded.ts'
import { randomEdit } from './random-edits.ts'
import { contentOfYDoc, editYDoc } from './random-yjs.ts'
import { forSeeds, hosted, mergeAll, stateBytes } from './support.ts'

const TEXT = { set: (doc, value) => doc.setText(value), get: (doc) => doc.getText() }
const KINDS = [
  { name: 'TextDoc', Kind: TextDoc, ...TEXT },
  { name: 'RichTextDoc', Kind: RichTextDoc, ...TEXT },
  {
    name: 'JsonDoc',
    Kind: JsonDoc,
    set: (doc, value) => doc.set('x', value),
    get: (doc) => doc.get('x') ?? '',
  },
  {
    name: 'openYDoc',
    Kind: YDocHandle,
    set: (doc, value) => doc.transact(() => doc.ydoc.getMap('shape').set('x', value)),
    get: (doc) => doc.ydoc.getMap('shape').get('x') ?? '',
  },
]

function undoAll(doc, read) {
  const states = []
  while (doc.canUndo) {
    doc.undo()
    states.push(read(doc))
  }
  return states
}

describe.each(KINDS)('$name', ({ Kind, set, get }) => {
  test('a drag of 240 edits in a group is one step, and peers see it as it goes', () => {
    const { load, clock } = hosted(Kind)
    const doc = load()
    set(doc, 'start')
    const end = doc.beginUndoGroup()
    for (let x = 1; x <= 240; x++) {
      clock.now += x === 100 ? 60_000 : 16
      set(doc, `${x}`)
      if (x === 50) expect(get(doc.cloneState())).toBe('50')
    }
    end()
    set(doc, '241')
    expect(undoAll(doc, get)).toEqual(['240', 'start', ''])
    doc.redo()
    doc.redo()
    expect(get(doc.cloneState())).toBe('240')
  })

  test('groups that overlap are one, an empty one is none, and ending one twice is harmless', () => {
    const doc = hosted(Kind).load()
    doc.beginUndoGroup()()
    const first = doc.beginUndoGroup()
    set(doc, 'one')
    const second = doc.beginUndoGroup()
    first()
    first()
    set(doc, 'two')
    doc.transact(() => {
      set(doc, 'three')
      second()
    })
    set(doc, 'four')
    expect(undoAll(doc, get)).toEqual(['three', ''])
  })

  test('an undo during a group takes back the group so far, and the group goes on', () => {
    const doc = hosted(Kind).load()
    set(doc, 'start')
    const end = doc.beginUndoGroup()
    for (const value of ['one', 'two']) set(doc, value)
    doc.undo()
    for (const value of ['three', 'four']) set(doc, value)
    end()
    expect(undoAll(doc, get)).toEqual(['start', ''])
  })

  test('the history is bounded in bytes, and a step over the bound can still be undone', () => {
    const doc = hosted(Kind).load()
    const size = MAX_UNDO_BYTES / 8
    for (let round = 0; round < 12; round++) for (const value of ['x'.repeat(size), '']) set(doc, value)
    const kept = undoAll(doc, (it) => get(it).length / size)
    expect(kept.slice(0, 3)).toEqual([1, 0, 1])
    expect(kept.filter(Boolean).length).toBeLessThanOrEqual(9)

    for (const value of ['y'.repeat(MAX_UNDO_BYTES + 1), '', 'oops']) set(doc, value)
    doc.undo()
    doc.undo()
    expect(get(doc).length).toBe(MAX_UNDO_BYTES + 1)
  })

  test("the app's own Y.UndoManager can restore a title after any number of other edits", () => {
    const doc = hosted(Kind).load()
    const title = doc.ydoc.getText('title')
    title.insert(0, 'Old title')
    const manager = new Y.UndoManager(title)
    doc.ydoc.transact(() => title.applyDelta([{ delete: 9 }, { insert: 'New' }]))
    for (let step = 0; step <= MAX_UNDO_STEPS; step++) set(doc, `step number ${step} `.repeat(step % 3))
    expect(stateBytes(doc).includes('Old title')).toBe(false)
    manager.undo()
    expect(doc.cloneState().ydoc.getText('title').toString()).toBe('Old title')
  })

  test("the app's own Y.UndoManager behaves as on a plain Y.Doc, to which undo() is like a peer's edit", () => {
    forSeeds(25, (random) => {
      const { load, errors } = hosted(Kind, { random })
      const doc = load()
      const plain = new Y.Doc()
      plain.clientID = doc.ydoc.clientID
      plain.on('afterTransaction', skipFormatCleanup)
      const sides = [doc.ydoc, plain].map((ydoc) => {
        const scope = [ydoc.getText('title'), ydoc.getMap('map'), ydoc.getArray('list')]
        return { ydoc, manager: new Y.UndoManager(scope, { captureTimeout: 0 }) }
      })
      /** Runs what only the handle can do, and copies the result. Both documents go on under one client id. */
      const mirrored = (action) => {
        const updates = []
        const collect = (update) => updates.push(update)
        doc.ydoc.on('update', collect)
        action()
        doc.ydoc.off('update', collect)
        plain.clientID = 0
        for (const update of updates) Y.applyUpdate(plain, update, 'handle')
        plain.clientID = doc.ydoc.clientID
      }
      const editElsewhere = () => {
        const [method, ...args] = Kind === YDocHandle ? [] : randomEdit(random, doc)
        method ? doc[method](...args) : set(doc, `${random.below(100)}`)
      }
      for (let step = 0; step < 60; step++) {
        const [draw, seed] = [random.below(10), random.below(2 ** 30)]
        if (draw < 4) for (const { ydoc } of sides) editYDoc(seeded(seed), ydoc)
        else if (draw < 7) for (const { manager } of sides) manager[draw === 4 ? 'redo' : 'undo']()
        else if (draw < 9) mirrored(() => doc[random.pick(['undo', 'undo', 'redo'])]())
        else if (random.chance(0.9)) mirrored(editElsewhere)
        else
          mirrored(() => Array.from({ length: MAX_UNDO_STEPS }, (_, n) => set(doc, n % 2 ? 'even' : '1234')))
        const [ours, theirs] = sides.map(({ ydoc, manager }) => [
          contentOfYDoc(ydoc),
          manager.canUndo(),
          manager.canRedo(),
        ])
        expect(ours).toEqual(theirs)
      }
      expect([contentOfYDoc(doc.cloneState().ydoc), errors]).toEqual([contentOfYDoc(plain), []])
    })
  })

  test("alone, edits of the app's own nested types are undone to the start and redone to the end", () => {
    forSeeds(Kind === YDocHandle ? 200 : 20, (random) => {
      const doc = hosted(Kind, { random }).load()
      const read = (it) => [contentOfYDoc(it.ydoc), get(it)]
      const start = read(doc)
      for (let step = 0; step < 40; step++) {
        if (random.chance(0.3)) doc[random.pick(['undo', 'undo', 'redo'])]()
        else {
          const end = doc.beginUndoGroup()
          const edit = () => (random.chance(0.1) ? set(doc, `${step}`) : editYDoc(random, doc.ydoc))
          for (let count = random.below(3); count >= 0; count--)
            random.chance(0.3) ? doc.transact(() => [1, 2].map(edit)) : edit()
          end()
        }
      }
      while (doc.canRedo) doc.redo()
      const end = read(doc)
      while (doc.canUndo) doc.undo()
      expect([read(doc), read(doc.cloneState())]).toEqual([start, start])
      while (doc.canRedo) doc.redo()
      expect([read(doc), read(doc.cloneState())]).toEqual([end, end])
    })
  })
})

test('restored text that was split later is undone whole', () => {
  const doc = new TextDoc('doc')
  doc.insert(0, 'hello world')
  doc.delete(5, 6)
  doc.undo()
  doc.insert(8, 'XYZ')
  expect(undoAll(doc, TEXT.get)).toEqual(['hello world', ''])
})

test('an undo that finds nothing left is not followed by the redo of an earlier one', () => {
  const doc = new TextDoc('doc')
  doc.insert(0, 'first')
  doc.insert(5, 'second')
  doc.undo()
  const peer = doc.cloneState()
  peer.setText('')
  doc.merge(peer)
  const states = ['undo', 'redo', 'redo'].map((step) => doc[step]() ?? doc.getText())
  expect(states).toEqual(['', '', 'second'])
})

test('a subscriber may refuse an undo by redoing it', () => {
  const doc = new TextDoc('doc')
  doc.insert(0, 'first')
  doc.insert(5, 'second')
  doc.undo()
  doc.subscribe(() => doc.isEmpty() && doc.redo())
  const states = ['undo', 'redo'].map((step) => doc[step]() ?? doc.getText())
  expect(states).toEqual(['first', 'firstsecond'])
})

test("an observer's answer to an undo is redone with it, and a subscriber's edit is a new step", () => {
  const doc = new TextDoc('doc')
  doc.insert(0, 'word')
  const log = doc.ydoc.getArray('log')
  const note = () => log.push(['undone'])
  doc.ytext.observe(note)
  doc.undo()
  doc.ytext.unobserve(note)
  doc.redo()
  expect([doc.getText(), log.toJSON()]).toEqual(['word', []])
  doc.subscribe(() => doc.isEmpty() && doc.insert(0, 'never empty'))
  doc.undo()
  expect([doc.getText(), doc.canUndo, doc.canRedo]).toEqual(['never empty', true, false])
})

describe('in raw Yjs', () => {
  const pair = (fill) => {
    const doc = new YDocHandle('doc')
    doc.transact(() => fill(doc.ydoc.getMap('map')))
    return [doc, doc.cloneState()].map((it) => ({ doc: it, map: it.ydoc.getMap('map') }))
  }

  test("an undo leaves a key that a peer has set since, and a type under a key for a peer's additions", () => {
    const [me, peer] = pair((map) => map.set('list', Y.Array.from(['milk'])) && map.set('title', 'first'))
    me.doc.transact(() => me.map.set('title', 'second'))
    peer.doc.merge(me.doc)
    peer.map.set('title', 'theirs')
    peer.map.get('list').push(['bread'])
    me.doc.merge(peer.doc)
    while (me.doc.canUndo) me.doc.undo()
    mergeAll(me.doc, peer.doc)
    expect(peer.map.toJSON()).toEqual({ list: ['bread'], title: 'theirs' })
  })

  test('undoing the replacement of a type brings the old one back, whatever the new one holds', () => {
    const [me, peer] = pair((map) => map.set('list', Y.Array.from(['old'])))
    me.doc.transact(() => me.map.set('list', new Y.Array()))
    peer.doc.merge(me.doc)
    peer.map.get('list').push(['new'])
    me.doc.merge(peer.doc)
    me.doc.undo()
    expect(me.map.toJSON()).toEqual({ list: ['old'] })
  })

  test('a deleted subdocument comes back under its guid', () => {
    const [me] = pair((map) => map.set('sub', new Y.Doc({ guid: 'sub' })))
    me.doc.transact(() => me.map.delete('sub'))
    me.doc.undo()
    expect([...me.doc.ydoc.getSubdocGuids(), me.doc.cloneState().ydoc.getMap('map').get('sub').guid]).toEqual(
      ['sub', 'sub'],
    )
  })

  test("with peers' edits in between, an undo and a redo change nothing, and all agree", () => {
    forSeeds(60, (random) => {
      const docs = [1, 2, 3].map(() => hosted(YDocHandle, { random }).load())
      for (let step = 0; step < 60; step++) {
        const doc = random.pick(docs)
        if (random.chance(0.3)) doc.merge(random.pick(docs))
        else if (random.chance(0.35)) doc[random.pick(['undo', 'undo', 'redo'])]()
        else doc.transact(() => editYDoc(random, doc.ydoc))
        if (!doc.canUndo || random.chance(0.6)) continue
        const before = contentOfYDoc(doc.ydoc)
        doc.undo()
        doc.redo()
        expect(contentOfYDoc(doc.ydoc)).toEqual(before)
      }
      mergeAll(...docs)
      for (const doc of docs)
        expect(contentOfYDoc(doc.ydoc)).toEqual(contentOfYDoc(docs[0].cloneState().ydoc))
    })
  })
})
