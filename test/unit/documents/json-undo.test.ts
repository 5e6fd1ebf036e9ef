import { describe, expect, test } from 'vitest'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { MAX_UNDO_BYTES } from '../../../src/documents/undo-history.ts'
import { randomJson, randomJsonEdit } from './random-edits.ts'
import { forSeeds, historyHash, hosted, mergeAll, stateBytes } from './support.ts'

const make = (doc, [method, ...args]) => doc[method](...args)

/** Peers that hold `start`, and have nothing to undo. */
function peersWith(start, random, count = 2) {
  const base = hosted(JsonDoc, { random }).load()
  // Stamps above a newcomer's, as in a document that has been in use.
  for (let n = 0; n < 3; n++) base.set([], start)
  return Array.from({ length: count }, () => hosted(JsonDoc, { random }).load(base.view.state()))
}

function expectEverywhere(docs, content) {
  mergeAll(...docs)
  for (const doc of [...docs, docs[0].cloneState()]) expect(doc.root()).toEqual(content)
}

describe.each([
  ['has arrived', true],
  ['is on its way', false],
])("an undo keeps a peer's edit that %s", (_, hasArrived) => {
  test.each([
    ['a push to a list that it created', {}, ['push', 'l', 'milk'], ['push', 'l', 'bread'], { l: ['bread'] }],
    ['a field deep in its parents', {}, ['set', 'a.b.x', 1], ['set', 'a.b.y', 2], { a: { b: { y: 2 } } }],
    ['a change to its own field', {}, ['set', 'a', { x: 1, y: 1 }], ['set', 'a.x', 2], { a: { x: 2 } }],
    ['a push to its nested list', {}, ['set', 'a', { l: [1] }], ['push', 'a.l', 2], { a: { l: [2] } }],
    ['an empty object', {}, ['set', 'a.x', 1], ['set', 'a.y', {}], { a: { y: {} } }],
    ['a field where a number was', { a: 5 }, ['set', 'a', {}], ['set', 'a.y', 2], { a: { y: 2 } }],
    ['a field where a list was', { a: [5] }, ['set', 'a', {}], ['set', 'a.y', 2], { a: { y: 2 } }],
    ['a push to what update made', {}, ['update', [], { l: [1] }], ['push', 'l', 2], { l: [2] }],
    ['an increment of its counter', {}, ['increment', 'a.n'], ['increment', 'a.n', 5], { a: { n: 5 } }],
    ['an increment of its number', { n: 10 }, ['set', 'n', 100], ['increment', 'n', 5], { n: 15 }],
    ['a later value', { a: 0 }, ['set', 'a', 1], ['set', 'a', 2], { a: 2 }],
    ['a value where it deleted one', { a: 0 }, ['delete', 'a'], ['set', 'a', 2], { a: 2 }],
    ['a value where it deleted a list', { a: [0] }, ['delete', 'a'], ['set', 'a', 2], { a: 2 }],
    [
      'a field where it deleted an object',
      { a: { x: 0, y: 0 } },
      ['delete', 'a'],
      ['set', 'a.x', 2],
      { a: { x: 2, y: 0 } },
    ],
    ['but takes its element whole', { l: [] }, ['push', 'l', { x: [] }], ['push', 'l.0.x', 2], { l: [] }],
  ])('%s', (_, start, mine, theirs, outcome) => {
    forSeeds(6, (random) => {
      const [doc] = peersWith(start, random)
      make(doc, mine)
      // A newcomer has not seen the stamps of what was deleted.
      const peer = hosted(JsonDoc, { random }).load(doc.view.state())
      make(peer, theirs)
      const withBoth = peer.root()
      if (hasArrived) doc.merge(peer)
      doc.undo()
      expectEverywhere([doc, peer], outcome)
      doc.redo()
      expectEverywhere([doc, peer], withBoth)
    })
  })

  test("a number, to which it doesn't add an old count", () => {
    forSeeds(6, (random) => {
      const [doc, peer] = peersWith({}, random)
      doc.increment('n', 3)
      doc.set('n', 5)
      peer.merge(doc)
      peer.set('n', 7)
      if (hasArrived) doc.merge(peer)
      doc.undo()
      expectEverywhere([doc, peer], { n: 7 })
    })
  })
})

test("an undo keeps a peer's deletion, takes one step, and stores nothing that can't be reached", () => {
  forSeeds(4, (random) => {
    const [doc, peer] = peersWith({ a: { secret: 1 } }, random)
    doc.set('b', 1)
    doc.set('a', 1)
    peer.merge(doc)
    peer.delete('a')
    doc.merge(peer)
    doc.undo()
    expectEverywhere([doc, peer], { b: 1 })
    expect(stateBytes(doc).includes('secret')).toBe(false)
  })
})

test('a list that was undone is an ordinary one once it is edited again', () => {
  forSeeds(4, (random) => {
    const [doc, peer] = peersWith({}, random)
    doc.push('l', 'milk')
    peer.merge(doc)
    peer.push('l', 'bread')
    doc.undo()
    doc.set('l', ['eggs'])
    mergeAll(doc, peer)
    expect(peer.get('l').toSorted()).toEqual(['bread', 'eggs'])
    doc.undo()
    expectEverywhere([doc, peer], { l: ['bread'] })
    doc.delete('l.0')
    expectEverywhere([doc, peer], { l: [] })
    peer.delete('l')
    expectEverywhere([doc, peer], {})
  })
})

test("a set doesn't uncover an undone list that had lost to another value", () => {
  forSeeds(4, (random) => {
    const [doc, peer, third] = peersWith({}, random, 3)
    doc.push('l', 'milk')
    peer.merge(doc)
    peer.push('l', 'bread')
    doc.undo()
    for (const n of [1, 2, 3]) third.set('l', n)
    expectEverywhere([doc, peer, third], { l: 3 })
    doc.set('l', ['eggs'])
    expectEverywhere([doc, peer, third], { l: ['eggs'] })
    doc.undo()
    expectEverywhere([doc, peer, third], { l: 3 })
  })
})

test('two peers start one counter, and one undoes and redoes', () => {
  forSeeds(16, (random) => {
    const docs = peersWith({}, random)
    for (const doc of docs) doc.increment('n')
    expectEverywhere(docs, { n: 2 })
    docs[0].undo()
    expectEverywhere(docs, { n: 1 })
    docs[0].redo()
    expectEverywhere(docs, { n: 2 })
  })
})

test("an edit that a peer replaced and restored is still one's own to undo", () => {
  forSeeds(4, (random) => {
    const [doc, peer] = peersWith({ a: 0, l: [] }, random)
    doc.transact(() => [doc.set('a', 1), doc.push('l', 1)])
    peer.merge(doc)
    peer.set([], {})
    peer.undo()
    doc.merge(peer)
    doc.undo()
    expectEverywhere([doc, peer], { a: 0, l: [] })
  })
})

test("edits that an app's observer makes are steps of their own", () => {
  const doc = new JsonDoc('doc')
  doc.set('x', 0)
  const array = doc.ydoc.getArray('reconverge1:json')
  const once = () => [
    array.unobserve(once),
    doc.ydoc.once('afterTransactionCleanup', () => doc.set('x', 3)),
    doc.set('x', 2),
  ]
  array.observe(once)
  doc.set('x', 1)
  const seen = [0, 1, 2].map(() => [doc.get('x'), doc.undo()][0])
  expect([...seen, doc.get('x')]).toEqual([3, 2, 1, 0])
})

test('a group of edits made before loading is one step', () => {
  const { doc, load } = hosted(JsonDoc)
  doc.set('a', 1)
  const end = doc.beginUndoGroup()
  for (const n of [1, 2, 3]) doc.set('b', n)
  end()
  load([], jsonSeed({ b: 0 }))
  doc.undo()
  expect(doc.root()).toEqual({ a: 1, b: 0 })
})

describe('history is bounded in bytes', () => {
  const text = (n) => `${n}`.padEnd(MAX_UNDO_BYTES / 8, '.')
  const stepsIn = (doc) => {
    let steps = 0
    for (; doc.canUndo; steps++) doc.undo()
    return steps
  }

  test('so large steps push out old ones', () => {
    const doc = new JsonDoc('doc')
    for (let n = 0; n < 20; n++) doc.set('l', [text(n)])
    expect(stepsIn(doc)).toBe(8)
    expect(doc.get('l.0')).toBe(text(11))
  })

  test('and a group holds nothing of what it overwrote itself', () => {
    const doc = new JsonDoc('doc')
    for (let group = 0; group < 3; group++) {
      const end = doc.beginUndoGroup()
      for (let n = 0; n < 9; n++) doc.set('l', [text(n)])
      end()
    }
    expect([stepsIn(doc), doc.root()]).toEqual([3, {}])
  })
})

/** One step of one to three edits. Returns whether it changed the history. */
function makeStep(random, doc) {
  const before = historyHash(doc)
  const edits = () => {
    for (let count = 1 + random.below(3); count > 0; count--) make(doc, randomJsonEdit(random, doc.root()))
  }
  if (random.chance(0.6)) make(doc, randomJsonEdit(random, doc.root()))
  else if (random.chance(0.5)) doc.transact(edits)
  else [doc.beginUndoGroup(), edits()][0]()
  return historyHash(doc) !== before
}

function randomPeers(random) {
  return [0, 1, 2].map(() =>
    hosted(JsonDoc, { random }).load([], jsonSeed(random.pick([{}, { a: [1, 2], b: randomJson(random) }]))),
  )
}

function mingle(random, docs) {
  const doc = random.pick(docs)
  if (random.chance(0.3)) doc.merge(random.pick(docs))
  else if (random.chance(0.35)) doc[random.pick(['undo', 'undo', 'redo'])]()
  else makeStep(random, doc)
}

test('set and update give their value, whatever conflicts and undos have left behind', () => {
  forSeeds(40, (random) => {
    const docs = randomPeers(random)
    for (let step = 0; step < 40; step++) mingle(random, docs)
    mergeAll(...docs)
    const value = { a: randomJson(random), b: randomJson(random), c: { a: randomJson(random) } }
    docs[0].set([], value)
    docs[1].update([], value)
    expect([docs[0].root(), docs[1].root()]).toEqual([value, value])
  })
})

describe('laws', () => {
  test('alone, undoing every step gives the start, and redoing them all gives the end', () => {
    forSeeds(120, (random) => {
      // The start has the leftovers of conflicts and of earlier undos.
      const docs = randomPeers(random)
      for (let step = random.below(40); step > 0; step--) mingle(random, docs)
      mergeAll(...docs)
      const doc = hosted(JsonDoc, { random }).load(docs[0].view.state())
      const states = [doc.root()]
      let at = 0
      const walk = (direction) => {
        doc[direction]()
        at += direction === 'undo' ? -1 : 1
        expect(doc.root()).toEqual(states[at])
      }
      for (let step = 0; step < 30; step++) {
        if (at > 0 && random.chance(0.25)) walk('undo')
        else if (at < states.length - 1 && random.chance(0.5)) walk('redo')
        else {
          // A step whose edits cancel out is skipped by undo, so each leaves a mark.
          const end = doc.beginUndoGroup()
          makeStep(random, doc)
          doc.set('step', step)
          end()
          states.splice(++at, Infinity, doc.root())
        }
      }
      while (at > 0) walk('undo')
      expect(doc.canUndo).toBe(false)
      while (at < states.length - 1) walk('redo')
    })
  })

  test("with peers' edits in between, an undo and then a redo change nothing", () => {
    forSeeds(120, (random) => {
      const docs = randomPeers(random)
      for (let step = 0; step < 60; step++) {
        mingle(random, docs)
        const doc = random.pick(docs)
        if (!doc.canUndo || random.chance(0.6)) continue
        const before = doc.root()
        doc.undo()
        doc.redo()
        expect(doc.root()).toEqual(before)
      }
    })
  })

  test("an undo removes no peer's edit, whether it has arrived or is on its way", () => {
    let checked = 0
    forSeeds(300, (random) => {
      const [doc, peer] = peersWith({ a: randomJson(random), b: { c: randomJson(random) } }, random)
      // The peer's values are tokens, so that they can be found. It stays out of list elements, which go whole.
      let tokens = 0
      const peerEdits = () => {
        const [method, path, index] = randomJsonEdit(random, peer.root())
        const token = `token ${tokens++}.`
        if (path.some((segment) => typeof segment === 'number')) return
        if (method === 'set') peer.set(path, random.pick([token, [token], { a: token }]))
        else if (method === 'push') peer.push(path, token)
        else if (method === 'insert') peer.insert(path, index, token)
      }
      const shown = () => {
        const both = doc.cloneState()
        both.merge(peer)
        return JSON.stringify(both.root()).match(/token \d+\./g) ?? []
      }
      for (let step = 0; step < 25; step++) {
        random.pick([peerEdits, peerEdits, () => makeStep(random, doc), () => peer.merge(doc)])()
        if (random.chance(0.15)) doc.merge(peer)
      }
      const before = shown()
      doc.undo()
      expect(shown()).toEqual(expect.arrayContaining(before))
      checked += before.length
    })
    expect(checked).toBeGreaterThan(300)
  })
})
