import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { readOnlyKey } from '../../../src/index.ts'
import { join, loaded } from './clients.ts'
import { storageFrom, watched } from './support.ts'

const read = (name: string) => readFileSync(new URL(`../../fixtures/format-1/${name}`, import.meta.url))
const fixture = JSON.parse(read('session.json').toString())

const INITIAL = {
  text: 'Hello world',
  rich: 'The fox jumped.',
  json: {
    title: 'Plan',
    todos: [
      { text: 'a', done: false },
      { text: 'b', done: false },
    ],
    old: 1,
  },
}

async function openStored(options, sessionId = 'fixture') {
  const storage = watched(await storageFrom(JSON.parse(read('storage.json').toString())))
  return { storage, ...join({ storage }, options, sessionId) }
}

async function expectWhole({ session, errors }) {
  expect(await session.listDocuments()).toEqual([
    { id: 'folder/long ü.txt', kind: 'text' },
    { id: 'json', kind: 'json' },
    { id: 'raw', kind: 'yjs' },
    { id: 'rich', kind: 'richText' },
    { id: 'text', kind: 'text' },
    { id: 'waiting', kind: 'text' },
  ])
  const textOf = async (id: string) => (await loaded(session.openTextDoc(id))).getText()
  const lines = Array.from(
    { length: 40 },
    (_, n) => `line ${n} of a document that is compacted and compressed\n`,
  )
  expect(await textOf('text')).toBe('Jello, wide 🌍 world')
  expect(await textOf('folder/long ü.txt')).toBe(lines.reverse().join(''))
  expect(await textOf('waiting')).toBe('one ')
  await expect(textOf('deleted')).rejects.toMatchObject({ code: 'DocumentNotFound' })

  const rich = await loaded(session.openRichTextDoc('rich'))
  const marks = rich.getMarks().map(({ start, end, mark }) => [start, end, mark])
  const expectedMarks = [
    [0, 1, { type: 'underline' }],
    [1, 2, { type: 'strikethrough' }],
    [2, 3, { type: 'code' }],
    [0, 3, { type: 'bold' }],
    [4, 7, { type: 'bold' }],
    [0, 3, { type: 'comment', author: 'A', content: 'Which?' }],
    [4, 7, { type: 'link', url: 'https://example.com/' }],
    [4, 14, { type: 'italic' }],
    [8, 14, { type: 'highlight', color: '#ffee00' }],
    [14, 15, { type: 'custom', name: 'note', value: { n: 1 } }],
  ]
  expect([rich.getText(), marks.length]).toEqual([INITIAL.rich, expectedMarks.length])
  expect(marks).toEqual(expect.arrayContaining(expectedMarks))

  expect((await loaded(session.openJsonDoc('json'))).root()).toEqual({
    title: 'Plan',
    todos: [
      { text: 'c', done: false },
      { text: 'a', done: true },
      { text: 'b', done: false },
    ],
    count: 5,
    'a.b': { nested: [null, 1.5, 'é', [], {}] },
  })
  const { ydoc } = await loaded(session.openYDoc('raw'))
  expect([ydoc.getMap('meta').toJSON(), ydoc.getArray('list').toJSON()]).toEqual([{ answer: 42 }, [1, 'two']])
  expect([await session.merkleRoot(), errors]).toEqual([fixture.merkleRoot, []])
  if (session.readOnly) return
  session.openTextDoc('waiting').applyRemote(Buffer.from(fixture.missingUpdate, 'base64'))
  expect(await textOf('waiting')).toBe('one two three')
}

test.each(['key', 'readOnlyKey'])('a stored session of format 1 opens whole with its %s', async (kind) => {
  const peer = await openStored({ key: fixture[kind] })
  expect(peer.session.readOnly).toBe(kind === 'readOnlyKey')
  expect([await peer.session.merkleRoot(), peer.storage.count('get')]).toEqual([fixture.merkleRoot, 0])
  await expectWhole(peer)
})

test('a key of format 1 gives the same read-only key', () => {
  expect(readOnlyKey(fixture.key)).toBe(fixture.readOnlyKey)
})

test.each([
  ['open', {}],
  ['password', { password: fixture.password }],
])('the stored %s session of format 1 is found', async (id, options) => {
  const { session } = await openStored(options, id)
  expect((await loaded(session.openTextDoc('text'))).getText()).toBe(`In the ${id} session`)
})

test('an export of format 1 imports whole, and its seeds are the ones that `initial` makes today', async () => {
  const peer = join()
  const { session } = peer
  await session.openTextDoc('text', { initial: INITIAL.text }).loaded
  await session.openRichTextDoc('rich', { initial: INITIAL.rich }).loaded
  await session.openJsonDoc('json', { initial: INITIAL.json }).loaded
  await session.import(read('export.bin'))
  await expectWhole(peer)
})
