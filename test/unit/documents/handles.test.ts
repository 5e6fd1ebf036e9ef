import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'
import { TextDoc } from '../../../src/documents/text/text-doc.ts'
import { MAX_UNDO_STEPS } from '../../../src/documents/undo-history.ts'
import { randomEdit } from './random-edits.ts'
import { contentOf, eventsOf, expectRefused, forSeeds, historyHash, hosted, stateBytes } from './support.ts'

const TEXT = {
  add: (doc, word) => doc.insert(doc.length, word),
  clear: (doc) => doc.setText(''),
  read: (doc) => doc.getText(),
}
const KINDS = [
  { name: 'TextDoc', Kind: TextDoc, Other: RichTextDoc, ...TEXT },
  {
    name: 'RichTextDoc',
    Kind: RichTextDoc,
    Other: JsonDoc,
    ...TEXT,
    add: (doc, word) =>
      doc.transact(() => {
        TEXT.add(doc, word)
        doc.format(doc.length - word.length, doc.length, { type: 'comment', author: word, content: word })
      }),
  },
  {
    name: 'JsonDoc',
    Kind: JsonDoc,
    Other: TextDoc,
    add: (doc, word) => doc.push('words', { [word]: word }),
    clear: (doc) => doc.delete('words'),
    read: (doc) => (doc.get('words') ?? []).flatMap(Object.keys).join(''),
  },
]

describe.each(KINDS)('$name', ({ Kind, Other, add, clear, read }) => {
  test('a transaction is one update and one undo step, and is readable inside', () => {
    const doc = new Kind('doc')
    const events = eventsOf(doc)
    doc.transact(() => {
      add(doc, 'one')
      doc.transact(() => add(doc, 'two'))
      expect([read(doc), read(doc.cloneState()), events]).toEqual(['onetwo', 'onetwo', []])
    })
    expect(doc.takePendingDeltas()).toHaveLength(1)
    doc.undo()
    expect([read(doc), doc.canUndo, doc.canRedo]).toEqual(['', false, true])
  })

  test('the edits of a transaction that throws stay, and are sent', () => {
    const doc = new Kind('doc')
    const failing = () => {
      add(doc, 'kept')
      throw new Error('from the app')
    }
    expect(() => doc.transact(failing)).toThrow('from the app')
    expect(read(doc.cloneState())).toBe('kept')
  })

  test("a peer's edits that arrive inside a transaction are not undone with it", () => {
    const doc = new Kind('doc')
    add(doc, 'base')
    const peer = doc.cloneState()
    add(peer, 'theirs')
    doc.transact(() => {
      add(doc, 'mine')
      doc.merge(peer)
      add(doc, 'more')
    })
    expect(read(doc.cloneState())).toBe(read(doc))
    doc.undo()
    expect([read(doc), read(doc.cloneState())]).toEqual(['basetheirs', 'basetheirs'])
  })

  test('undo inside a transaction is refused', () => {
    const doc = new Kind('doc')
    add(doc, 'one')
    expectRefused(doc, () => doc.transact(() => doc.undo()), /inside a transaction/)
  })

  test('a subscriber may undo the edit that it hears of', () => {
    const doc = new Kind('doc')
    doc.subscribe(() => read(doc).includes('bad') && doc.undo())
    add(doc, 'good')
    add(doc, 'bad')
    expect([read(doc), doc.canRedo]).toEqual(['good', true])
  })

  test("undo and redo leave a peer's edits alone, and reach the peer", () => {
    const doc = new Kind('doc')
    add(doc, 'mine')
    const peer = doc.cloneState()
    add(peer, 'theirs')
    doc.merge(peer)
    doc.undo()
    doc.undo()
    peer.merge(doc)
    expect(read(peer)).toBe('theirs')
    doc.redo()
    peer.merge(doc)
    expect(read(peer)).toBe('minetheirs')
  })

  test('the undo stack is bounded, and what falls off it is freed', () => {
    const doc = new Kind('doc')
    add(doc, 'forgotten')
    clear(doc)
    for (let step = 0; step < MAX_UNDO_STEPS; step++) add(doc, 'word')
    expect(Buffer.from(Y.encodeStateAsUpdate(doc.ydoc)).includes('forgotten')).toBe(false)
    let steps = 0
    for (; doc.canUndo; steps++) doc.undo()
    expect([steps, read(doc)]).toEqual([MAX_UNDO_STEPS, ''])
  })

  test('deleted content reaches no late joiner, though it can still be undone', () => {
    const doc = new Kind('doc')
    add(doc, 'secret')
    expect(stateBytes(doc).includes('secret')).toBe(true)
    clear(doc)
    expect(stateBytes(doc).includes('secret')).toBe(false)
    expect(Buffer.concat(doc.takePendingDeltas()).includes('secret')).toBe(false)
    doc.undo()
    expect(read(doc.cloneState())).toBe('secret')
  })

  test('a clone is detached, and merges and deltas are safe to repeat', () => {
    const doc = new Kind('doc', 'first')
    add(doc, 'one')
    const clone = doc.cloneState()
    expect([clone.constructor, clone.id, clone.canUndo, doc.replicaId]).toEqual([Kind, 'doc', false, 'first'])
    add(clone, 'two')
    expect(read(doc)).toBe('one')
    const deltas = clone.takePendingDeltas()
    const events = eventsOf(doc)
    for (const delta of [...deltas, ...deltas]) doc.applyRemote(delta)
    for (const other of [clone, clone, doc]) doc.merge(other)
    expect([read(doc), events, clone.takePendingDeltas()]).toEqual(['onetwo', [{ type: 'remoteUpdate' }], []])
  })

  test('a delta that comes early waits, also in a clone', () => {
    const [source, doc] = [new Kind('doc'), new Kind('doc')]
    const deltas = ['a', 'b', 'c'].flatMap((word) => {
      add(source, word)
      return source.takePendingDeltas()
    })
    doc.applyRemote(deltas[2])
    doc.applyRemote(deltas[1])
    for (const copy of [doc.cloneState(), doc]) {
      expect(read(copy)).toBe('')
      copy.applyRemote(deltas[0])
      expect(read(copy)).toBe('abc')
    }
  })

  test('another kind, and what is no delta, are refused', () => {
    const [doc, other] = [new Kind('doc'), new Other('doc')]
    add(doc, 'kept')
    other.root ? other.set('a', 1) : other.insert(0, 'a')
    expectRefused(doc, () => doc.merge(other), /Content of kind \w+ can't be used as/)
    expectRefused(doc, () => doc.applyRemote(other.takePendingDeltas()[0]), /Content of kind/)
    expectRefused(doc, () => doc.merge({}), /other must be a document/)
    expectRefused(doc, () => doc.applyRemote([0, 0]), /delta must be a Uint8Array/)
    expectRefused(doc, () => doc.applyRemote(new Uint8Array()), /not a Yjs update/, 'SerializationError')
  })

  test('a damaged delta is taken whole or changes nothing', () => {
    let refused = 0
    forSeeds(12, (random) => {
      const source = hosted(Kind, { random }).load()
      const edit = (doc) => {
        const [method, ...args] = randomEdit(random, doc)
        doc[method](...args)
      }
      for (let step = 0; step < 8; step++) edit(source)
      const base = source.view.state()
      source.takePendingDeltas()
      for (let step = 0; step < 8; step++) edit(source)
      const [delta] = source.takePendingDeltas()
      for (let round = 0; round < 30; round++) {
        const { load, errors } = hosted(Kind, { random })
        const doc = load(base)
        const at = random.below(delta.length)
        const damaged = round < 5 ? delta.slice(0, at) : delta.with(at, random.below(random.pick([12, 256])))
        const before = historyHash(doc)
        try {
          doc.applyRemote(damaged)
        } catch (error) {
          refused++
          expect([error.name, historyHash(doc)]).toEqual(['SdkError', before])
          doc.applyRemote(delta)
          expect(contentOf(doc)).toEqual(contentOf(source))
        }
        expect(contentOf(hosted(Kind).load(doc.view.link.replica.history()))).toEqual(contentOf(doc))
        expect(errors).toEqual([])
      }
    })
    expect(refused).toBeGreaterThan(60)
  })

  test('a listener that throws or edits harms nothing, and the others hear in order', () => {
    const { load, errors } = hosted(Kind)
    const doc = load()
    doc.subscribe(() => {
      if (read(doc) !== 'first') return
      add(doc, 'second')
      throw new Error('from the app')
    })
    const events = eventsOf(doc)
    add(doc, 'first')
    const heard = events.map(({ type, text }) => text ?? type).join(' ')
    expect(heard).toBe(
      doc.root ? 'change change' : doc.format ? 'first change second change' : 'first second',
    )
    expect([read(doc.cloneState()), errors.length]).toEqual(['firstsecond', 1])
  })

  test('a read-only handle refuses every edit, and its clone takes them', () => {
    const source = new Kind('doc')
    add(source, 'text')
    const doc = hosted(Kind, { readOnly: true }).load(source.view.state())
    for (const edit of [() => add(doc, 'x'), () => clear(doc), () => doc.undo(), () => doc.merge(source)]) {
      expectRefused(doc, edit, /read-only/, 'AccessDenied')
    }
    const clone = doc.cloneState()
    add(clone, 'more')
    expect(read(clone)).toBe('textmore')
  })
})

describe('events', () => {
  test('name the edit, or say change for any other', () => {
    const doc = new RichTextDoc('doc')
    const events = eventsOf(doc)
    doc.insert(0, 'Hello')
    doc.delete(1, 2)
    doc.insert(0, '')
    doc.format(0, 1, { type: 'bold' })
    doc.undo()
    doc.ytext.insert(0, 'x')
    doc.ydoc.getMap('own').set('key', 1)
    expect(events).toEqual([
      { type: 'insert', position: 0, text: 'Hello' },
      { type: 'delete', position: 1, length: 2 },
      ...Array(4).fill({ type: 'change' }),
    ])
  })

  test('an edit through ydoc is heard even beside a named one', () => {
    const doc = new TextDoc('doc')
    const events = eventsOf(doc)
    doc.transact(() => {
      doc.insert(0, 'a')
      doc.ytext.insert(1, 'b')
    })
    expect(events.at(-1)).toEqual({ type: 'change' })
  })
})

test('keystrokes share an undo step until a pause, a paste or an undo', () => {
  const { load, clock } = hosted(TextDoc)
  const doc = load()
  const type = (text) => [...text].map((letter) => doc.insert(doc.length, letter))
  type('one')
  clock.now += 1000
  type(' two')
  doc.insert(doc.length, ' pasted')
  type(' x')
  doc.undo()
  type('!')
  const texts = []
  for (; doc.canUndo; doc.undo()) texts.push(doc.getText())
  expect(texts).toEqual(['one two pasted!', 'one two pasted', 'one two', 'one'])
})
