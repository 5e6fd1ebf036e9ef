import { describe, expect, test } from 'vitest'
import { editAll, expectEdits, openAll } from './support/documents.ts'
import { DIRECTIONS, eventually, pass, startMeeting, until } from './support/meeting.ts'

describe.each(DIRECTIONS)('with a key made by %s and given to %s', (maker, taker) => {
  test('both write', async (context) => {
    const { kits, meet } = await startMeeting(context)
    const peers = await meet([maker, taker], { key: kits[maker].generateKey() })
    for (const peer of peers) await openAll(peer)
    editAll(peers[0], 'alpha')
    editAll(peers[1], 'bravo')
    await expectEdits(peers, ['alpha', 'bravo'])
  })

  test('a read-only key catches up, follows, and can’t write', async (context) => {
    const { kits, join, link } = await startMeeting(context)
    const key = kits[maker].generateKey()
    const readKey = kits[maker].readOnlyKey(key)
    expect(kits[taker].readOnlyKey(key)).toBe(readKey)
    const [writer, reader] = [await join(maker, { key }), await join(taker, { key: readKey })]
    await openAll(writer)
    editAll(writer, 'alpha')
    await link(writer, reader)
    await until(reader.session.whenSynced())
    await expectEdits([writer, reader], ['alpha'])
    editAll(writer, 'bravo')
    await expectEdits([writer, reader], ['alpha', 'bravo'], 200)

    expect(() => editAll(reader, 'charlie')).toThrow(expect.objectContaining({ code: 'AccessDenied' }))
    await pass(30_000)
    expect([writer, reader].map(({ session }) => session.peers()[0].readOnly)).toEqual([true, false])
    await eventually(() => expect(reader.session.status.sync).toBe('synced'))
  })
})

test('a password lets the two versions meet, and opens what the release stored', async (context) => {
  const { kits, join, link, leave } = await startMeeting(context)
  const options = { password: 'correct horse battery stäple' }
  const storage = new kits.today.MemoryStorage()
  const peers = [await join('released', options, { storage }), await join('today', options)]
  await link(...peers)
  for (const peer of peers) await openAll(peer)
  editAll(peers[0], 'alpha')
  editAll(peers[1], 'bravo')
  await expectEdits(peers, ['alpha', 'bravo'])
  await leave(peers[0])
  await expectEdits([peers[1], await join('today', options, { storage })], ['alpha', 'bravo'])
})
