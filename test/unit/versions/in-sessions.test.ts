import { generateKey, JsonDoc, RichTextDoc, readOnlyKey, TextDoc } from 'reconverge'
import { describe, expect, test } from 'vitest'
import { Replica } from '../../../src/replica/replica.ts'
import { DAY, startStory } from '../../scenarios/support/story.ts'

const KINDS = {
  text: {
    Kind: TextDoc,
    open: (session, id) => session.openTextDoc(id),
    write: (doc, word) => doc.setText(word),
    read: (doc) => doc.getText(),
  },
  richText: {
    Kind: RichTextDoc,
    open: (session, id) => session.openRichTextDoc(id),
    write(doc, word) {
      doc.setText(word)
      doc.format(0, word.length, { type: 'link', url: word })
    },
    read: (doc) => doc.getSpans()[0].marks[0].url,
  },
  json: {
    Kind: JsonDoc,
    open: (session, id) => session.openJsonDoc(id),
    write: (doc, word) => doc.set('list', [{ word }]),
    read: (doc) => doc.get('list.0.word'),
  },
  yjs: {
    Kind: Object,
    open: (session, id) => session.openYDoc(id),
    write: (doc, word) => doc.ydoc.getMap('map').set('word', word),
    read: (doc) => doc.ydoc.getMap('map').get('word'),
  },
}

const namesOf = (versions) => versions.map(({ name }) => name)
const holds = (sim, { client }, text) =>
  [...sim.deviceOf(client).disk.entries.values()].some((value) => Buffer.from(value).includes(text))

describe.each(Object.entries(KINDS))('%s', (_, { Kind, open, write, read }) => {
  test('one peer saves offline, and another reads, restores and undoes', async () => {
    const { sim, meet } = startStory()
    const [ada, bob] = await meet('Ada', 'Bob')
    const [hers, his] = [open(ada.session, 'doc'), open(bob.session, 'doc')]
    await sim.until(Promise.all([hers.loaded, ada.session.disconnect()]))
    write(hers, 'old')
    const saving = ada.session.versions.save('doc', { name: 'First' })
    write(hers, 'new')
    const version = await sim.until(saving)
    expect(version).toEqual({
      id: expect.any(String),
      documentId: 'doc',
      name: 'First',
      author: 'Ada',
      savedAt: expect.any(Number),
    })
    await ada.session.connect()
    await sim.settle()

    expect(await sim.until(bob.session.versions.list('doc'))).toEqual([version])
    const copy = await sim.until(bob.session.versions.read(version.id))
    expect(copy).toBeInstanceOf(Kind)
    expect([read(copy), copy.canUndo]).toEqual(['old', false])
    write(copy, 'detached')
    await sim.until(bob.session.versions.restore(version.id))
    await sim.settle()
    expect([read(hers), read(his)]).toEqual(['old', 'old'])
    his.undo()
    await sim.settle()
    expect([read(hers), read(his)]).toEqual(['new', 'new'])
  })

  test('a closed document is saved and restored without being opened', async () => {
    const { sim, meet, open: start } = startStory()
    const [ada, bob] = await meet('Ada', 'Bob')
    const hers = open(ada.session, 'doc')
    write(hers, 'old')
    await sim.settle()
    const events = []
    bob.session.subscribe(({ type }) => events.push(type))
    const { id } = await sim.until(bob.session.versions.save('doc'))
    write(hers, 'new')
    await sim.settle()
    await sim.until(bob.session.versions.restore(id))
    await sim.until(bob.session.whenSynced())
    expect(read(hers)).toBe('old')
    expect(events).not.toContain('documentOpened')
    expect(await sim.until(bob.session.versions.read(id))).toBeInstanceOf(Kind)

    await ada.session.disconnect()
    const again = open(start(await sim.restart(bob.client)).session, 'doc')
    await sim.until(again.loaded)
    expect(read(again)).toBe('old')
  })

  test('it works through openYDoc, also while the document is loading', async () => {
    const { sim, join, open: start } = startStory({ diskLatencyMs: [5, 20] })
    const before = join('Ada')
    const first = open(before.session, 'doc')
    write(first, 'old')
    const { id } = await sim.until(before.session.versions.save('doc'))
    write(first, 'new')
    await sim.until(before.session.flush())
    const { session } = start(await sim.restart(before.client))
    const raw = session.openYDoc('doc')
    await sim.until(session.versions.restore(id))
    expect(raw.canUndo).toBe(true)
    const second = await sim.until(session.versions.save('doc'))
    expect(read(await sim.until(session.versions.read(second.id)))).toBe('old')
  })
})

test('the list is oldest first on every peer, also for saves in one tick and a clock that was set back', async () => {
  const { sim, meet } = startStory()
  const [ada, bob] = await meet('Ada', 'Bob')
  let changes = 0
  bob.session.versions.subscribe(() => changes++)
  await sim.until(Promise.all([...'abcd'].map((name) => ada.session.versions.save('notes', { name }))))
  await sim.settle()
  expect(changes).toBeGreaterThan(0)
  const { host } = sim.deviceOf(bob.client)
  const now = host.now.bind(host)
  host.now = () => now() - DAY
  const last = await sim.until(bob.session.versions.save('notes', { name: 'e' }))
  host.now = now
  await sim.settle()
  const list = await sim.until(ada.session.versions.list('notes'))
  expect(last.savedAt).toBeLessThan(list[0].savedAt)
  expect(namesOf(list)).toEqual([...'abcde'])
  expect(await sim.until(bob.session.versions.list('notes'))).toEqual(list)
})

test('compare says what has changed since, as in the docs', async () => {
  const { sim, join } = startStory()
  const { session, notes } = join('Ada')
  notes.setText('Tea at four')
  const { id } = await sim.until(session.versions.save('notes'))
  notes.setText('Tea at five')
  expect(await sim.until(session.versions.compare(id))).toEqual([
    { type: 'same', text: 'Tea at f' },
    { type: 'removed', text: 'our' },
    { type: 'added', text: 'ive' },
  ])
  session.openJsonDoc('board').set('a', 1)
  const board = await sim.until(session.versions.save('board'))
  await expect(sim.until(session.versions.compare(board.id))).rejects.toThrow(/"board" is json/)
})

test('a version outlives compaction and an export, and its text goes once it is removed', async () => {
  const { sim, join } = startStory()
  const [ada, bob] = [join('Ada', { signaling: false }), join('Bob', { signaling: false })]
  const { versions } = ada.session
  ada.notes.setText('a secret')
  const version = await sim.until(versions.save('notes'))
  ada.notes.delete(0, 8)
  await sim.until(ada.session.compact())
  expect(holds(sim, ada, 'a secret')).toBe(true)

  await sim.until(bob.session.import(await sim.until(ada.session.export())))
  expect(await sim.until(bob.session.listDocuments())).toEqual([{ id: 'notes', kind: 'text' }])
  expect(await sim.until(bob.session.attachments.list())).toEqual([])
  await sim.until(bob.session.versions.restore(version.id))
  expect(bob.notes.getText()).toBe('a secret')

  await sim.until(versions.remove(version.id))
  await sim.until(versions.remove(version.id))
  await sim.until(ada.session.compact())
  expect(await sim.until(versions.list('notes'))).toEqual([])
  expect(holds(sim, ada, 'a secret')).toBe(false)
})

test('versions go with their document, and an import under a new id brings them back', async () => {
  const { sim, join } = startStory()
  const ada = join('Ada')
  const { session, notes } = ada
  notes.setText('a secret')
  const { id } = await sim.until(session.versions.save('notes', { name: 'Kept' }))
  notes.setText('later')
  const backup = await sim.until(session.export())
  await sim.until(session.deleteDoc('notes'))
  expect(await sim.until(session.versions.list('notes'))).toEqual([])
  for (const [call, argument] of [
    ['save', 'notes'],
    ['save', 'unknown'],
    ['read', id],
    ['restore', id],
    ['compare', id],
  ]) {
    await expect(sim.until(session.versions[call](argument))).rejects.toMatchObject({
      code: 'DocumentNotFound',
    })
  }
  await sim.until(session.compact())
  expect(holds(sim, ada, 'a secret')).toBe(false)

  await sim.until(session.import(backup, { rename: () => 'revived' }))
  const [revived] = await sim.until(session.versions.list('revived'))
  expect(revived).toMatchObject({ documentId: 'revived', name: 'Kept', id: expect.not.stringContaining(id) })
  const doc = session.openTextDoc('revived')
  await sim.until(session.versions.restore(revived.id))
  expect(doc.getText()).toBe('a secret')
})

test("a version keeps its document's attachments, and a restore gives them back", async () => {
  const { sim, join } = startStory()
  const { session, notes } = join('Ada')
  const { attachments, versions } = session
  notes.setText('A page')
  const photo = await sim.until(
    attachments.add(Uint8Array.of(1, 2, 3), { documentId: 'notes', name: 'a.png' }),
  )
  const [first, second] = await sim.until(Promise.all([versions.save('notes'), versions.save('notes')]))
  const listed = await sim.until(attachments.list('notes'))
  const isKeptWithout = async (...removals) => {
    await sim.until(Promise.all(removals))
    await sim.until(session.compact())
    return sim.until(attachments.has(photo.id))
  }
  const removePhoto = () => attachments.remove(photo.id, { documentId: 'notes' })
  expect(await isKeptWithout(removePhoto(), versions.remove(first.id))).toBe(true)
  expect(await sim.until(attachments.list('notes'))).toEqual([])
  await sim.until(versions.restore(second.id))
  expect(await sim.until(attachments.list('notes'))).toEqual(listed)
  expect(await isKeptWithout(versions.remove(second.id))).toBe(true)
  expect(await isKeptWithout(removePhoto())).toBe(false)
})

test('a reader can list, read and compare, and nothing else', async () => {
  const { sim, open } = startStory()
  const key = generateKey()
  const ada = open(sim.addClient({ userName: 'Ada' }), { key })
  const { session, notes } = open(sim.addClient({ userName: 'Reader' }), { key: readOnlyKey(key) })
  ada.notes.setText('old')
  const { id } = await sim.until(ada.session.versions.save('notes'))
  ada.notes.insert(3, 'er')
  await sim.settle()
  expect((await sim.until(session.versions.read(id))).getText()).toBe('old')
  expect((await sim.until(session.versions.compare(id))).at(-1)).toEqual({ type: 'added', text: 'er' })
  for (const [call, argument] of [
    ['save', 'notes'],
    ['restore', id],
    ['remove', id],
  ])
    await expect(sim.until(session.versions[call](argument))).rejects.toMatchObject({ code: 'AccessDenied' })
  expect([notes.getText(), (await sim.until(session.versions.list('notes'))).length]).toEqual(['older', 1])
})

test('a restore waits for a device that has the content, and an aborted one changes nothing', async () => {
  const { sim, open } = startStory()
  const ada = open(sim.addClient({ userName: 'Ada' }))
  const bob = open(sim.addClient({ userName: 'Bob' }), { attachments: 'onDemand' })
  ada.notes.setText('old')
  const { id } = await sim.until(ada.session.versions.save('notes'))
  ada.notes.setText('new')
  await sim.settle()
  await ada.session.disconnect()
  const abort = new AbortController()
  const aborted = bob.session.versions.restore(id, { signal: abort.signal })
  await sim.advance(60_000)
  abort.abort()
  await expect(sim.until(aborted)).rejects.toThrow(/abort/i)
  await ada.session.connect()
  await sim.settle()
  expect(bob.notes.getText()).toBe('new')
  await sim.until(bob.session.versions.restore(id))
  expect(bob.notes.getText()).toBe('old')
})

test.each([
  ['the version is removed', ({ versions }, id) => versions.remove(id)],
  ['its document is deleted', (session) => session.deleteDoc('notes')],
])('the wait for content ends when %s', async (_, drop) => {
  const { sim, open } = startStory()
  const ada = open(sim.addClient({ userName: 'Ada' }))
  const { session } = open(sim.addClient({ userName: 'Bob' }), { attachments: 'onDemand' })
  ada.notes.setText('old')
  const { id } = await sim.until(ada.session.versions.save('notes'))
  await sim.settle()
  await ada.session.disconnect()
  const codes = []
  for (const call of ['read', 'compare', 'restore'])
    session.versions[call](id).catch(({ code }) => codes.push(code))
  await sim.advance(1000)
  expect(codes).toEqual([])
  await sim.until(drop(session, id))
  await sim.advance(1000)
  expect(codes).toEqual(Array(3).fill('DocumentNotFound'))
})

test('an empty document has versions too, though it is closed at once and no peer has it', async () => {
  const { sim, meet } = startStory()
  const [ada, bob] = await meet('Ada', 'Bob')
  await sim.until(ada.session.openRichTextDoc('blank').loaded)
  const saving = ada.session.versions.save('blank', { name: 'half \uD83D' })
  ada.session.closeDoc('blank')
  const { id, name } = await sim.until(saving)
  expect(name).toBe('half \uFFFD')
  await sim.settle()
  expect(await sim.until(bob.session.versions.read(id))).toBeInstanceOf(RichTextDoc)
  expect(await sim.until(bob.session.versions.compare(id))).toEqual([])
})

test('a crash at any moment of a save leaves no version, or one that keeps its attachments', async () => {
  const outcomes = new Set()
  for (let crashAtMs = 0; !outcomes.has(1); crashAtMs += 10) {
    const { sim, join, open } = startStory({ diskLatencyMs: 10 })
    const ada = join('Ada', { signaling: false })
    ada.notes.setText('A page')
    const photo = await sim.until(ada.session.attachments.add(Uint8Array.of(1), { documentId: 'notes' }))
    void Promise.allSettled([ada.session.versions.save('notes')])
    await sim.advance(crashAtMs)
    sim.crash(ada.client)
    const { session } = open(await sim.restart(ada.client))
    await sim.until(session.attachments.remove(photo.id, { documentId: 'notes' }))
    await sim.until(session.compact())
    const { length } = await sim.until(session.versions.list('notes'))
    expect(await sim.until(session.attachments.has(photo.id)), `at ${crashAtMs} ms`).toBe(length === 1)
    outcomes.add(length)
  }
  expect(outcomes.size).toBe(2)
})

test('an attachment that is removed and compacted during a save stays for the version', async () => {
  const { sim, join } = startStory({ diskLatencyMs: 10 })
  const { session, notes } = join('Ada', { signaling: false })
  notes.setText('A page')
  const photo = await sim.until(session.attachments.add(Uint8Array.of(1), { documentId: 'notes' }))
  await sim.until(session.versions.list('notes'))
  const saving = session.versions.save('notes')
  await sim.advance(1)
  await sim.until(
    Promise.all([saving, session.attachments.remove(photo.id, { documentId: 'notes' }), session.compact()]),
  )
  expect(await sim.until(session.attachments.has(photo.id))).toBe(true)
})

test('erasing a session takes its versions along', async () => {
  const { sim, join, open } = startStory()
  const ada = join('Ada')
  ada.notes.setText('a secret')
  await sim.until(ada.session.versions.save('notes', { name: 'A name' }))
  await sim.until(ada.client.closeSession('team', { erase: true }))
  expect([holds(sim, ada, 'a secret'), holds(sim, ada, 'A name')]).toEqual([false, false])
  expect(await sim.until(open(ada.client).session.versions.list('notes'))).toEqual([])
})

test('a version that arrives before the edits that it holds does not double them', async () => {
  const { sim, join } = startStory()
  const [ada, bob] = [join('Ada', { signaling: false }), join('Bob', { signaling: false })]
  ada.notes.setText('once')
  const { id } = await sim.until(ada.session.versions.save('notes'))
  await sim.until(bob.notes.loaded)
  const { replica } = bob.notes.view.link
  const backup = await sim.until(ada.session.export())
  replica.apply = () => false
  await sim.until(bob.session.import(backup))
  replica.apply = Replica.prototype.apply
  expect(bob.notes.getText()).toBe('')
  await sim.until(bob.session.versions.restore(id))
  await sim.until(bob.session.import(backup))
  expect(bob.notes.getText()).toBe('once')
})

test('a save that the disk refuses rejects, and a bad argument names itself', async () => {
  const { sim, join } = startStory()
  const { session, client, notes, errors } = join('Ada')
  const { versions } = session
  notes.setText('text')
  await sim.until(session.flush())
  for (const [call, message] of [
    [() => versions.save(''), /documentId/],
    [() => versions.save('notes', 'Monday'), /options must be an object/],
    [() => versions.save('notes', { name: 5 }), /name must be a string/],
    [() => versions.save('notes', { name: 'é'.repeat(513) }), /1024 UTF-8 bytes/],
    [() => versions.list(), /documentId/],
    [() => versions.restore({ id: 'x' }), /versionId/],
    [() => versions.read('x', { signal: 5 }), /signal/],
  ])
    await expect(sim.until(call())).rejects.toMatchObject({
      code: 'InvalidArgument',
      message: expect.stringMatching(message),
    })
  sim.failStorage(client, { operations: ['set'] })
  await expect(sim.until(versions.save('notes'))).rejects.toMatchObject({ code: 'StorageError' })
  sim.repairStorage(client)
  errors.length = 0
  expect(await sim.until(versions.list('notes'))).toEqual([])
  await sim.until(client.closeSession('team'))
  await expect(versions.list('notes')).rejects.toThrow(/is closed/)
})
