// Yjs lets an app do things to a Y.Doc that no update can express. None of them may cost another edit, or pass as saved.

import { describe, expect, test, vi } from 'vitest'
import * as Y from 'yjs'
import { MINUTE } from '../support/story.ts'
import { startPromises } from './support.ts'

const textOf = (ydoc) => ydoc.getText('t').toString()
const append = (ydoc, text) => ydoc.getText('t').insert(ydoc.getText('t').length, text)

async function expectRed({ sim, takeErrors }, person, cause) {
  await expect(sim.until(person.session.flush())).rejects.toThrow(cause)
  await expect(sim.until(person.session.whenSynced())).rejects.toThrow(cause)
  expect(person.session.status).toMatchObject({ storage: 'failed', sync: 'syncing' })
  expect(takeErrors(person)).toContainEqual(expect.stringMatching(cause))
}

describe('a name that is no string', () => {
  const inMap = (key) => [(ydoc) => ydoc.getMap('m').set(key, 1), (ydoc) => ydoc.getMap('m').delete(key)]
  const inList = (root, make) => [
    (ydoc) => ydoc.getArray(root).push([make()]),
    (ydoc) => ydoc.getArray(root).delete(0),
  ]

  test.each([
    ['undefined as a key', ...inMap(undefined)],
    ['a symbol as a key', ...inMap(Symbol('key'))],
    ['an object as a key', ...inMap({ id: 1 })],
    ['null as the name of a root', ...inList(null, () => 1)],
    ['half a surrogate pair as the name of a root', ...inList('\ud83d', () => 1)],
    ['null as the name of an element', ...inList('a', () => new Y.XmlElement(null))],
    ['a hook with no name', ...inList('a', () => new Y.XmlHook())],
    ['null as the guid of a subdocument', ...inList('a', () => new Y.Doc({ guid: null }))],
  ])('%s holds up no other edit, and is not called saved', async (_, put, remove) => {
    const story = startPromises()
    const [ada, bob] = await story.meet('Ada', 'Bob')
    const [ydoc, theirs] = [await story.openRaw(ada), await story.openRaw(bob)]
    append(ydoc, 'before')
    put(ydoc)
    append(ydoc, ' after')
    await expectRed(story, ada, /no proper string/)
    expect(textOf(theirs)).toBe('before after')
    remove(ydoc)
    await story.expectGreen(ada)
    expect(textOf(await story.openRaw(await story.reload(ada)))).toBe('before after')
  })

  test('a number as a key is not called saved once the stored key has come back as a string', async () => {
    const story = startPromises()
    const [ada] = await story.meet('Ada', 'Bob')
    ;(await story.openRaw(ada)).getMap('m').set(5, 'old')
    ada.session.closeDoc('raw')
    const map = (await story.openRaw(ada)).getMap('m')
    map.set(5, 'new')
    await expectRed(story, ada, /both as a number and as a string/)
    map.delete(5)
    await story.expectGreen(ada)
    expect((await story.openRaw(await story.reload(ada))).getMap('m').toJSON()).toEqual({ 5: 'old' })
  })
})

describe('a shared type that is inserted a second time', () => {
  // Yjs logs its own failure to fill a text again, and carries on.
  function quietly(action) {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {})
    action()
    log.mockRestore()
  }

  test.each([
    ['in the same tick', false],
    ['later', true],
  ])('%s is not called saved, and costs nothing else', async (_, waits) => {
    const story = startPromises()
    const [ada, bob] = await story.meet('Ada', 'Bob')
    const ydoc = await story.openRaw(ada)
    const text = ydoc.getMap('m').set('first', new Y.Text('words'))
    if (waits) await story.expectGreen(ada)
    quietly(() => ydoc.getMap('m').set('second', text))
    append(ydoc, 'after')
    await expectRed(story, ada, /clone\(\)/)
    await story.sim.until(ada.session.compact())
    for (const person of [ada, bob]) {
      const stored = await story.openRaw(await story.reload(person))
      expect([stored.getMap('m').toJSON().first, textOf(stored)]).toEqual(['words', 'after'])
    }
  })

  test('from another document, and then edited, holds up no other edit', async () => {
    const story = startPromises()
    const [ada] = await story.meet('Ada', 'Bob')
    const [ydoc, other] = [await story.openRaw(ada), new Y.Doc()]
    append(other, 'foreign')
    quietly(() => ydoc.getMap('m').set('taken', other.getText('t')))
    append(other, '!')
    append(ydoc, 'after')
    await expectRed(story, ada, /clone\(\)/)
    expect(textOf(await story.openRaw(await story.reload(ada)))).toBe('after')
  })

  test.each([
    ['a nested type', (ydoc) => ydoc.getMap('m').get('nested')],
    ['a root', (ydoc) => ydoc.getText('t')],
  ])('into another document leaves the one that had %s whole', async (_, pick) => {
    const { sim, join, openRaw, reload } = startPromises()
    const ada = join('Ada')
    const ydoc = await openRaw(ada)
    ydoc.getMap('m').set('nested', new Y.Text('words'))
    append(ydoc, 'root')
    await sim.until(ada.session.flush())
    quietly(() => new Y.Doc().getArray().push([pick(ydoc)]))
    ydoc.getMap('m').set('later', true)
    await sim.until(ada.session.compact())
    const stored = await openRaw(await reload(ada))
    expect([stored.getMap('m').toJSON(), textOf(stored)]).toEqual([{ nested: 'words', later: true }, 'root'])
  })
})

test.each([
  ['overwriting', (bytes) => bytes.fill(0)],
  ['transferring', (bytes) => structuredClone(bytes, { transfer: [bytes.buffer] })],
])('%s bytes that came from storage changes nothing that is stored', async (_, spoil) => {
  const { sim, meet, openRaw, reload } = startPromises()
  const [ada, bob] = await meet('Ada', 'Bob')
  const theirs = await openRaw(bob)
  theirs.getMap('m').set('file', Uint8Array.of(1, 2, 3))
  // Many edits travel in Yjs's second encoding, whose decoder doesn't copy bytes.
  for (let count = 0; count < 40; count++) theirs.getMap('m').set(`${count}`, count)
  await sim.settle()
  await sim.advance(MINUTE)
  const ours = await openRaw(ada)
  spoil(ours.getMap('m').get('file'))
  append(ours, 'later')
  await sim.until(ada.session.compact())
  const stored = await openRaw(await reload(ada))
  expect([[...stored.getMap('m').get('file')], textOf(stored)]).toEqual([[1, 2, 3], 'later'])
})

describe('a listener that runs as a transaction begins', () => {
  test.each([
    ['the only Y.Doc', 'plain'],
    ['a view beside a working copy', { an: 'object' }],
  ])("may edit during a peer's update to %s", async (_, value) => {
    const { sim, meet, openRaw, reload, expectGreen } = startPromises()
    const [ada, bob] = await meet('Ada', 'Bob')
    const [ours, theirs] = [await openRaw(ada), await openRaw(bob)]
    ours.getMap('m').set('value', value)
    await expectGreen(ada)
    ours.once('beforeTransaction', () => ours.getMap('m').set('seen', true))
    append(theirs, 'x')
    await sim.settle()
    ours.getMap('m').set('seen', { again: true })
    await expectGreen(ada)
    for (const person of [ada, bob])
      expect((await openRaw(await reload(person))).getMap('m').toJSON()).toEqual({
        value,
        seen: { again: true },
      })
  })

  test.each(['beforeAllTransactions', 'beforeTransaction'])(
    'and throws in %s leaves a transaction that never ends, which is not called saved',
    async (event) => {
      const story = startPromises()
      const [ada] = await story.meet('Ada', 'Bob')
      const ydoc = await story.openRaw(ada)
      ydoc.once(event, () => {
        throw new Error('a bug in the app')
      })
      expect(() => append(ydoc, 'refused')).toThrow('a bug')
      await story.sim.advance(100)
      append(ydoc, 'shown')
      await expectRed(story, ada, /listener threw/)
      expect(textOf(await story.openRaw(await story.reload(ada)))).toBe('shown')
    },
  )
})
