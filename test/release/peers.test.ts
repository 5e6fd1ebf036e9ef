import { describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { noise } from '../scenarios/support/noise.ts'
import { editAll, expectEdits, listIds, openAll } from './support/documents.ts'
import { DIRECTIONS, eventually, expectSameRoots, pass, startMeeting, until } from './support/meeting.ts'

const HOUR_MS = 3_600_000

test('the released module is another than today’s', async (context) => {
  const { kits } = await startMeeting(context)
  expect(new kits.released.TextDoc('notes')).not.toBeInstanceOf(kits.today.TextDoc)
})

describe.each(DIRECTIONS)('from %s to %s', (...versions) => {
  test('edits to every kind of document arrive live', async (context) => {
    const { meet } = await startMeeting(context)
    // Roots are compared so seldom that no repair can stand in for a live update.
    const peers = await meet(versions, {}, { sync: { syncIntervalMs: HOUR_MS } })
    for (const peer of peers) await openAll(peer)
    await pass(5000)
    editAll(peers[0], 'alpha')
    await expectEdits(peers, ['alpha'], 200)
    editAll(peers[1], 'bravo')
    await expectEdits(peers, ['alpha', 'bravo'], 200)
    await expectSameRoots(peers)
  })

  test('edits made apart are repaired, in open documents and in many closed ones', async (context) => {
    const { meet, part, link } = await startMeeting(context)
    const [a, b] = await meet(versions)
    for (const peer of [a, b]) await openAll(peer)
    editAll(a, 'alpha')
    await expectEdits([a, b], ['alpha'])

    await part(a, b)
    editAll(a, 'bravo')
    editAll(b, 'charlie')
    for (let index = 0; index < 150; index++) {
      a.session.openTextDoc(`note ${index}`).insert(0, `text ${index}`)
      a.session.closeDoc(`note ${index}`)
    }
    await pass(1000)
    await link(a, b)
    await expectEdits([a, b], ['alpha', 'bravo', 'charlie'])
    await eventually(() => expectSameRoots([a, b]))
    const note = b.session.openTextDoc('note 149')
    await until(note.loaded)
    expect(note.getText()).toBe('text 149')
  })

  test('a deletion of text alone is repaired', async (context) => {
    const { meet, part, link } = await startMeeting(context)
    const [a, b] = await meet(versions)
    const [hers, his] = [a, b].map(({ session }) => session.openTextDoc('notes'))
    hers.insert(0, 'keep drop')
    await eventually(() => expect(his.getText()).toBe('keep drop'))
    await part(a, b)
    hers.delete(4, 5)
    await pass(1000)
    await link(a, b)
    await eventually(() => expect(his.getText()).toBe('keep'))
  })

  test('a large document reaches a late joiner, and a large edit comes back', async (context) => {
    const { join, link } = await startMeeting(context)
    const [a, b] = [await join(versions[0]), await join(versions[1])]
    const [hers, his] = [a, b].map(({ session }) => session.openTextDoc('large'))
    const text = noise(1_500_000)
    hers.insert(0, text)
    for (let index = 0; index < 1000; index++) hers.insert(index * 1000, 'é')
    await link(a, b)
    await until(b.session.whenSynced())
    expect(his.getText().replaceAll('é', '') === text).toBe(true)

    his.insert(0, text.slice(-300_000))
    await eventually(() => expect(hers.length).toBe(1_801_000))
    expect(hers.getText() === his.getText()).toBe(true)
  })

  test('a deleted document goes, live and after a partition, whatever was typed meanwhile', async (context) => {
    const { meet, part, link } = await startMeeting(context)
    const [a, b] = await meet(versions)
    for (const id of ['kept', 'live', 'apart']) a.session.openTextDoc(id).insert(0, id)
    await until(a.session.whenSynced())
    await until(a.session.deleteDoc('live'))
    await eventually(async () => expect(await listIds(b)).toEqual(['apart', 'kept']))

    await part(a, b)
    await until(a.session.deleteDoc('apart'))
    b.session.openTextDoc('apart').insert(0, 'too late')
    await link(a, b)
    await until(b.session.whenSynced())
    for (const peer of [a, b]) expect(await listIds(peer)).toEqual(['kept'])
    const deleted = b.events.filter(({ type }) => type === 'documentDeleted')
    expect(deleted.map(({ documentId }) => documentId)).toEqual(['live', 'apart'])
  })

  test('presence shows names, statuses, data, cursors and an editor’s state', async (context) => {
    const { meet, leave } = await startMeeting(context)
    const [a, b] = await meet(versions)
    const [hers, his] = [a, b].map(({ session }) => session.openTextDoc('notes', { initial: 'hello world' }))
    await until(Promise.all([hers.loaded, his.loaded]))
    const { awareness } = a.session
    awareness.setUserName('Ada')
    awareness.setStatus({ custom: 'at lunch' })
    awareness.setData({ pointer: [120, 48] })
    awareness.setSelection('notes', 6, 11)
    hers.awareness.setLocalStateField('tool', 'pen')
    await eventually(() => {
      expect(b.session.awareness.getUsers()[1]).toMatchObject({
        name: 'Ada',
        color: awareness.getLocalColor(),
        status: { custom: 'at lunch' },
        data: { pointer: [120, 48] },
      })
      expect(his.awareness.getStates().get(hers.ydoc.clientID)).toMatchObject({ tool: 'pen' })
    })
    his.insert(0, 'oh ')
    expect(b.session.awareness.getCursors('notes')).toMatchObject([{ selectionStart: 9, selectionEnd: 14 }])

    await leave(a)
    expect(b.session.awareness.getUsers()).toHaveLength(1)
  })

  test('messages arrive, as JSON and as bytes', async (context) => {
    const { meet } = await startMeeting(context)
    const [a, b] = await meet(versions)
    const [json, bytes] = [{ wave: ['👋', 1, null] }, new TextEncoder().encode(noise(40_000))]
    a.session.sendMessage(json)
    a.session.sendMessage(bytes, { to: b.client.peerId })
    await pass(1000)
    expect(b.events.filter(({ type }) => type === 'message')).toEqual(
      [json, bytes].map((data) => ({ type: 'message', peerId: a.client.peerId, data })),
    )
  })

  test('whenSynced resolves only once the other has stored the edits', async (context) => {
    const { kits, join, link } = await startMeeting(context)
    const storage = new kits.today.MemoryStorage()
    const set = storage.set.bind(storage)
    storage.set = (key, value) =>
      new Promise((resolve) => setTimeout(resolve, 300)).then(() => set(key, value))
    const [a, b] = [await join(versions[0]), await join(versions[1], {}, { storage })]
    await link(a, b)
    await openAll(a)
    editAll(a, 'alpha')
    const copy = new kits.today.MemoryStorage()
    await until(
      a.session.whenSynced({ peerId: b.client.peerId }).then(async () => {
        for (const key of await storage.keys('')) await copy.set(key, await storage.get(key))
      }),
    )
    await expectEdits([a, await join(versions[1], {}, { storage: copy })], ['alpha'])
  })

  test('verify finds nothing where contents agree, and the one document where they don’t', async (context) => {
    const { join, link, part, allowError } = await startMeeting(context)
    const [a, b] = [await join(versions[0]), await join(versions[1])]
    await link(a, b)
    for (const peer of [a, b]) await openAll(peer)
    editAll(a, 'alpha')
    editAll(b, 'bravo')
    await until(a.session.whenSynced())
    expect(await until(a.session.verify(b.client.peerId))).toEqual([])

    await part(a, b)
    allowError(/^today.*"split"/)
    for (const [index, { session }] of [a, b].entries()) {
      const twin = new Y.Doc()
      twin.clientID = 7
      twin.getText('note').insert(0, `twin ${index}`)
      session.openYDoc('split').applyRemote(Y.encodeStateAsUpdate(twin))
      session.closeDoc('split')
      await until(session.flush())
    }
    await link(a, b)
    expect(await until(a.session.verify(b.client.peerId))).toEqual(['split'])
  })

  test('two quiet minutes with open documents change nothing', async (context) => {
    const { meet } = await startMeeting(context)
    const peers = await meet(versions)
    for (const peer of peers) await openAll(peer)
    editAll(peers[0], 'alpha')
    await until(peers[0].session.whenSynced())
    await pass(10_000)
    for (const { events } of peers) events.length = 0
    await pass(120_000)
    for (const { session, events } of peers) {
      expect(events).toEqual([])
      expect(session.status).toMatchObject({ network: 'connected', sync: 'synced', storage: 'saved' })
    }
    editAll(peers[1], 'bravo')
    await expectEdits(peers, ['alpha', 'bravo'], 200)
  })
})
