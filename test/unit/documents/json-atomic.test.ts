import { describe, expect, test, vi } from 'vitest'
import { MAX_EDIT_BYTES } from '../../../src/base/limits.ts'
import { EditSize } from '../../../src/documents/json/edit-size.ts'
import { JsonDoc } from '../../../src/documents/json/json-doc.ts'
import { jsonSeed } from '../../../src/documents/json/json-seed.ts'
import { randomJson } from './random-edits.ts'
import { concurrently, errorOf, expectRefused, forSeeds, hosted, stateBytes } from './support.ts'

const atomic = { atomic: true }
const line = (points) => ({ coordinates: Array.from({ length: points }, (_, n) => [n / 8, -n / 8]) })

describe('an atomic value', () => {
  test('comes back equal and frozen, on a peer too, and is a copy', () => {
    forSeeds(60, (random) => {
      const [doc, value] = [new JsonDoc('doc'), [randomJson(random, 4)]]
      doc.set('a.b', value, atomic)
      const written = value.slice()
      value.pop()
      for (const copy of [doc, doc.cloneState()]) {
        expect(copy.root()).toStrictEqual({ a: { b: written } })
        expect([copy.get('a.b'), copy.get('a.b.0')].map(Object.isFrozen)).toEqual([true, true])
      }
    })
  })

  test('can be read inside, and keeps its identity', () => {
    const doc = new JsonDoc('doc')
    doc.set('geo', { z: 'text', l: [[1, 2]] }, atomic)
    const geo = doc.get('geo')
    doc.set('other', 1)
    expect(doc.root().geo).toBe(geo)
    expect(doc.get('geo.l.0')).toBe(geo.l[0])
    expect([doc.keys('geo'), doc.keys('geo.l.0'), doc.keys('geo.z')]).toEqual([['l', 'z'], ['0', '1'], []])
    for (const path of ['geo.x.y', 'geo.l.length', 'geo.l.00', 'geo.z.0', 'geo.constructor', 'geo.__proto__'])
      expect(doc.get(path)).toBeUndefined()
  })

  test('is stored at about its own size', () => {
    const doc = new JsonDoc('doc')
    doc.set('geo', line(5000), atomic)
    expect(stateBytes(doc).length).toBeLessThan(JSON.stringify(line(5000)).length + 150)
  })

  test('merges as one value', () => {
    const edits = [(doc) => doc.set('a', { x: [1] }, atomic), (doc) => doc.set('a', { y: [2] }, atomic)]
    const check = (doc) => expect([{ x: [1] }, { y: [2] }]).toContainEqual(doc.get('a'))
    concurrently(new JsonDoc('doc'), edits, check)
    concurrently(new JsonDoc('doc'), [edits[0], (doc) => doc.set('a', { y: [2] })], check)
  })

  test.each([
    ['set', 'a.geo.x', 1],
    ['set', 'a.geo.l.1', 1],
    ['update', 'a.geo.l', [2]],
    ['delete', 'a.geo.l'],
    ['push', 'a.geo.l', 1],
    ['push', 'a.geo', 1],
    ['insert', 'a.geo.l', 0, 1],
    ['move', 'a.geo.l', 0, 0],
    ['increment', 'a.geo.l.0'],
  ])('refuses %s at %s', (method, ...args) => {
    const doc = new JsonDoc('doc')
    doc.set('a.geo', { l: [1] }, atomic)
    expectRefused(doc, () => doc[method](...args), /"a\.geo" is atomic.*Replace it whole/)
  })

  test('stays atomic under update, but not under set, and undo brings it back', () => {
    const doc = new JsonDoc('doc')
    doc.set('l', [])
    doc.set('l.0', [1], atomic)
    doc.update([], { l: [0, [1, 2]] })
    expectRefused(doc, () => doc.push('l.1', 3), /is atomic/)
    doc.set('l.1', [])
    doc.push('l.1', 3)
    expect(doc.root()).toEqual({ l: [0, [3]] })
    for (const _ of [1, 2, 3]) doc.undo()
    expect(doc.cloneState().root()).toEqual({ l: [[1]] })
    expectRefused(doc, () => doc.push('l.0', 3), /is atomic/)
  })

  test('set before loading replaces the stored one, and an early edit inside a stored one is reported', () => {
    const stored = new JsonDoc('doc')
    for (const key of ['a', 'b']) stored.set(key, { x: 1 }, atomic)
    const { doc, load, errors } = hosted(JsonDoc)
    doc.set('a', [2], atomic)
    doc.set('b.y', 2)
    load(stored.view.state())
    expect(doc.root()).toEqual({ a: [2], b: { x: 1 } })
    expect(errors).toMatchObject([{ message: expect.stringMatching(/"b" is atomic/) }])
  })

  test('is not for the root, and its option is checked', () => {
    const doc = new JsonDoc('doc')
    expectRefused(doc, () => doc.set([], {}, atomic), /root .* can't be atomic/)
    expectRefused(doc, () => doc.set('a', {}, true), /options must be an object/)
    expectRefused(doc, () => doc.set('a', {}, { atomic: 1 }), /options.atomic must be true or false/)
  })
})

describe('a value that is too large as records', () => {
  const huge = line(250_000)
  const MESSAGE = /64 MiB.*fields.*elements.*atomic: true/

  test.each([
    ['set', (doc) => doc.set('geo', huge)],
    ['set of the root', (doc) => doc.set([], huge)],
    ['update', (doc) => doc.update([], { list: huge.coordinates })],
    ['push', (doc) => doc.push('list', huge)],
    ['initial', () => jsonSeed(huge)],
  ])('is refused by %s before its records are made', (_, edit) => {
    const doc = new JsonDoc('doc')
    doc.set('list', [1])
    const made = vi.spyOn(EditSize.prototype, 'add')
    expectRefused(doc, () => edit(doc), MESSAGE, 'LimitExceeded')
    expect(made).not.toHaveBeenCalled()
    made.mockRestore()
  })

  test('is refused by its bytes, not its characters', () => {
    const doc = new JsonDoc('doc')
    expectRefused(
      doc,
      () => doc.set('a', ['字'.repeat(MAX_EDIT_BYTES / 2)], atomic),
      MESSAGE,
      'LimitExceeded',
    )
  })

  test('is never foreseen for one that fits, and always for one that is a third over', () => {
    forSeeds(20, (random) => {
      const doc = hosted(JsonDoc, { random }).load()
      const value = Array.from({ length: 100 }, () => randomJson(random, 3))
      doc.set('a', value)
      const records = doc.ydoc.getArray('reconverge1:json').toArray()
      const bytes = records.reduce((sum, { length }) => sum + length, 0)
      const foresee = (room) => {
        const size = new EditSize()
        size.add({ length: MAX_EDIT_BYTES - room })
        size.foresee([value], doc.ydoc.clientID, 0)
      }
      foresee(bytes)
      expect(errorOf(() => foresee(0.75 * bytes)).code).toBe('LimitExceeded')
    })
  })
})
