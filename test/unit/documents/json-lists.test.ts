import { describe, expect, test } from 'vitest'
import { indexBetween, isFractionalIndex } from '../../../src/documents/json/fractional-index.ts'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { isPosition, ListOrder } from '../../../src/documents/json/list-order.ts'
import { seeded } from '../../support/seeded.ts'
import { concurrently, forSeeds, hosted, mergeAll, stateBytes } from './support.ts'

const numbers = (count) => Array.from({ length: count }, (_, n) => n)

describe('positions', () => {
  test('an index lies between its bounds, however many close in on one', () => {
    forSeeds(60, (random) => {
      let [low, high] = random.pick([
        ['a0', 'a1'],
        ['Zz', 'a0'],
        ['bzz', 'c000'],
        ['a0', 'a0001'],
        ['a0zzz', 'a1'],
      ])
      const lean = random.pick([0, 0.01, 0.5, 0.99, 1])
      for (let step = 0; step < (lean % 1 === 0 ? 5000 : 300); step++) {
        const index = indexBetween(low, high)
        if (!(isFractionalIndex(index) && low < index && index < high)) expect.fail(`${low} ${index} ${high}`)
        if (random.chance(lean)) low = index
        else high = index
      }
    })
  })

  test('a new one always lies between its neighbours', () => {
    forSeeds(100, (random) => {
      const positions = []
      const clients = [1, 36, 2 ** 31].map((client) => [client, new ListOrder()])
      for (let clock = 0; clock < 200; clock++) {
        const index = random.pick([0, positions.length, random.below(positions.length + 1)])
        const [left, right] = [positions[index - 1], positions[index]]
        // Two clients that saw the same neighbours.
        for (const [client, order] of random.shuffle(clients).slice(random.below(2) + 1)) {
          const position = order.between(left, right, client, clock)
          expect(isPosition(position) && !(position <= left) && !(position >= right), position).toBe(true)
          positions.push(position)
        }
        positions.sort()
        if (random.chance(0.3)) positions.splice(random.below(positions.length), 1)
      }
    })
  })

  const random = seeded(1)
  const PLACES = [
    ['at index 1', () => 1],
    ['before the last', (length) => length - 1],
    ['at the front', () => 0],
    ['in batches at index 1', (_, n) => 1 + (n % 10)],
    ['at random', (length) => random.below(length + 1)],
  ]
  describe.each([
    ['one client', () => 0],
    ['two clients in turn', (n) => n % 2],
    ['a new client for every 7', (n) => Math.floor(n / 7)],
  ])('made by %s', (_, clientFor) => {
    test.each(PLACES)('stay short for 10,000 inserts %s', (_, indexFor) => {
      const orders = []
      const positions = []
      for (let n = 0; n < 10_000; n++) {
        const [client, index] = [clientFor(n), n < 2 ? n : indexFor(positions.length, n - 2)]
        orders[client] ??= new ListOrder()
        positions.splice(index, 0, orders[client].between(positions[index - 1], positions[index], client, n))
      }
      expect(positions.join('').length / positions.length).toBeLessThan(60)
    })

    test('stay short when a small list is shuffled for long', () => {
      const orders = []
      const positions = []
      for (let n = 0; n < 30_000; n++) {
        if (positions.length >= 50) positions.splice(random.below(positions.length), 1)
        const [client, index] = [clientFor(n), random.below(positions.length + 1)]
        orders[client] ??= new ListOrder()
        positions.splice(index, 0, orders[client].between(positions[index - 1], positions[index], client, n))
      }
      expect(positions.join('').length / positions.length).toBeLessThan(100)
    })
  })
})

test.each([
  ['at once', (doc, count) => doc.insert('l', 1, ...numbers(count))],
  ['singly', (doc, count) => numbers(count).map((n) => doc.insert('l', 1, count - 1 - n))],
])('inserts at index 1, %s, take room in step with their count', (_, insert) => {
  const [few, many] = [500, 5000].map((count) => {
    const doc = hosted(JsonDoc, { random: seeded(1) }).load()
    doc.set('l', ['first', 'last'])
    insert(doc, count)
    expect(doc.get('l')).toEqual(['first', ...numbers(count), 'last'])
    return stateBytes(doc).length / count
  })
  expect(many).toBeLessThan(1.15 * few)
})

describe("each peer's run of inserts stays together", () => {
  test('at index 1, also for the author of the list', () => {
    forSeeds(8, (random) => {
      const author = hosted(JsonDoc, { random }).load()
      author.set('l', ['first', 'last'])
      const peer = hosted(JsonDoc, { random }).load(author.view.state())
      for (const n of [3, 2, 1]) author.insert('l', 1, `a${n}`)
      for (const n of [3, 2, 1]) peer.insert('l', 1, `b${n}`)
      mergeAll(author, peer)
      expect(peer.get('l').join(' ')).toMatch(/^first (a1 a2 a3 b1 b2 b3|b1 b2 b3 a1 a2 a3) last$/)
    })
  })

  test('in a list that one of them replaces', () => {
    const base = new JsonDoc('doc')
    base.set('l', [1, 2, 3])
    const edits = [(doc) => doc.set('l', ['a', 'b', 'c']), (doc) => doc.insert('l', 1, 'x', 'y')]
    concurrently(base, edits, (doc) => expect(['abcxy', 'xyabc']).toContain(doc.get('l').join('')))
  })

  test('forwards, backwards and in any order, after any history', () => {
    forSeeds(300, (random) => {
      const docs = [0, 1, 2].map(() => hosted(JsonDoc, { random }).load())
      const lengthIn = (doc) => doc.get('l')?.length ?? 0
      const disturb = (doc) => {
        const length = lengthIn(doc)
        if (random.chance(0.1)) doc.set('l', ['s', 't', 'u'])
        else if (random.chance(0.15)) doc.undo()
        else if (length > 0 && random.chance(0.4)) doc.delete(['l', random.below(length)])
        else if (length > 0 && random.chance(0.3)) doc.move('l', random.below(length), random.below(length))
        else doc.insert('l', random.below(length + 1), ...numbers(1 + random.below(3)))
      }
      for (let round = 0; round < 5; round++) {
        const place = random.below(lengthIn(docs[0]) + 1)
        const runs = docs.map((doc, peer) => {
          while (random.chance(0.4)) disturb(doc)
          const start = Math.min(place, lengthIn(doc))
          const offsetIn = random.pick([() => 0, (length) => length, (length) => random.below(length + 1)])
          const run = []
          for (let count = random.below(6); run.length < count; ) {
            const [offset, token] = [offsetIn(run.length), `<${round}.${peer}.${run.length}>`]
            doc.insert('l', start + offset, token)
            run.splice(offset, 0, token)
          }
          return run
        })
        mergeAll(...docs)
        for (const run of runs) expect((docs[0].get('l') ?? []).join()).toContain(run.join())
      }
    })
  })
})

test('a long list agrees with an array, however many edits come between two reads', () => {
  forSeeds(2, (random) => {
    const doc = new JsonDoc('doc')
    const model = numbers(1100)
    doc.set('l', model)
    const peer = doc.cloneState()
    for (const count of [1, 2, 70, 700, 3, 800, 1]) {
      // Most edits fall on one spot, so that the list's chunks split and empty.
      const [grows, spot] = [count !== 800, random.pick([0, 300])]
      for (let step = 0; step < count; step++) {
        const [at, other] = [spot % model.length, random.below(model.length)]
        const edits = {
          move: () => [doc.move('l', other, at), model.splice(at, 0, ...model.splice(other, 1))],
          set: () => [doc.set(['l', other], 'set'), model.splice(other, 1, 'set')],
          insert: () => [doc.insert('l', at, -step), model.splice(at, 0, -step)],
          delete: () => [doc.delete(['l', at]), model.splice(at, 1)],
        }
        edits[random.chance(0.2) ? random.pick(['move', 'set']) : grows ? 'insert' : 'delete']()
      }
      for (const delta of doc.takePendingDeltas()) peer.applyRemote(delta)
      expect([doc.get('l'), peer.get('l')]).toEqual([model, model])
    }
  })
})
