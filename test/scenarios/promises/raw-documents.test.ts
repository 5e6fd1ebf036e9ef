import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { MINUTE } from '../support/story.ts'
import { startPromises } from './support.ts'

const textOf = (ydoc) => ydoc.getText('t').toString()
const type = (ydoc, text) => ydoc.getText('t').insert(0, text)

describe('client ids', () => {
  test.each([
    ['is not in the session, and it is opened before typing', false, false],
    ['is in the session, and it is opened before typing', true, false],
    ['is in the session, and it is opened after typing', true, true],
  ])('a reloaded subdocument keeps both edits if its parent %s', async (_, isParentOpen, typesFirst) => {
    const { sim, meet, openRaw, reload, expectGreen } = startPromises({ diskLatencyMs: 5 })
    const [ada, bob] = await meet('Ada', 'Bob')
    const folder = (isParentOpen ? await openRaw(ada, 'parent') : new Y.Doc()).getMap('folder')
    const first = folder.set('sub', new Y.Doc({ guid: 'sub' }))
    type(await openRaw(ada, 'sub', { ydoc: first }), 'first')
    await expectGreen(ada)
    ada.session.closeDoc('sub')
    first.destroy()
    await sim.advance(MINUTE)

    const second = folder.get('sub')
    if (typesFirst) type(second, 'SECOND!')
    const doc = ada.session.openYDoc('sub', { ydoc: second })
    if (!typesFirst) type(second, 'SECOND!')
    await sim.until(doc.loaded)
    await expectGreen(ada)
    expect(textOf(second)).toMatch(/^(firstSECOND!|SECOND!first)$/)
    expect(doc.awareness.clientID).toBe(second.clientID)
    for (const person of [ada, bob])
      expect(textOf(await openRaw(await reload(person), 'sub'))).toBe(textOf(second))
  })

  test('a document that becomes a subdocument after it was opened keeps its own id', async () => {
    const { join } = startPromises()
    const [parent, ydoc] = [new Y.Doc(), new Y.Doc()]
    const { awareness } = join('Ada').session.openYDoc('sub', { ydoc })
    parent.getMap().set('sub', ydoc)
    type(ydoc, 'x')
    expect([...Y.decodeStateVector(Y.encodeStateVector(ydoc)).keys()]).toEqual([awareness.clientID])
    expect(ydoc.clientID).not.toBe(parent.clientID)
  })

  test('adopted documents that came with one id edit under two', async () => {
    const { sim, meet, openRaw, expectGreen } = startPromises()
    const people = await meet('Ada', 'Bob')
    const docs = people.map(() => Object.assign(new Y.Doc(), { clientID: 7 }))
    for (const [index, ydoc] of docs.entries()) await openRaw(people[index], 'raw', { ydoc })
    type(docs[0], 'yes')
    type(docs[1], 'no!')
    await expectGreen(people[0])
    await sim.settle()
    expect(textOf(docs[0])).toMatch(/^(yesno!|no!yes)$/)
    expect(textOf(docs[1])).toBe(textOf(docs[0]))
  })

  test('an adopted document that contradicts the stored one is kept beside it', async () => {
    const { sim, join, openRaw, reload, takeErrors } = startPromises()
    const ada = join('Ada')
    const [first, second] = ['first', 'SECOND!'].map((text) => {
      const ydoc = Object.assign(new Y.Doc(), { clientID: 7 })
      type(ydoc, text)
      return ydoc
    })
    await openRaw(ada, 'raw', { ydoc: first })
    ada.session.closeDoc('raw')
    await expect(openRaw(ada, 'raw', { ydoc: second })).rejects.toThrow(/is kept as document "raw \(conflict/)
    await expect(sim.until(ada.session.flush())).rejects.toThrow(/one client id/)
    expect(takeErrors(ada)).toHaveLength(1)

    const again = await reload(ada)
    const ids = (await sim.until(again.session.listDocuments())).map(({ id }) => id)
    expect(ids).toEqual(['raw', expect.stringMatching(/^raw \(conflict \w+\)$/)])
    expect([textOf(await openRaw(again, ids[0])), textOf(await openRaw(again, ids[1]))]).toEqual([
      'first',
      'SECOND!',
    ])
  })
})

describe('life cycle', () => {
  test.each(['our own', 'an adopted'])(
    'destroying %s Y.Doc closes its handle, and the next open works',
    async (whose) => {
      const { sim, join, openRaw, reload } = startPromises()
      const ada = join('Ada')
      const ydoc = await openRaw(ada, 'raw', whose === 'our own' ? {} : { ydoc: new Y.Doc() })
      const doc = ada.session.openYDoc('raw')
      type(ydoc, 'before')
      ydoc.destroy()
      expect(ada.session.openDocuments()).toEqual(['notes'])
      expect(() => doc.transact(() => {})).toThrow(/closed by ydoc.destroy/)
      type(await openRaw(ada), 'after ')
      await sim.until(ada.session.flush())
      expect(textOf(await openRaw(await reload(ada)))).toBe('after before')
    },
  )

  test('edits made before loading survive a destroy that also comes before it', async () => {
    const { sim, join, reload } = startPromises({ diskLatencyMs: 5 })
    const first = join('Ada')
    first.notes.setText('old text')
    await sim.until(first.session.flush())
    const second = await reload(first)
    second.notes.setText('new text')
    second.notes.ydoc.destroy()
    await sim.until(second.session.flush())
    const { notes } = await reload(second)
    await sim.until(notes.loaded)
    expect(notes.getText()).toBe('new text')
  })

  test('edits to a closed Y.Doc are reported once, and the flush after each rejects', async () => {
    const { sim, join, openRaw, takeErrors } = startPromises()
    const ada = join('Ada')
    for (const close of [() => ada.session.closeDoc('raw'), (ydoc) => ydoc.destroy()]) {
      const ydoc = await openRaw(ada)
      close(ydoc)
      await sim.until(ada.session.flush())
      for (const text of ['too late', 'and again']) {
        type(ydoc, text)
        await expect(sim.until(ada.session.flush())).rejects.toThrow(/"raw" was not saved/)
      }
      expect(takeErrors(ada)).toHaveLength(1)
    }
  })

  test('the Y.Doc of a closed handle can be adopted, and its edits are then saved', async () => {
    const { sim, join, openRaw, reload } = startPromises()
    const ada = join('Ada')
    const ydoc = await openRaw(ada)
    ada.session.closeDoc('raw')
    type(await openRaw(ada, 'raw', { ydoc }), 'adopted')
    await sim.until(ada.session.flush())
    expect(textOf(await openRaw(await reload(ada)))).toBe('adopted')
  })

  test.each([
    ['of another kind', (session) => session.openJsonDoc('notes').set('a', 1)],
    ['that they do not fit', (session) => session.openJsonDoc('data').push('settings', 1)],
    ['that was deleted', (session) => session.openTextDoc('gone').insert(0, 'x')],
  ])('early edits to a stored document %s are not called saved', async (_, edit) => {
    const { sim, join } = startPromises({ diskLatencyMs: 5 })
    const ada = join('Ada')
    ada.notes.insert(0, 'text')
    ada.session.openJsonDoc('data').set('settings', { dark: true })
    await sim.until(ada.session.deleteDoc('gone'))
    await sim.until(ada.session.flush())
    const session = (await sim.restart(ada.client)).createSession('team')
    session.subscribe(() => {})
    edit(session)
    await expect(sim.until(session.flush())).rejects.toThrow(/was not saved/)
  })
})

describe("the app's own code", () => {
  const fail = () => {
    throw new Error('a bug in the app')
  }

  test.each(['beforeObserverCalls', 'afterTransaction', 'update'])(
    'edits are saved though an earlier %s listener throws',
    async (event) => {
      const { sim, join, openRaw, reload, takeErrors } = startPromises()
      const [ada, ydoc] = [join('Ada'), new Y.Doc()]
      ydoc.on(event, fail)
      await openRaw(ada, 'raw', { ydoc })
      expect(() => type(ydoc, 'one two')).toThrow('a bug')
      ydoc.off(event, fail)
      ydoc.getText('t').delete(0, 4)
      type(ydoc, 'three ')
      await sim.until(ada.session.flush())
      expect(takeErrors(ada)).toEqual(event === 'update' ? [expect.stringMatching(/calls no observers/)] : [])
      expect(textOf(await openRaw(await reload(ada)))).toBe('three two')
    },
  )

  test('an early setText is saved though an observer throws while it is made again', async () => {
    const { sim, join, reload, takeErrors } = startPromises({ diskLatencyMs: 5 })
    const first = join('Ada')
    first.notes.setText('old text')
    await sim.until(first.session.flush())
    const second = await reload(first)
    second.notes.setText('new text')
    second.notes.ytext.observe(fail)
    await sim.until(second.session.flush())
    expect(takeErrors(second)).toContainEqual(expect.stringMatching(/observer.*a bug/))
    const { notes } = await reload(second)
    await sim.until(notes.loaded)
    expect(notes.getText()).toBe('new text')
  })

  test("an edit that an observer makes under the origin of a peer's is saved", async () => {
    const { sim, meet, openRaw, expectGreen } = startPromises()
    const [ada, bob] = await meet('Ada', 'Bob')
    const [ours, theirs] = [await openRaw(ada), await openRaw(bob)]
    ours
      .getText('t')
      .observe((_, { origin }) => ours.transact(() => ours.getMap('m').set('seen', true), origin))
    type(theirs, 'x')
    await sim.settle()
    await expectGreen(ada)
    expect(theirs.getMap('m').toJSON()).toEqual({ seen: true })
  })

  test.each([
    ['flush', (session) => session.flush()],
    [
      'closeDoc',
      (session) => {
        session.closeDoc('notes')
        return session.flush()
      },
    ],
  ])('%s inside a transaction covers what that has done so far', async (_, call) => {
    const { sim, join, reload } = startPromises()
    const ada = join('Ada')
    await sim.until(ada.notes.loaded)
    let flushed: Promise<void> | undefined
    ada.notes.transact(() => {
      ada.notes.insert(0, 'inside')
      flushed = call(ada.session)
    })
    await sim.until(flushed)
    const { notes } = await reload(ada)
    await sim.until(notes.loaded)
    expect(notes.getText()).toBe('inside')
  })
})

describe('snapshots', () => {
  function writeAndCut(ydoc) {
    type(ydoc, 'keep and cut')
    const snapshot = Y.snapshot(ydoc)
    ydoc.getText('t').delete(4, 8)
    return snapshot
  }

  async function restored({ sim, openRaw, reload }, person, snapshot) {
    await sim.until(person.session.compact())
    const ydoc = await openRaw(await reload(person), 'raw', { ydoc: new Y.Doc({ gc: false }) })
    return [textOf(ydoc), textOf(Y.createDocFromSnapshot(ydoc, snapshot))]
  }

  test.each([
    ['gc: false, and a history from before', { gc: false }, true],
    ['gc: false', { gc: false }, false],
    ['a gcFilter', { gcFilter: () => false }, false],
  ])(
    'a document adopted with %s keeps its history, also at a peer that never opens it',
    async (_, options, isOld) => {
      const story = startPromises()
      const [ada, bob] = await story.meet('Ada', 'Bob')
      const ydoc = new Y.Doc(options)
      const early = isOld && writeAndCut(ydoc)
      await story.openRaw(ada, 'raw', { ydoc })
      const snapshot = early || writeAndCut(ydoc)
      await story.expectGreen(ada)
      for (const person of [ada, bob])
        expect(await restored(story, person, snapshot)).toEqual(['keep', 'keep and cut'])
    },
  )

  test('a peer that gets a live deletion before the rest of the document keeps the history too', async () => {
    const story = startPromises({ latencyMs: 100 })
    const ada = story.join('Ada')
    ;(await story.openRaw(ada, 'raw', { ydoc: new Y.Doc({ gc: false }) })).getMap('meta').set('title', 'Plan')
    ada.session.closeDoc('raw')
    const ydoc = await story.openRaw(ada, 'raw', { ydoc: new Y.Doc({ gc: false }) })
    const bob = story.join('Bob')
    await story.sim.until(() => ada.session.peers().length > 0)
    const snapshot = writeAndCut(ydoc)
    await story.expectGreen(ada)
    expect(await restored(story, bob, snapshot)).toEqual(['keep', 'keep and cut'])
  })

  test('a history that the stored copy has already discarded is brought back by the flush', async () => {
    const { sim, join, openRaw, reload } = startPromises()
    const [ada, ydoc, collected] = [join('Ada'), new Y.Doc({ gc: false }), new Y.Doc()]
    const snapshot = writeAndCut(ydoc)
    Y.applyUpdate(collected, Y.encodeStateAsUpdate(ydoc))
    await openRaw(ada, 'raw', { ydoc: collected })
    ada.session.closeDoc('raw')
    await sim.until(ada.session.flush())
    await openRaw(ada, 'raw', { ydoc })
    await sim.until(ada.session.flush())
    const again = await openRaw(await reload(ada), 'raw', { ydoc: new Y.Doc({ gc: false }) })
    expect(textOf(Y.createDocFromSnapshot(again, snapshot))).toBe('keep and cut')
  })

  test.each([
    ['turning gc off', { gc: false }],
    ['a gcFilter', { gcFilter: () => false }],
  ])('%s on an open document keeps what a peer deletes afterwards', async (_, options) => {
    const story = startPromises()
    const [ada, bob] = await story.meet('Ada', 'Bob')
    const [ours, theirs] = [await story.openRaw(ada), await story.openRaw(bob)]
    type(theirs, 'keep and cut')
    await story.sim.settle()
    Object.assign(ours, options)
    const snapshot = Y.snapshot(ours)
    theirs.getText('t').delete(4, 8)
    await story.sim.settle()
    expect(await restored(story, ada, snapshot)).toEqual(['keep', 'keep and cut'])
  })
})

describe("text that only the app's undo keeps", () => {
  function typeAndDelete(ydoc) {
    const undo = new Y.UndoManager(ydoc.getText('t'))
    type(ydoc, 'secret, public')
    undo.stopCapturing()
    ydoc.getText('t').delete(0, 8)
    return undo
  }

  test.each([
    ['typed and deleted in one tick', (doc) => typeAndDelete(doc.ydoc)],
    [
      'merged from a closed handle',
      (doc, session) => {
        const draft = session.openYDoc('draft')
        typeAndDelete(draft.ydoc)
        session.closeDoc('draft')
        doc.merge(draft)
      },
    ],
  ])('%s reaches no peer and no export', async (_, edit) => {
    const { sim, meet, openRaw, expectGreen } = startPromises()
    const [ada, bob] = await meet('Ada', 'Bob')
    await openRaw(ada)
    const theirs = (await openRaw(bob)).getText('t')
    const arrived = []
    theirs.doc.on('beforeObserverCalls', (_, ydoc) => arrived.push(Y.encodeStateAsUpdate(ydoc)))
    edit(ada.session.openYDoc('raw'), ada.session)
    await expectGreen(ada)
    expect(theirs.toString()).toBe('public')
    for (const bytes of [Buffer.concat(arrived), Buffer.from(await sim.until(ada.session.export()))])
      expect([bytes.includes('public'), bytes.includes('secret')]).toEqual([true, false])
  })

  test('comes back everywhere when it is restored after a compaction', async () => {
    const { sim, meet, openRaw, reload, expectGreen } = startPromises()
    const [ada, bob] = await meet('Ada', 'Bob')
    const undo = typeAndDelete(await openRaw(ada))
    await expectGreen(ada)
    for (const { session } of [ada, bob]) await sim.until(session.compact())
    undo.undo()
    await expectGreen(ada)
    for (const person of [ada, bob])
      expect(textOf(await openRaw(await reload(person)))).toBe('secret, public')
  })
})
