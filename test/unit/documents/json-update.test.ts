import { describe, expect, test } from 'vitest'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { randomJson } from './random-edits.ts'
import { concurrently, eventsOf, expectRefused, forSeeds, hosted, mergeAll } from './support.ts'

function docWith(content) {
  const doc = new JsonDoc('doc')
  doc.set([], content)
  doc.takePendingDeltas()
  return doc
}

const todo = (title, done = false) => ({ title, done })

describe('two updates of one value', () => {
  test.each([
    [
      'fields',
      { l: [1, 2], a: 0, b: 0 },
      { l: [1, 2], a: 1, b: 0 },
      { l: [1, 2], a: 0 },
      { l: [1, 2], a: 1 },
    ],
    ['both ends of a list', ['a', 'b'], ['x', 'a', 'b'], ['a', 'b', 'y'], ['x', 'a', 'b', 'y']],
    ['neighbouring strings', ['a', 'b'], ['x', 'b'], ['a', 'y'], ['x', 'y']],
    ['repeated strings', ['', '', '', ''], ['x', '', 'x', ''], ['', 'y', '', 'y'], ['x', 'y', 'x', 'y']],
    ['repeated numbers', [0, 0, 0, 0, 0], [1, 0, 0, 1, 0], [0, 0, 2, 0, 2], [1, 0, 2, 1, 2]],
    ['a replaced string that the other removes', ['a'], ['x'], [], ['x']],
    ['fields of an element with no id', [todo('a')], [todo('b')], [todo('a', true)], [todo('b', true)]],
    [
      'an element with no id, beside an insertion',
      [todo('a'), todo('b')],
      [todo('a'), { title: 'new', done: false, due: 1 }, todo('b', true)],
      [todo('a'), todo('c')],
      [todo('a'), { title: 'new', done: false, due: 1 }, todo('c', true)],
    ],
    [
      'a move and an edit, by content',
      [todo('a'), todo('b'), todo('c')],
      [todo('b'), todo('c'), todo('a')],
      [todo('a', true), todo('b'), todo('c')],
      [todo('b'), todo('c'), todo('a', true)],
    ],
    [
      'a move with an edit and another edit, by id',
      [{ id: 1 }, { id: '1' }, { id: 3 }],
      [{ id: '1' }, { id: 3 }, { id: 1, x: 1 }],
      [{ id: 1, y: 2 }, { id: '1' }],
      [{ id: '1' }, { id: 1, x: 1, y: 2 }],
    ],
    [
      'a move with an edit and another edit, by a title',
      [todo('a'), todo('b'), todo('c')],
      [todo('b'), todo('c'), todo('a', true)],
      [{ ...todo('a'), due: 1 }, todo('b'), todo('c')],
      [todo('b'), todo('c'), { ...todo('a', true), due: 1 }],
    ],
    ['another id is another element', [{ id: 1 }], [{ id: 2 }], [{ id: 1, x: 1 }], [{ id: 2 }]],
    [
      'elements that share an id',
      [
        { id: 1, n: 1 },
        { id: 1, n: 2 },
      ],
      [{ id: 1, n: 2, x: 1 }],
      [
        { id: 1, n: 1 },
        { id: 1, n: 2, y: 1 },
      ],
      [{ id: 1, n: 2, x: 1, y: 1 }],
    ],
    [
      'cells of a grid',
      [
        [0, 0],
        [0, 0],
      ],
      [
        [0, 0],
        [1, 0],
      ],
      [
        [0, 0],
        [0, 2],
      ],
      [
        [0, 0],
        [1, 2],
      ],
    ],
  ])('keep both changes to %s', (_, start, first, second, outcome) => {
    const edits = [first, second].map((v) => (doc) => doc.update([], { ...doc.root(), v }))
    concurrently(docWith({ v: start, other: [1] }), edits, (doc) =>
      expect(doc.root()).toEqual({ v: outcome, other: [1] }),
    )
  })

  test('leave a point with two coordinates', () => {
    const edits = [
      [3, 4],
      [5, 6],
    ].map((point) => (doc) => doc.update('p', point))
    concurrently(docWith({ p: [1, 2] }), edits, (doc) => expect(doc.get('p')).toHaveLength(2))
  })

  test('keep changes that are scattered over a long list with no ids', () => {
    const rows = (change) => Array.from({ length: 3000 }, (_, n) => ({ n, a: 0, b: 0, ...change }))
    const doc = docWith({ rows: rows() })
    const peer = doc.cloneState()
    doc.update('rows', rows({ a: 1 }).toSpliced(1000, 3))
    peer.update('rows', rows({ b: 1 }))
    mergeAll(doc, peer)
    expect(doc.get('rows')).toEqual(rows({ a: 1, b: 1 }).toSpliced(1000, 3))
  })
})

describe('update', () => {
  test('of an equal value is no edit, in initial content too', () => {
    const content = { a: { l: [{ x: -0 }, 1, 1] } }
    const doc = hosted(JsonDoc).load([], jsonSeed(content))
    doc.takePendingDeltas()
    const events = eventsOf(doc)
    doc.update([], structuredClone(content))
    doc.update('a.l.0', { x: -0 })
    expect([events, doc.takePendingDeltas(), doc.canUndo]).toEqual([[], [], false])
  })

  test('writes little for a small change, as one undo step, and unchanged parts keep their identity', () => {
    const rows = Array.from({ length: 500 }, (_, id) => ({ id, tags: ['a'] }))
    const doc = docWith({ rows })
    const before = doc.root()
    doc.update('rows', [...rows.slice(1).with(200, { id: 201, tags: ['a', 'b'] }), rows[0]])
    expect(doc.takePendingDeltas()[0].length).toBeLessThan(400)
    expect(doc.get('rows.499')).toBe(before.rows[0])
    doc.undo()
    expect(doc.root()).toEqual(before)
  })

  test('creates what is missing, appends, and refuses what set refuses', () => {
    const doc = docWith({ l: [], text: 'x' })
    doc.update('a.b', [1])
    doc.update('l.0', 1)
    expect(doc.root()).toEqual({ a: { b: [1] }, l: [1], text: 'x' })
    expectRefused(doc, () => doc.update([], [1]), /root is always an object/)
    expectRefused(doc, () => doc.update('text.x', 1), /"text" is not an object/)
    expectRefused(doc, () => doc.update('l.5', 1), /no element "5"/)
    expectRefused(doc, () => doc.update([], { a: 1, z: [undefined] }), /"z\.0"/)
  })

  test("leaves alone a counter that it doesn't change", () => {
    const edits = [(doc) => doc.update([], { n: 1, x: 1 }), (doc) => doc.increment('n')]
    concurrently(docWith({ n: 1 }), edits, (doc) => expect(doc.root()).toEqual({ n: 2, x: 1 }))
  })

  test('made before loading is the difference from the stored state', () => {
    const stored = docWith({ l: [todo('a')] })
    const { doc, load } = hosted(JsonDoc)
    const value = [todo('b')]
    doc.update('l', value)
    value.pop()
    load(stored.view.state())
    stored.set('l.0.done', true)
    doc.merge(stored)
    expect(doc.root()).toEqual({ l: [todo('b', true)] })
  })

  test('made before loading leaves later early edits with the elements that they meant', () => {
    const stored = docWith({ l: [{ id: 0 }, { id: 1, tags: ['x'] }] })
    const { doc, load, errors } = hosted(JsonDoc)
    doc.update('l', [{ id: 1, tags: ['x'] }, { id: 2 }])
    doc.set('l.0.done', true)
    doc.set('l.0.tags.0', 'y')
    doc.insert('l', 1, 'between')
    doc.move('l', 0, 2)
    const before = doc.root()
    load(stored.view.state())
    expect([doc.root(), errors]).toEqual([before, []])
  })

  test('always gives the value, whatever was there', () => {
    forSeeds(100, (random) => {
      const doc = new JsonDoc('doc')
      const element = () =>
        random.chance(0.3) ? { id: random.below(4), v: randomJson(random, 1) } : randomJson(random)
      for (let step = 0; step < 8; step++) {
        const kept = (doc.get('l') ?? []).filter(() => random.chance(0.8))
        const l = random.chance(0.3) ? random.shuffle(kept) : kept
        while (random.chance(0.7)) l.splice(random.below(l.length + 1), 0, element())
        const value = { l, v: randomJson(random, 3) }
        doc.update([], value)
        expect(doc.root()).toEqual(value)
      }
      expect(doc.cloneState().root()).toEqual(doc.root())
    })
  })
})

test('law: after concurrent updates, unchanged content is there once, and changes to different places survive', () => {
  forSeeds(200, (random) => {
    let count = 0
    const token = () => `t${count++}`
    const some = (make) => Array.from({ length: 1 + random.below(5) }, make)
    const grow = (depth) =>
      random.pick([
        () => some(token),
        () => some(() => ({ id: token(), a: token(), b: depth > 0 ? grow(depth - 1) : token() })),
        () => some(() => ({ name: token(), kind: token(), a: token(), b: token() })),
        () => ({ a: token(), b: depth > 0 ? grow(depth - 1) : token() }),
      ])()
    const start = { x: grow(2), y: grow(2) }

    // Each change is made to one side's copy, and to the expected result.
    const [first, second, expected] = [0, 1, 2].map(() => structuredClone(start))
    const change = (copies) => {
      const either = () => [copies[random.below(2)], copies[2]]
      if (!Array.isArray(copies[2])) {
        for (const key of ['x', 'y', 'a', 'b'].filter((it) => it in copies[2])) {
          if (typeof copies[2][key] !== 'string') change(copies.map((it) => it[key]))
          else if (random.chance(0.4)) {
            const value = random.chance(0.8) ? token() : undefined
            for (const copy of either()) {
              if (value) copy[key] = value
              else delete copy[key]
            }
          }
        }
        return
      }
      // From the end, so that the indexes still to come are the same in all copies.
      for (let at = copies[2].length - 1; at >= 0; at--) {
        const element = copies[2][at]
        if (random.chance(0.2)) for (const copy of either()) copy.splice(at, 1)
        else {
          if (typeof element !== 'string') change(copies.map((it) => it[at]))
          if (random.chance(0.8)) continue
          const added = element.id ? { id: token() } : token()
          for (const copy of either()) copy.splice(at + 1, 0, added)
        }
      }
    }
    change([first, second, expected])

    const base = docWith(start).view.state()
    const docs = [first, second].map((value) => {
      const doc = hosted(JsonDoc, { random }).load(base)
      doc.update([], value)
      return doc
    })
    mergeAll(...docs)
    expect(docs[0].root()).toEqual(expected)
  })
})
