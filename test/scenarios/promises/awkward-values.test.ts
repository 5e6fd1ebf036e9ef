import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { startPromises } from './support.ts'

const shown = (ydoc) => [ydoc.getText('t').toDelta(), ydoc.getMap('m').toJSON(), ydoc.getArray('a').toJSON()]
const cycle = () => {
  const value = { name: 'loop' }
  return Object.assign(value, { self: value })
}

const HARMLESS = {
  'an undefined attribute': (ydoc) => ydoc.getText('t').insert(0, 'x', { color: undefined }),
  'an undefined format': (ydoc) => ydoc.getText('t').format(0, 2, { color: undefined }),
  'an undefined attribute in a delta': (ydoc) =>
    ydoc.getText('t').applyDelta([{ insert: 'x', attributes: { bold: true, link: undefined } }]),
  'undefined inside an embed': (ydoc) => ydoc.getText('t').insertEmbed(0, { image: 'a', alt: undefined }),
  'a Date as an attribute': (ydoc) => ydoc.getText('t').insert(0, 'x', { at: new Date(0) }),
  'half a surrogate pair': (ydoc) => {
    ydoc.getText('t').insert(0, '\ud83d')
    ydoc.getArray('a').push([{ '\ud83d': '\ude00' }])
  },
  'a number for a key': (ydoc) => ydoc.getMap('m').set(5, 'five'),
  'values that only JSON lacks': (ydoc) =>
    ydoc.getMap('m').set('k', [undefined, Number.NaN, -0, 5n, Uint8Array.of(1)]),
}

// Many edits in one tick are stored in Yjs's other encoding.
test.each(Object.keys(HARMLESS).flatMap((name) => [0, 40].map((more) => [name, more])))(
  '%s, among %i other edits, is the same here, after a crash and at a peer',
  async (name, more) => {
    const { meet, openRaw, reload, expectGreen } = startPromises()
    const [ada, bob] = await meet('Ada', 'Bob')
    const ydoc = await openRaw(ada)
    ydoc.getText('t').insert(0, 'start')
    HARMLESS[name](ydoc)
    for (let count = 0; count < more; count++) ydoc.getText('t').insert(0, `${count}`)
    await Promise.resolve()
    ydoc.getText('t').insert(0, 'later')
    await expectGreen(ada)
    for (const person of [ada, bob])
      expect(shown(await openRaw(await reload(person)))).toStrictEqual(shown(ydoc))
  },
)

const inMap = (value) => ({
  put: (ydoc) => ydoc.getMap('m').set('bad', value),
  remove: (ydoc) => ydoc.getMap('m').delete('bad'),
})
const inText = (put) => ({
  put: (ydoc) => put(ydoc.getText('bad')),
  remove: (ydoc) => ydoc.getText('bad').delete(0, 1),
})

test.each([
  ['BigInt in a format', inText((text) => text.insert(0, 'x', { size: 1n }))],
  ['contains itself', inText((text) => text.insertEmbed(0, cycle()))],
  ['a function', inText((text) => text.insert(0, 'x', { onClick() {} }))],
  ['NaN in a format', inText((text) => text.insert(0, 'x', { size: Number.NaN }))],
  ['contains itself', inMap(cycle())],
  ['contains itself', inMap(new Y.Doc({ meta: cycle() }))],
  ['"Date"', inMap(new Date(0))],
  ['"Set"', inMap({ tags: new Set(['a']) })],
  ['over 64 bits', inMap([2n ** 64n])],
  ['__proto__', inMap(JSON.parse('{"__proto__":{"a":1}}'))],
  [
    'throws when it is read',
    inMap({
      get broken() {
        throw new Error('no')
      },
    }),
  ],
])(
  'a value that is lost (%s) holds up no other edit, and is not called saved',
  async (cause, { put, remove }) => {
    const { sim, meet, openRaw, expectGreen, takeErrors } = startPromises()
    const [ada, bob] = await meet('Ada', 'Bob')
    const [ydoc, theirs] = [await openRaw(ada), await openRaw(bob)]
    ydoc.getText('t').insert(0, 'before')
    put(ydoc)
    await sim.advance(100)
    ydoc.getText('t').insert(6, ' after')
    ada.notes.insert(0, 'elsewhere')

    await expect(sim.until(ada.session.flush())).rejects.toMatchObject({ code: 'StorageError' })
    await expect(sim.until(ada.session.whenSynced())).rejects.toThrow(cause)
    await sim.settle()
    expect(ada.session.status).toMatchObject({ storage: 'failed', sync: 'syncing' })
    expect(takeErrors(ada)).toEqual([expect.stringMatching(new RegExp(`"raw".*${cause}`))])
    expect([theirs.getText('t').toString(), bob.notes.getText()]).toEqual(['before after', 'elsewhere'])

    remove(ydoc)
    await expectGreen(ada)
  },
)

test('the sound parts of such a value are stored, and closing its document is told once as a loss', async () => {
  const { sim, join, openRaw, reload, takeErrors } = startPromises()
  const ada = join('Ada')
  const list = (await openRaw(ada)).getArray('a')
  list.push([1, { title: 'kept', due: new Date(0) }, 3])
  ada.session.closeDoc('raw')
  expect(ada.session.status.storage).toBe('failed')
  await expect(sim.until(ada.session.flush())).rejects.toThrow(/"raw" was not saved/)
  await sim.until(ada.session.flush())
  expect(takeErrors(ada)).toHaveLength(1)
  expect((await openRaw(await reload(ada))).getArray('a').toJSON()).toEqual([
    1,
    { title: 'kept', due: null },
    3,
  ])
})

test('closing a session that shows such a value rejects', async () => {
  const { sim, join, openRaw, takeErrors } = startPromises()
  const ada = join('Ada')
  const map = (await openRaw(ada)).getMap('m')
  map.set('due', new Date(0))
  await expect(sim.until(ada.client.closeSession('team'))).rejects.toThrow(/"raw" was not saved/)
  await sim.until(ada.client.closeSession('team'))
  takeErrors(ada)
})
