import { readdirSync, readFileSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import { runInNewContext } from 'node:vm'
import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { MAX_EDIT_BYTES, MAX_JSON_DEPTH } from '../../../src/base/limits.ts'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { dataPath, needData } from '../../support/data.ts'
import { randomJson, randomJsonEdit } from './random-edits.ts'
import { errorOf, eventsOf, expectRefused, forSeeds, hosted, stateBytes } from './support.ts'

const nested = (depth) => (depth === 0 ? 1 : [nested(depth - 1)])

function expectRoundTrip(values) {
  const [doc, peer] = [new JsonDoc('doc'), new JsonDoc('doc')]
  values.forEach((value, index) => {
    doc.set([index], value)
    for (const delta of doc.takePendingDeltas()) peer.applyRemote(delta)
  })
  const seeded = hosted(JsonDoc).load([], jsonSeed({ ...values }))
  for (const copy of [doc, peer, seeded, hosted(JsonDoc).load(peer.view.state())]) {
    expect(copy.root()).toStrictEqual({ ...values })
  }
}

describe('values', () => {
  test('awkward and random ones come back equal on a peer and after a reload', () => {
    const values = [
      -0,
      5e-324,
      2 ** 53,
      '',
      '\ud800',
      '\uFEFF\0',
      [],
      {},
      [[], {}],
      nested(MAX_JSON_DEPTH - 1),
    ]
    values.push(JSON.parse('{"":{"a.b":1},"__proto__":{"x":1},"\\udc00":2,"\\udc01":3,"toJSON":4}'))
    forSeeds(200, (random) => values.push(randomJson(random, 4)))
    expectRoundTrip(values)
  })

  test('those of JSONTestSuite come back equal on a peer and after a reload', (context) => {
    needData(context)
    const files = readdirSync(dataPath('json-valid')).filter((name) => name.endsWith('.json'))
    expect(files).toHaveLength(95)
    expectRoundTrip(files.map((name) => JSON.parse(readFileSync(dataPath('json-valid', name), 'utf8'))))
  })

  test('__proto__ and constructor are plain keys', () => {
    const doc = new JsonDoc('doc')
    expect([doc.get('constructor'), doc.get('__proto__'), doc.get('toString')]).toEqual(
      Array(3).fill(undefined),
    )
    doc.set('__proto__.polluted', 1)
    doc.set('constructor.prototype.polluted', 2)
    expect(JSON.stringify(doc.cloneState().root())).toBe(
      '{"__proto__":{"polluted":1},"constructor":{"prototype":{"polluted":2}}}',
    )
    expect({}.polluted).toBeUndefined()
  })

  test('they are copied on the way in, and frozen on the way out', () => {
    const { doc, load } = hosted(JsonDoc)
    const value = { list: [1] }
    doc.set('a', value)
    value.list.push(2)
    load([], jsonSeed({ b: 1 }))
    expect(doc.root()).toEqual({ a: { list: [1] }, b: 1 })
    expect([doc.root(), doc.get('a'), doc.get('a.list')].map(Object.isFrozen)).toEqual([true, true, true])
  })

  test('unchanged parts keep their identity, on a peer too', () => {
    const doc = new JsonDoc('doc')
    doc.set([], { todos: Array.from({ length: 100 }, (_, n) => ({ n })), other: { x: [] } })
    const peer = doc.cloneState()
    const before = [doc.root(), peer.root()]
    doc.set('todos.1.n', -1)
    doc.move('todos', 0, 99)
    peer.merge(doc)
    for (const [index, copy] of [doc, peer].entries()) {
      expect(copy.root()).toBe(copy.root())
      expect(copy.root().other).toBe(before[index].other)
      expect(copy.root().todos[99]).toBe(before[index].todos[0])
      expect([copy.get('todos.0.n'), before[index].todos[1].n]).toEqual([-1, 1])
    }
  })
})

describe('paths', () => {
  test('strings split at dots, segments do not, and missing parents are objects', () => {
    const doc = new JsonDoc('doc')
    doc.set(['a.b', 0], 1)
    doc.set('', 2)
    doc.push('z.list', 'x')
    doc.set('z.list.1', 'y')
    expect(doc.get([])).toEqual({ 'a.b': { 0: 1 }, '': 2, z: { list: ['x', 'y'] } })
    expect([doc.keys(), doc.keys('z.list'), doc.keys(''), doc.keys('no')]).toEqual([
      ['', 'a.b', 'z'],
      ['0', '1'],
      [],
      [],
    ])
    for (const path of ['a.b', 'z.list.2', 'z.list.01', 'z.list.length', 'z.list.0.0']) {
      expect(doc.get(path)).toBeUndefined()
    }
  })

  test('deleting what is not there is no edit', () => {
    const doc = new JsonDoc('doc')
    const events = eventsOf(doc)
    doc.delete('a.b')
    expect([doc.root(), events, doc.takePendingDeltas(), doc.canUndo]).toEqual([{}, [], [], false])
  })
})

describe('a bad edit names its cause and writes nothing', () => {
  const cycle = { inner: {} }
  cycle.inner.back = cycle
  test.each([
    ...[undefined, NaN, Infinity, () => {}, new Date(), new Map(), 1n, Symbol('s'), new Uint8Array(1)].map(
      (bad) => [['set', 'new.x', { ok: 1, list: [0, bad] }], /"new\.x\.list\.1"/],
    ),
    [['set', 'x', Array(1)], /"x\.0"/],
    [['set', 'x', cycle], /"x\.inner\.back" contains itself/],
    [['set', 'x', nested(MAX_JSON_DEPTH)], /more than 100 levels/],
    [['set', Array(MAX_JSON_DEPTH + 1).fill('x'), 1], /more than 100 levels/],
    [['push', Array(MAX_JSON_DEPTH).fill('x'), 1], /more than 100 levels/],
    [['increment', Array(MAX_JSON_DEPTH + 1).fill('x')], /more than 100 levels/],
    [['push', 'list', 1, undefined], /"list\.3"/],
    [['set', [], [1]], /root is always an object/],
    [['set', 'text.x', 1], /"text" is not an object or list/],
    [['set', 'list.5', 1], /"list" is a list of 2 with no element "5"/],
    [['set', 'list.name', 1], /no element "name"/],
    [['set', 7, 1], /path must be/],
    [['get', ['a', 1.5]], /path\[1\]/],
    [['push', 'text', 1], /"text" is not a list/],
    [['push', 'text.x.y', 1], /"text" is not an object/],
    [['push', [], 1], /root is not a list/],
    [['insert', 'list', 3, 1], /index must be an integer from 0 to 2/],
    [['move', 'list', 0, 2], /to must be an integer from 0 to 1/],
    [['move', 'none', 0, 0], /"none" is empty or missing/],
    [['increment', 'text'], /"text" is not a number/],
    [['increment', 'list'], /"list" is not a number/],
    [['increment', 'big', '1'], /by must be a finite number/],
    [['increment', 'big', 1e308], /too large/],
  ])('%# %s', ([method, ...args], message) => {
    const doc = new JsonDoc('doc')
    doc.set([], { text: 'x', list: [1, 2], big: 1e308 })
    expectRefused(doc, () => doc[method](...args), message)
  })

  test.each([
    [new Date(), /"x" must be plain JSON data, but is a Date\. Use date\.toISOString\(\)/],
    [new Blob([]), /is a Blob\. Store what session\.attachments\.add returns/],
    [new Uint8Array(1), /is a Uint8Array\. Store what session\.attachments\.add returns/],
    [new ArrayBuffer(1), /is an ArrayBuffer\. Store what session\.attachments\.add returns/],
    [runInNewContext('new Map()'), /is a Map\. Use Object\.fromEntries/],
    [new Set(), /is a Set\. Use \[\.\.\.set\]/],
    [new Error('x'), /is an Error\. Copy what you need/],
    [new (class Todo {})(), /is an instance of "Todo"\. Copy its fields/],
    [1n, /is a BigInt\. Use a number/],
    [NaN, /is NaN\. Use null/],
    [undefined, /is undefined\. Use null, or leave the field out/],
  ])('%s is refused by its type, with what to use', (value, message) => {
    const doc = new JsonDoc('doc')
    expectRefused(doc, () => doc.set('x', value), message)
    expectRefused(doc, () => doc.set('x', value, { atomic: true }), message)
    expectRefused(doc, () => doc.update([], { x: value }), message)
  })

  test('an edit over the size limit', () => {
    const doc = new JsonDoc('doc')
    expectRefused(doc, () => doc.set('a.b', 'x'.repeat(MAX_EDIT_BYTES)), /one edit may have/, 'LimitExceeded')
  })

  test.each([[[]], [null], ['text'], [{ a: undefined }]])('initial %j', (initial) => {
    expect(errorOf(() => jsonSeed(initial))).toMatchObject({ code: 'InvalidArgument', message: /initial/ })
  })
})

describe('size', () => {
  test.each([
    ['a string', (round) => `${round}`.repeat(5000).slice(0, 5000)],
    ['a list of objects', (round) => Array.from({ length: 100 }, (_, n) => ({ n, round }))],
    [
      'an object with new keys',
      (round) => Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`${round} ${n}`, n])),
    ],
  ])('stays flat when %s is replaced 100 times', (_, valueIn) => {
    const doc = new JsonDoc('doc')
    doc.set('value', valueIn(0))
    const first = stateBytes(doc).length
    for (let round = 1; round <= 100; round++) doc.set('value', valueIn(round))
    expect(stateBytes(doc).length).toBeLessThan(1.3 * first)
  })

  test('stays flat under 1,000 increments and moves', () => {
    const doc = new JsonDoc('doc')
    doc.set('list', [1, 2, 3])
    for (let round = 0; round < 1000; round++) {
      doc.increment('n')
      doc.move('list', 0, 2)
    }
    expect(doc.root()).toEqual({ n: 1000, list: [2, 3, 1] })
    expect(stateBytes(doc).length).toBeLessThan(1500)
  })

  test('a push costs no more after 200 others have pushed in turn', () => {
    let doc = new JsonDoc('doc')
    const sizes = Array.from({ length: 200 }, (_, n) => {
      doc = doc.cloneState()
      doc.push('list', n)
      return doc.takePendingDeltas()[0].length
    })
    expect(sizes.at(-1)).toBeLessThan(sizes[1] + 20)
  })
})

describe('records in an odd shape', () => {
  const write = (doc, ...records) =>
    doc.ydoc
      .getArray('reconverge1:json')
      .push(records.map((it) => new TextEncoder().encode(JSON.stringify(it))))

  test('are skipped, and the document stays usable', () => {
    const doc = new JsonDoc('doc')
    doc.set('list', [1])
    doc.ydoc.getArray('reconverge1:json').push(['text', new Y.Map(), Uint8Array.of(0xff), new Uint8Array()])
    write(
      doc,
      null,
      [],
      ['', 'a', -1, 'x', 'value', 1],
      ['', 'b', 1, 'x', 'value', {}],
      ['', 'c', 1, '', 'object'],
    )
    write(doc, ['', 'd', 1, 'L', 'list'], ['L', 'k', 1, 'i', 'item', 'a ~0'], ['L', 'k', 1, 'v', 'value', 1])
    write(doc, ['', 'e', Number.MAX_SAFE_INTEGER, 'x', 'value', 1], ['', 'f', 1, 'x', 'future'])
    doc.push('d', 2)
    doc.set('e', 3)
    expect(doc.cloneState().root()).toEqual({ list: [1], d: [2], e: 3 })
  })

  test.each([
    ['["","a",1,"x","value","', '["]', '["","b",1,"y","value",1],["","c",1,"z","value",1]'],
    ['["","a",1,"x","value",1,[0', '[0]]]', '["","b",1,"y","value",1],["","c",1,"z","value",1]'],
    ['["","a",1,"x","value"', '1]', '["","b",1,"y","value",1],["","c",1,"z","value",1]'],
    ['["","a",1,"x","value",1],5', '[]'],
  ])("don't add up to sound ones: %s", (...texts) => {
    const doc = new JsonDoc('doc')
    doc.ydoc.getArray('reconverge1:json').push(texts.map((it) => new TextEncoder().encode(it)))
    expect(doc.root()).toEqual({})
  })

  test('make no cycle, no endless copies and no endless depth', () => {
    const doc = new JsonDoc('doc')
    write(doc, ['', 'cycle', 1, 'A', 'object'], ['A', 'self', 1, 'A', 'object'])
    write(doc, ['', 'copies', 1, 'c0', 'object'], ['', 'deep', 1, 'd0', 'object'])
    for (let n = 0; n < 60; n++)
      write(doc, ...['x', 'y'].map((key) => [`c${n}`, key, 1, `c${n + 1}`, 'object']))
    write(doc, ...Array.from({ length: 20_000 }, (_, n) => [`d${n}`, 'x', 1, `d${n + 1}`, 'object']))
    expect(doc.get('copies')).toEqual({})
    write(doc, ['', 'undone', 1, 'u0', 'undone', 'object'])
    for (let n = 0; n < 200; n++)
      write(doc, ...['object', 'object'].map((type) => [`u${n}`, 'x', 1, `u${n + 1}`, 'undone', type]))
    write(doc, ['', 'atomic', 1, 'v', 'value', null, { atomic: nested(MAX_JSON_DEPTH) }])
    expect([doc.get('undone'), doc.get('atomic')]).toEqual([undefined, null])
    expect(JSON.stringify(doc.get('deep')).match(/{/g)).toHaveLength(MAX_JSON_DEPTH)
    doc.delete([])
    expect(doc.root()).toEqual({})
  })

  test('read the same whether they come one by one or at once', () => {
    forSeeds(150, (random) => {
      const doc = new JsonDoc('doc')
      const array = doc.ydoc.getArray('reconverge1:json')
      const id = () => random.pick(['A', 'B', 'C', 'D'])
      for (let step = 0; step < 40; step++) {
        const position = random.pick(['a0 ~0', 'a0 x a0 ~1', 'a0 ~0 a1 ~0'])
        const body = random.pick([
          ['object'],
          ['list'],
          ['value', 1],
          ['zero'],
          ['add', id(), 2],
          ['item', position],
          ['move', position],
          ['unseed'],
          ['undone', random.pick(['object', 'list', 'zero'])],
          [random.pick(['object', 'zero']), { rank: random.below(3) }],
          ['value', null, { atomic: [1], rank: random.below(3) }],
        ])
        write(doc, [random.chance(0.3) ? '' : id(), random.pick('ab'), random.below(3), id(), ...body])
        if (random.chance(0.4)) array.delete(random.below(array.length))
        const [method, ...args] = randomJsonEdit(random, doc.root())
        // An edit inside an atomic value would be refused.
        const mayBeRefused = array.toArray().some((it) => Buffer.from(it).includes('atomic'))
        if (random.chance(0.2) && !mayBeRefused) doc[method](...args)
        else if (random.chance(0.1)) doc[random.pick(['undo', 'redo'])]()
      }
      expect(doc.root()).toEqual(doc.cloneState().root())
    })
  })
})

describe('subscribePath', () => {
  function listening(doc, path) {
    const heard = []
    const stop = doc.subscribePath(path, (value, { type }) => heard.push([type, value]))
    return { heard, stop }
  }

  test('tells of each change to the value, from anywhere, and of nothing else', () => {
    const doc = new JsonDoc('doc')
    const { heard, stop } = listening(doc, 'a.l')
    doc.set('a.other', 1)
    doc.push('a.l', 1)
    doc.set('a', { l: [1] })
    doc.transact(() => [doc.push('a.l', 2), doc.delete('a.l.1')])
    const peer = doc.cloneState()
    peer.set('a.l.0', 2)
    doc.merge(peer)
    doc.delete('a')
    doc.undo()
    doc.set('a', { l: [2] }, { atomic: true })
    doc.update('a', { l: [3] })
    stop()
    doc.delete('a')
    expect(heard).toEqual([
      ['change', [1]],
      ['remoteUpdate', [2]],
      ['change', undefined],
      ['change', [2]],
      ['change', [3]],
    ])
  })

  test('follows an index, and hears of the stored state', () => {
    const { doc, load } = hosted(JsonDoc)
    const { heard } = listening(doc, ['l', 0])
    load([], jsonSeed({ l: ['a', 'b'] }))
    doc.move('l', 0, 1)
    doc.push('l', 'c')
    expect(heard.map(([, value]) => value)).toEqual(['a', 'b'])
  })

  test('a listener that throws is reported, and a bad argument is refused', () => {
    const { load, errors } = hosted(JsonDoc)
    const doc = load()
    doc.subscribePath('a', () => expect.fail('thrown'))
    doc.set('a', 1)
    doc.set('b', 1)
    expect(errors).toHaveLength(1)
    expectRefused(doc, () => doc.subscribePath('a'), /listener must be a function/)
    expectRefused(doc, () => doc.subscribePath(1, () => {}), /path must be/)
  })

  test('agrees with comparing the value after every edit', () => {
    forSeeds(40, (random) => {
      const doc = new JsonDoc('doc')
      const path = random.pick([[], ['a'], ['a', 0], ['b', 'c']])
      const { heard } = listening(doc, path)
      const expected = []
      for (let step = 0; step < 30; step++) {
        const before = doc.get(path)
        const [method, ...args] = random.chance(0.2) ? ['undo'] : randomJsonEdit(random, doc.root())
        doc[method](...args)
        if (!isDeepStrictEqual(before, doc.get(path))) expected.push(['change', doc.get(path)])
      }
      expect(heard).toEqual(expected)
    })
  })
})
