import { describe, expect, test } from 'vitest'
import { noise } from '../scenarios/support/noise.ts'
import { editAll, expectEdits, openAll } from './support/documents.ts'
import { DIRECTIONS, eventually, expectSameRoots, pass, startMeeting, until } from './support/meeting.ts'

describe.each(DIRECTIONS)('%s at both ends of a chain, and %s between them', (end, middle) => {
  test('edits, presence, messages and calls pass through, and the chain stays whole', async (context) => {
    const { meet } = await startMeeting(context)
    const [a, relay, b] = await meet([end, middle, end])
    const { peerId } = b.client
    expect(a.session.peers()).toContainEqual(expect.objectContaining({ peerId, via: 'mesh' }))
    for (const peer of [a, b]) await openAll(peer)
    editAll(a, 'alpha')
    editAll(b, 'bravo')
    await expectEdits([a, b], ['alpha', 'bravo'])

    a.session.openTextDoc('large').insert(0, noise(200_000))
    await until(a.session.whenSynced({ peerId }))
    await expectSameRoots([a, relay, b])
    expect(await until(a.session.verify(peerId))).toEqual([])

    a.session.awareness.setStatus('away')
    a.session.sendMessage('to all')
    a.session.sendMessage('to one', { to: peerId })
    await pass(60_000)
    const heard = ({ events }) => events.flatMap(({ type, data }) => (type === 'message' ? [data] : []))
    expect([heard(relay), heard(b).sort()]).toEqual([['to all'], ['to all', 'to one']])
    expect(b.session.awareness.getUsers()).toContainEqual(
      expect.objectContaining({ peerId: a.client.peerId, status: 'away' }),
    )
    for (const { session } of [a, relay, b]) expect(session.status.sync).toBe('synced')
  })

  test('edits made apart are repaired along it', async (context) => {
    const { meet, part, link } = await startMeeting(context)
    const [a, relay, b] = await meet([end, middle, end])
    await part(a, relay)
    for (const peer of [a, b]) await openAll(peer)
    editAll(a, 'alpha')
    editAll(b, 'bravo')
    await pass(1000)
    await link(a, relay, b)
    await expectEdits([a, b], ['alpha', 'bravo'])
    await eventually(() => expectSameRoots([a, relay, b]))
  })

  test('two writers sync through a reader', async (context) => {
    const { kits, join, link } = await startMeeting(context)
    const key = kits.released.generateKey()
    const [a, b] = [await join(end, { key }), await join(end, { key })]
    const reader = await join(middle, { key: kits.released.readOnlyKey(key) })
    await link(a, reader, b)
    for (const peer of [a, b]) await openAll(peer)
    editAll(a, 'alpha')
    editAll(b, 'bravo')
    await expectEdits([a, b, reader], ['alpha', 'bravo'])
  })
})
