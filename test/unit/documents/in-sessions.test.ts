import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { noise } from '../../scenarios/support/noise.ts'
import { startStory } from '../../scenarios/support/story.ts'
import { seeded } from '../../support/seeded.ts'
import { randomEdit } from './random-edits.ts'
import { contentOf, errorOf, eventsOf } from './support.ts'

/** Peers who start apart. `meet` lets them all sync, and `part` separates them again. */
function startApart(count, seed = 1) {
  const story = startStory({ seed })
  const { sim } = story
  const people = Array.from({ length: count }, (_, index) => story.join(`Peer ${index}`))
  const part = () => sim.partition(...people.map(({ client }) => [client]))
  part()
  return {
    ...story,
    people,
    part,
    async meet() {
      sim.heal()
      await sim.settle()
      const roots = await sim.until(Promise.all(people.map(({ session }) => session.merkleRoot())))
      expect(new Set(roots).size).toBe(1)
    },
    async openAll(method, options = undefined) {
      const docs = people.map(({ session }) => session[method]('doc', options))
      await sim.until(Promise.all(docs.map(({ loaded }) => loaded)))
      return docs
    },
    async restart(index) {
      await sim.until(people[index].session.flush())
      people[index] = story.open(await sim.restart(people[index].client))
      return people[index].session
    },
  }
}

const TEXT = {
  initial: 'Template',
  add: (doc, word) => doc.insert(doc.length, ` ${word}`),
  clear: (doc) => doc.setText(''),
  words: (doc) => doc.getText().split(' ').filter(Boolean).sort(),
}
const JSON_LIST = {
  initial: { list: ['Template'] },
  add: (doc, word) => doc.push('list', word),
  clear: (doc) => doc.delete('list'),
  words: (doc) => (doc.get('list') ?? []).toSorted(),
}

describe.each([
  ['openTextDoc', TEXT],
  ['openRichTextDoc', TEXT],
  ['openJsonDoc', JSON_LIST],
])('%s', (open, { initial, add, clear, words }) => {
  test('three offline peers with the same initial content meet with one copy and all edits', async () => {
    const { openAll, meet } = startApart(3)
    const docs = await openAll(open, { initial })
    for (const [index, doc] of docs.entries()) add(doc, `edit${index}`)
    await meet()
    for (const doc of docs) expect(words(doc)).toEqual(['Template', 'edit0', 'edit1', 'edit2'])
  })

  test('initial content is not applied over a stored document, even an emptied one', async () => {
    const { openAll, restart } = startApart(1)
    const [first] = await openAll(open)
    add(first, 'gone')
    clear(first)
    await restart(0)
    expect(words((await openAll(open, { initial }))[0])).toEqual([])
  })

  test('an early deletion is kept though the document is closed before it has loaded', async () => {
    const { openAll, restart } = startApart(1)
    add((await openAll(open))[0], 'stored')
    const session = await restart(0)
    clear(session[open]('doc'))
    session.closeDoc('doc')
    await restart(0)
    expect(words((await openAll(open))[0])).toEqual([])
  })

  test.each([1, 2])(
    'random edits end with equal content and roots, after a reload too (seed %i)',
    async (seed) => {
      const random = seeded(seed)
      const { sim, openAll, meet, part, restart } = startApart(2 + seed, seed)
      const docs = await openAll(open, { initial })
      for (let step = 1; step <= 60; step++) {
        const doc = random.pick(docs)
        const [method, ...args] = random.chance(0.1) ? ['undo'] : randomEdit(random, doc)
        doc[method](...args)
        if (step % 15 === 0) step % 30 === 0 ? part() : await meet()
        await sim.advance(random.below(50))
      }
      await meet()
      const content = contentOf(docs[0])
      part()
      await restart(0)
      for (const doc of await openAll(open)) expect(contentOf(doc)).toEqual(content)
    },
  )

  test('deleted content reaches neither an export nor a late joiner', async () => {
    const { sim, people, openAll, meet } = startApart(2)
    const [doc, late] = await openAll(open)
    const exportedBytes = async () => (await sim.until(people[0].session.export())).length
    // An export may be compressed, so the secret is known by its size.
    add(doc, noise(20_000))
    expect(await exportedBytes()).toBeGreaterThan(15_000)
    clear(doc)
    add(doc, 'public')
    expect(await exportedBytes()).toBeLessThan(1000)
    const before = sim.traffic().bytes
    await meet()
    expect(words(late)).toEqual(['public'])
    expect(sim.traffic().bytes - before).toBeLessThan(10_000)
  })
})

describe('initial for openYDoc', () => {
  const initial = (ydoc) => {
    ydoc.getText('body').insert(0, 'Template')
    ydoc.getMap('meta').set('title', 'Untitled')
    ydoc.getMap('meta').set('tags', Y.Array.from(['new']))
  }
  const read = ({ ydoc }) => ({ body: ydoc.getText('body').toString(), ...ydoc.getMap('meta').toJSON() })
  const TEMPLATE = { body: 'Template', title: 'Untitled', tags: ['new'] }

  async function openEach({ sim, people }, options) {
    const docs = people.map(({ session }, index) => session.openYDoc('doc', options[index]))
    await sim.until(Promise.all(docs.map(({ loaded }) => loaded)))
    return docs
  }

  test('appears once, however it was written, and is no undo step', async () => {
    const story = startApart(3)
    const fromUpdate = (ydoc) => {
      const other = new Y.Doc()
      initial(other)
      Y.applyUpdate(ydoc, Y.encodeStateAsUpdate(other))
    }
    const roundabout = (ydoc) => {
      ydoc.getMap('meta').set('tags', 'replaced')
      ydoc.getText('body').insert(0, 'gone')
      initial(ydoc)
      ydoc.getText('body').delete(8, 4)
    }
    const docs = await openEach(
      story,
      [initial, fromUpdate, roundabout].map((it) => ({ initial: it })),
    )
    expect(docs.map((doc) => [read(doc), doc.canUndo])).toEqual(Array(3).fill([TEMPLATE, false]))
    for (const { ydoc } of docs) ydoc.getMap('meta').get('tags').push(['mine'])
    await story.meet()
    for (const doc of docs) expect(read(doc)).toEqual({ ...TEMPLATE, tags: ['new', 'mine', 'mine', 'mine'] })
  })

  test.each([1, 2, 3, 4])(
    'never overrides an edit made without it or before loading (seed %i)',
    async (seed) => {
      const { sim, people, meet } = startApart(2, seed)
      const docs = [people[0].session.openYDoc('doc'), people[1].session.openYDoc('doc', { initial })]
      docs[0].ydoc.getMap('meta').set('title', 'Mine')
      docs[1].ydoc.getMap('meta').set('tags', 'early')
      await sim.until(docs[1].loaded)
      await meet()
      for (const doc of docs) expect(read(doc)).toEqual({ body: 'Template', title: 'Mine', tags: 'early' })
    },
  )

  test('a later template with more in it leaves the edits of the first alone', async () => {
    const story = startApart(6)
    const later = (key) => (ydoc) => void [initial(ydoc), ydoc.getMap('meta').set(key, true)]
    const docs = await openEach(
      story,
      [initial, ...[...'abcde'].map(later)].map((it) => ({ initial: it })),
    )
    docs[0].ydoc.getMap('meta').set('title', 'Mine')
    docs[0].ydoc.getMap('meta').get('tags').push(['mine'])
    await story.meet()
    for (const doc of docs)
      expect(read(doc)).toMatchObject({ body: 'Template', title: 'Mine', tags: ['new', 'mine'], e: true })
  })

  test('is not applied over a stored document, or over an adopted one with content', async () => {
    const story = startApart(2)
    const [full, empty] = [new Y.Doc(), new Y.Doc()]
    full.getText('body').insert(0, 'Adopted')
    const docs = await openEach(story, [
      { ydoc: full, initial },
      { ydoc: empty, initial },
    ])
    expect(docs.map(read)).toEqual([{ body: 'Adopted' }, TEMPLATE])
    await story.restart(0)
    expect(read((await story.openAll('openYDoc', { initial }))[0])).toEqual({ body: 'Adopted' })
  })

  test.each([
    ['text', /initial must be a function/],
    [async () => {}, /can't be async/],
    [(ydoc) => ydoc.getMap().set('when', { at: new Date(0) }), /initial wrote a value of type "Date"/],
    [() => JSON.parse('{'), /JSON/],
  ])('%s is refused, and opens nothing', (bad, message) => {
    const [{ session }] = startApart(1).people
    expect(() => session.openYDoc('doc', { initial: bad })).toThrow(message)
    expect(session.openDocuments()).not.toContain('doc')
  })
})

test('two offline peers each create todos and add an item, and both items stay', async () => {
  const { openAll, meet } = startApart(2)
  const docs = await openAll('openJsonDoc')
  for (const [index, doc] of docs.entries()) {
    doc.set('todos', [])
    doc.push('todos', { title: `Item ${index}` })
  }
  await meet()
  for (const doc of docs)
    expect(
      doc
        .get('todos')
        .map(({ title }) => title)
        .sort(),
    ).toEqual(['Item 0', 'Item 1'])
})

test('two peers move one item while a third edits it, and it is there once with the edit', async () => {
  const { openAll, meet } = startApart(3)
  const docs = await openAll('openJsonDoc', { initial: { todos: [{ title: 'a' }, 'b', 'c'] } })
  docs[0].move('todos', 0, 1)
  docs[1].move('todos', 0, 2)
  docs[2].set('todos.0.done', true)
  await meet()
  for (const doc of docs) {
    expect(doc.get('todos').filter(({ title }) => title)).toEqual([{ title: 'a', done: true }])
    expect([doc.get('todos.0'), doc.get('todos').length]).toEqual(['b', 3])
  }
})

test('typing, replacing and deleting beside emoji gives the same text everywhere, after a reload too', async () => {
  const { openAll, meet, part, restart } = startApart(3)
  const docs = await openAll('openTextDoc', { initial: '😀😁😂👍🏽' })
  docs[0].insert(6, '\ud83d!')
  docs[1].setText('😄😁😂👍🏿')
  docs[2].delete(2, 2)
  await meet()
  part()
  await restart(2)
  for (const doc of await openAll('openTextDoc')) expect(doc.getText()).toBe('😄😂\uFFFD!👍🏿')
})

test('a deleted document stays deleted though an offline peer edits it', async () => {
  const { sim, people, openAll, meet, restart } = startApart(2)
  const [, offline] = await openAll('openTextDoc', { initial: 'Text' })
  const events = eventsOf(offline)
  await sim.until(people[0].session.deleteDoc('doc'))
  offline.insert(0, 'Late')
  await meet()
  expect(events.at(-1)).toEqual({ type: 'deleted' })
  expect(errorOf(() => offline.insert(0, 'x')).code).toBe('DocumentNotFound')
  for (const session of [people[0].session, await restart(1)]) {
    expect(await sim.until(session.listDocuments())).toEqual([])
    await expect(sim.until(session.openTextDoc('doc').loaded)).rejects.toMatchObject({
      code: 'DocumentNotFound',
    })
  }
})

test('kinds replicate, are listed, and are enforced except by openYDoc', async () => {
  const { sim, people, meet } = startApart(2)
  const [author, { session }] = [people[0].session, people[1]]
  author.openTextDoc('t').insert(0, 'x')
  author.openRichTextDoc('r').insert(0, 'x')
  author.openJsonDoc('j').set('a', 1)
  author.openYDoc('y').ydoc.getMap('own').set('a', 1)
  author.openJsonDoc('only opened')
  await meet()
  expect(await sim.until(session.listDocuments())).toEqual([
    { id: 'j', kind: 'json' },
    { id: 'r', kind: 'richText' },
    { id: 't', kind: 'text' },
    { id: 'y', kind: 'yjs' },
  ])
  for (const open of [
    () => session.openTextDoc('j'),
    () => session.openRichTextDoc('t'),
    () => author.openJsonDoc('r'),
  ]) {
    expect(errorOf(open)).toMatchObject({
      code: 'InvalidArgument',
      message: expect.stringMatching(/can't be/),
    })
  }
  const raw = session.openYDoc('t')
  await sim.until(raw.loaded)
  expect(raw.ydoc.getText('reconverge1:text').toString()).toBe('x')
})

test("a text opens although only an edit to one of the app's own roots has come so far", async () => {
  const { sim, people } = startApart(2)
  const [author, { session }] = [people[0].session, people[1]]
  author.openTextDoc('doc').insert(0, 'text')
  const first = author.openTextDoc('doc').takePendingDeltas()
  author.closeDoc('doc')
  const reopened = author.openTextDoc('doc')
  await sim.until(reopened.loaded)
  reopened.ydoc.getMap('own').set('a', 1)
  session.openYDoc('doc').applyRemote(reopened.takePendingDeltas()[0])
  await sim.until(session.flush())
  session.closeDoc('doc')
  expect(await sim.until(session.listDocuments())).toEqual([{ id: 'doc', kind: 'yjs' }])
  const doc = session.openTextDoc('doc')
  await sim.until(doc.loaded)
  doc.applyRemote(first[0])
  expect([doc.getText(), doc.ydoc.getMap('own').get('a')]).toEqual(['text', 1])
})

test('if two peers create one id as different kinds, both contents are kept', async () => {
  const { sim, people, meet } = startApart(2)
  const [first, second] = people.map(({ session }) => session)
  first.openTextDoc('doc').insert(0, 'text')
  second.openJsonDoc('doc').set('a', 1)
  await meet()
  for (const session of [first, second]) session.closeDoc('doc')
  const docs = [first.openJsonDoc('doc'), second.openTextDoc('doc')]
  await sim.until(Promise.all(docs.map(({ loaded }) => loaded)))
  expect(docs.map(contentOf)).toEqual([{ a: 1 }, 'text'])
})
