import { describe, expect, test } from 'vitest'
import { noise } from '../scenarios/support/noise.ts'
import { temporaryFolder } from '../support/processes.ts'
import { editAll, expectEdits, listIds, openAll, readAll } from './support/documents.ts'
import { DIRECTIONS, type Peer, startMeeting, until } from './support/meeting.ts'
import { needRelease } from './support/release.ts'

/** Leaves every kind of record: small ones, compacted ones, a large one and a deletion. */
async function fill(peer: Peer) {
  const { session } = peer
  await openAll(peer)
  editAll(peer, 'alpha')
  session.openTextDoc('large').insert(0, noise(300_000))
  session.openTextDoc('deleted').insert(0, 'scrap')
  for (let index = 0; index < 150; index++) {
    session.openTextDoc('typed').insert(index, String(index % 10))
    await until(session.flush())
  }
  await until(session.deleteDoc('deleted'))
  editAll(peer, 'bravo')
  return contentsOf(peer)
}

async function contentsOf(peer: Peer) {
  const { session } = peer
  const root = await until(session.merkleRoot())
  const texts = ['large', 'typed'].map((id) => session.openTextDoc(id))
  await until(Promise.all(texts.map(({ loaded }) => loaded)))
  await openAll(peer)
  return { root, ids: await listIds(peer), texts: texts.map((doc) => doc.getText()), ...readAll(peer) }
}

describe.each(DIRECTIONS)('written by %s and opened by %s', (writer, opener) => {
  test.for(['open', 'keyed'])('a stored %s session is whole, and can go back', async (access, context) => {
    const { kits, join, leave } = await startMeeting(context)
    const options = access === 'keyed' ? { key: kits[writer].generateKey() } : {}
    const storage = new kits.today.MemoryStorage()
    const first = await join(writer, options, { storage })
    const written = await fill(first)
    await leave(first)

    const second = await join(opener, options, { storage })
    expect(await contentsOf(second)).toEqual(written)
    editAll(second, 'charlie')
    const edited = await contentsOf(second)
    await leave(second)
    expect(await contentsOf(await join(writer, options, { storage }))).toEqual(edited)
  })

  test('a LevelDB folder is whole', async (context) => {
    const nodeKits = { released: await needRelease(context, 'node'), today: await import('reconverge/node') }
    const folder = temporaryFolder()
    const { join, leave } = await startMeeting(context)
    const first = await join(writer, {}, { storage: new nodeKits[writer].LevelStorage(folder) })
    const written = await fill(first)
    await leave(first)
    const second = await join(opener, {}, { storage: new nodeKits[opener].LevelStorage(folder) })
    expect(await contentsOf(second)).toEqual(written)
  })

  test('an export is whole', async (context) => {
    const { join } = await startMeeting(context)
    const [first, second] = [await join(writer), await join(opener)]
    const written = await fill(first)
    await until(second.session.import(await until(first.session.export())))
    expect(await contentsOf(second)).toEqual(written)
  })

  test('nothing is lost when both write to one store at once, unaware of each other', async (context) => {
    const { kits, join, leave } = await startMeeting(context)
    const storage = new kits.today.MemoryStorage()
    const peers = [await join(writer, {}, { storage }), await join(opener, {}, { storage })]
    for (const peer of peers) await openAll(peer)
    // So many saves have each compact while the other appends.
    const words = Array.from({ length: 160 }, (_, index) => `word${index}.`)
    for (const [index, word] of words.entries()) {
      peers[index % 2].session.openTextDoc('typed').insert(0, word)
      await until(peers[index % 2].session.flush())
    }
    editAll(peers[0], 'alpha')
    editAll(peers[1], 'bravo')
    for (const peer of peers) await leave(peer)

    const reopened = await join(opener, {}, { storage })
    const [, typed] = (await contentsOf(reopened)).texts
    expect(typed.match(/.*?\./g).sort()).toEqual(words.sort())
    await expectEdits([reopened], ['alpha', 'bravo'])
  })
})
