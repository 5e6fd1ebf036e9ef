import { MemoryStorage } from 'reconverge'
import { expect, test } from 'vitest'
import { CHUNK, digest, NOTES, noise } from '../unit/attachments/support.ts'
import { eventually, expectSameRoots, startMeeting, until } from './support/meeting.ts'

const FILE = noise(CHUNK + 10)

test('a released peer stays in sync, and carries references and tunnels between two of today', async (context) => {
  const { meet } = await startMeeting(context)
  const peers = await meet(['today', 'released', 'today'])
  const [ada, released, cleo] = peers.map(({ session }) => session)
  const ref = await until(ada.attachments.add(FILE, NOTES))
  ada.openTextDoc('notes').insert(0, ref.id)
  await eventually(async () => expect(await cleo.attachments.has(ref.id)).toBe(true))
  await until(Promise.all([ada.whenSynced(), released.whenSynced()]))
  expect(released.openTextDoc('notes').getText()).toBe(ref.id)
  expect(await digest(await until(cleo.attachments.get(ref.id)))).toBe(await digest(FILE))
  await expectSameRoots(peers)
})

test('whenSynced says that a released peer takes no attachments', async (context) => {
  const { meet } = await startMeeting(context)
  const [{ session }] = await meet(['today', 'released'])
  await until(session.attachments.add(FILE, { ...NOTES, name: 'plan.pdf' }))
  await expect(until(session.whenSynced())).rejects.toThrow(/"plan.pdf".* runs a version without attachments/)
})

test('references outlive a released app that deletes every document which it does not know', async (context) => {
  const { meet } = await startMeeting(context)
  const peers = await meet(['today', 'released'])
  const [ada, released] = peers.map(({ session }) => session)
  const ref = await until(ada.attachments.add(FILE, NOTES))
  await until(released.whenSynced())
  const [unknown, ...others] = await until(released.listDocuments())
  expect(others).toEqual([])
  await until(released.deleteDoc(unknown.id))
  await until(released.whenSynced())
  await until(ada.compact())
  expect(await until(ada.attachments.list())).toMatchObject([ref])
  expect(await until(ada.attachments.has(ref.id))).toBe(true)
  expect(peers[0].events.filter(({ type }) => type.startsWith('document'))).toEqual([])
})

test('the release uses storage that holds attachments, and says why it cannot import them', async (context) => {
  const { join, leave } = await startMeeting(context)
  const storage = new MemoryStorage()
  const before = await join('today', {}, { storage })
  const { id } = await until(before.session.attachments.add(FILE, NOTES))
  const [whole, bare] = await until(
    Promise.all([before.session.export(), before.session.export({ attachments: false })]),
  )
  await leave(before)

  const released = await join('released', {}, { storage })
  await expect(until(released.session.import(whole))).rejects.toThrow(/format 2.*Update the app/)
  await until(released.session.import(bare))
  released.session.openTextDoc('notes').insert(0, 'edited')
  await leave(released)

  const { session } = await join('today', {}, { storage })
  await until(session.compact())
  expect(await digest(await until(session.attachments.get(id)))).toBe(await digest(FILE))
})
