import { describe, expect, test } from 'vitest'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { concurrently, forSeeds, hosted, mergeAll } from './support.ts'

function docWith(content) {
  const doc = new JsonDoc('doc')
  doc.set([], content)
  return doc
}

/** Each edit is a list of calls. The merged content must be one of `outcomes`. */
function expectMerge(start, edits, ...outcomes) {
  const run = (calls) => (doc) => calls.map(([method, ...args]) => doc[method](...args))
  concurrently(docWith(start), edits.map(run), (doc) => expect(outcomes).toContainEqual(doc.root()))
}

describe('concurrent edits', () => {
  test.each([
    [
      'different fields',
      { a: { b: {} } },
      [['set', 'a.b.x', 1]],
      [['set', 'a.b.y', 2]],
      { a: { b: { x: 1, y: 2 } } },
    ],
    [
      'both create the parents',
      {},
      [['set', 'a.b.x', 1]],
      [['set', 'a.b.y', 2]],
      { a: { b: { x: 1, y: 2 } } },
    ],
    [
      'two objects',
      { a: { old: 0 } },
      [['set', 'a', { n: { x: 1 } }]],
      [['set', 'a', { n: { y: 2 } }]],
      { a: { n: { x: 1, y: 2 } } },
    ],
    [
      'two objects in one element',
      { l: [0] },
      [['set', 'l.0', { x: 1 }]],
      [['set', 'l.0', { y: 2 }]],
      { l: [{ x: 1, y: 2 }] },
    ],
    [
      'two lists',
      { l: [0] },
      [['set', 'l', [1, 2]]],
      [['set', 'l', [3, 4]]],
      { l: [1, 2, 3, 4] },
      { l: [3, 4, 1, 2] },
    ],
    [
      'a set and an unseen field',
      { a: { old: 0 } },
      [['set', 'a', { x: 1 }]],
      [['set', 'a.y', 2]],
      { a: { x: 1, y: 2 } },
    ],
    ['emptying a list and a push', { l: [1] }, [['set', 'l', []]], [['push', 'l', 2]], { l: [2] }],
    ['two scalars', { a: 0 }, [['set', 'a', 1]], [['set', 'a', 'two']], { a: 1 }, { a: 'two' }],
    ['an object and a list', {}, [['set', 'a', { x: 1 }]], [['set', 'a', [1]]], { a: { x: 1 } }, { a: [1] }],
    ['one element', { l: [0, 9] }, [['set', 'l.0', 1]], [['set', 'l.0', 2]], { l: [1, 9] }, { l: [2, 9] }],
    [
      'increments',
      { n: 10 },
      [
        ['increment', 'n'],
        ['increment', 'n', 2],
      ],
      [['increment', 'n', -7]],
      { n: 6 },
    ],
    [
      'increments of a missing field',
      {},
      [['increment', 'a.n', 2]],
      [['increment', 'a.n', 3]],
      { a: { n: 5 } },
    ],
    [
      'both start a counter',
      {},
      [
        ['set', 'n', 0],
        ['increment', 'n'],
      ],
      [
        ['set', 'n', 0],
        ['increment', 'n'],
      ],
      { n: 2 },
    ],
    [
      'increments past the largest number',
      {},
      [['increment', 'n', 1e308]],
      [['increment', 'n', 1e308]],
      { n: Number.MAX_VALUE },
    ],
    ['a set and an increment', { n: 10 }, [['set', 'n', 0]], [['increment', 'n']], { n: 0 }],
    ['a delete and an increment', { n: 10 }, [['delete', 'n']], [['increment', 'n']], {}],
    [
      'runs of pushes',
      { l: [0] },
      [
        ['push', 'l', 1],
        ['push', 'l', 2, 3],
      ],
      [
        ['push', 'l', 7],
        ['push', 'l', 8],
      ],
      { l: [0, 1, 2, 3, 7, 8] },
      { l: [0, 7, 8, 1, 2, 3] },
    ],
    [
      'runs at the front',
      { l: [0] },
      [
        ['insert', 'l', 0, 2],
        ['insert', 'l', 0, 1],
      ],
      [
        ['insert', 'l', 0, 8],
        ['insert', 'l', 0, 7],
      ],
      { l: [1, 2, 7, 8, 0] },
      { l: [7, 8, 1, 2, 0] },
    ],
    [
      'both create a list',
      {},
      [
        ['push', 'l', 1],
        ['push', 'l', 2],
      ],
      [
        ['set', 'l', []],
        ['push', 'l', 3],
      ],
      { l: [1, 2, 3] },
      { l: [3, 1, 2] },
    ],
    [
      'a move and a replacement',
      { l: [1, 2, 3] },
      [['move', 'l', 0, 2]],
      [['set', 'l.0', 9]],
      { l: [2, 3, 9] },
    ],
    ['a move and a delete', { l: [1, 2, 3] }, [['move', 'l', 0, 2]], [['delete', 'l.0']], { l: [2, 3] }],
    [
      'a delete and an edit inside',
      { a: { x: 1 } },
      [['delete', 'a']],
      [
        ['set', 'a.y.z', 2],
        ['set', 'a.x', 3],
      ],
      {},
    ],
    [
      'a deleted element and an edit inside',
      { l: [{ x: 1 }] },
      [['delete', 'l.0']],
      [['set', 'l.0.y', 2]],
      { l: [] },
    ],
    [
      'a deleted element and its replacement',
      { l: [1] },
      [['delete', 'l.0']],
      [['set', 'l.0', 2]],
      { l: [] },
    ],
    [
      'a deleted field and its replacement',
      { a: { x: { y: 1 } } },
      [['delete', 'a']],
      [['set', 'a', { x: { y: 1 }, z: 2 }]],
      { a: { x: { y: 1 }, z: 2 } },
    ],
    [
      'a reused path and an old edit',
      { a: { x: 1 } },
      [
        ['delete', 'a'],
        ['set', 'a.new', 1],
      ],
      [['set', 'a.y', 2]],
      { a: { new: 1 } },
    ],
    [
      'a replaced list and an old push',
      { l: [1] },
      [
        ['set', 'l', null],
        ['set', 'l', [3]],
      ],
      [['push', 'l', 2]],
      { l: [3] },
    ],
    [
      'two undone deletions',
      { l: [{ n: 1 }] },
      [['delete', 'l.0'], ['undo']],
      [['delete', 'l.0'], ['undo']],
      { l: [{ n: 1 }] },
    ],
  ])('%s', (_, start, first, second, ...outcomes) => expectMerge(start, [first, second], ...outcomes))

  test('two peers move one item while a third edits it', () => {
    const edits = [[['move', 'l', 0, 2]], [['move', 'l', 0, 1]], [['set', 'l.0.done', true]]]
    const item = { title: 'a', done: true }
    expectMerge({ l: [{ title: 'a' }, 'b', 'c'] }, edits, { l: ['b', 'c', item] }, { l: ['b', item, 'c'] })
  })

  test('a value that lost stays gone when the winner is deleted and the path is used again', () => {
    concurrently(docWith({}), [(doc) => doc.set('a', { x: 1 }), (doc) => doc.set('a', 'text')], (merged) => {
      const doc = merged.cloneState()
      doc.delete('a')
      expect(doc.root()).toEqual({})
      doc.set('a.y', 2)
      expect(doc.root()).toEqual({ a: { y: 2 } })
    })
  })
})

describe('undo', () => {
  /** `mine` is undone after a peer has seen it and made `theirs`. */
  test.each([
    ['keeps what a peer put into a list that it created', {}, ['push', 'l', 1], ['push', 'l', 2], { l: [2] }],
    [
      'keeps what a peer put into a parent that it created',
      {},
      ['set', 'a.b.x', 1],
      ['set', 'a.b.y', 2],
      { a: { b: { y: 2 } } },
    ],
    ["keeps a peer's increment", {}, ['increment', 'n', 1], ['increment', 'n', 5], { n: 5 }],
    ["keeps a peer's later value", { a: 0 }, ['set', 'a', 1], ['set', 'a', 2], { a: 2 }],
    ['removes its element whole', { l: [] }, ['push', 'l', { x: 1 }], ['set', 'l.0.y', 2], { l: [] }],
  ])('%s', (_, start, mine, theirs, outcome) => {
    const doc = docWith(start).cloneState()
    doc[mine[0]](...mine.slice(1))
    const peer = doc.cloneState()
    peer[theirs[0]](...theirs.slice(1))
    doc.merge(peer)
    doc.undo()
    mergeAll(doc, peer)
    expect([doc.root(), peer.root()]).toEqual([outcome, outcome])
  })

  test("doesn't add an old count to a peer's later number", () => {
    const doc = docWith({})
    doc.increment('n', 3)
    doc.set('n', 5)
    const peer = doc.cloneState()
    peer.set('n', 7)
    doc.merge(peer)
    doc.undo()
    expect(doc.root()).toEqual({ n: 7 })
  })

  test('of a deletion brings back an edit that a peer made meanwhile', () => {
    const doc = docWith({ l: [{ x: 1 }] })
    const peer = doc.cloneState()
    doc.delete('l.0')
    peer.set('l.0.y', 2)
    doc.merge(peer)
    doc.undo()
    expect(doc.root()).toEqual({ l: [{ x: 1, y: 2 }] })
  })
})

describe('different templates', () => {
  test.each([
    ['a value', (n) => ({ a: n }), (doc) => doc.set('a', 'edit'), { a: 'edit' }],
    ['an equal value', (n) => ({ a: n }), (doc) => doc.set('a', doc.get('a')), (n) => ({ a: n })],
    ['a deletion', (n) => ({ a: n }), (doc) => doc.delete('a'), {}],
    ['a deletion after a set', (n) => ({ a: { n } }), (doc) => [doc.set('a', {}), doc.delete('a')], {}],
    ['a replaced object', (n) => ({ a: { n } }), (doc) => doc.set('a', { m: 1 }), { a: { m: 1 } }],
    ['a push', (n) => ({ a: n % 2 ? [] : { n } }), (doc) => doc.push('a', 1), { a: [1] }],
    ['an increment', (n) => ({ a: n % 2 ? 5 : `${n}` }), (doc) => doc.increment('a'), { a: 6 }],
    [
      'a deleted element',
      (n) => ({ a: ['x', 'y'], n }),
      (doc) => [doc.delete('a.0'), doc.delete('n')],
      { a: ['y'] },
    ],
  ])('never override %s', (_, template, edit, outcome) => {
    forSeeds(20, (random) => {
      const n = 2 * random.below(1000) + 1
      const [mine, other] = [n, n + 1].map((it) =>
        hosted(JsonDoc, { random }).load([], jsonSeed(template(it))),
      )
      edit(mine)
      mergeAll(mine, other)
      expect(other.root()).toEqual(typeof outcome === 'function' ? outcome(n) : outcome)
    })
  })

  test('are one template if only the order of their keys differs', () => {
    expect(jsonSeed({ a: 1, b: { c: 2, d: 3 } })).toEqual(jsonSeed({ b: { d: 3, c: 2 }, a: 1 }))
    expect(jsonSeed({ a: 0 })).not.toEqual(jsonSeed({ a: -0 }))
  })
})
