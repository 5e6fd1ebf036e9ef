import { expect, test } from 'vitest'
import { editAll, expectEdits, openAll, readAll } from './support/documents.ts'
import { eventually, expectSameRoots, startMeeting, until } from './support/meeting.ts'

test('versions pass through a released peer, which shows each restore and edits on', async (context) => {
  const { meet } = await startMeeting(context)
  const peers = await meet(['today', 'released', 'today'])
  const [ada, released, cleo] = peers
  for (const peer of peers) await openAll(peer)
  editAll(released, 'first')
  editAll(ada, 'second')
  await expectEdits(peers, ['first', 'second'])
  const saved = readAll(ada)
  const ids = ['text', 'rich', 'json', 'yjs']
  const versions = await until(Promise.all(ids.map((id) => ada.session.versions.save(id))))

  const { session } = released
  editAll(released, 'later')
  session.openTextDoc('text').setText('Gone')
  session.openRichTextDoc('rich').setText('Gone')
  session.openJsonDoc('json').delete('list')
  session.openYDoc('yjs').ydoc.getXmlFragment('xml').delete(0, 3)
  await eventually(async () => {
    expect(readAll(cleo)).toEqual(readAll(released))
    for (const id of ids) expect(await cleo.session.versions.list(id)).toHaveLength(1)
  })
  await until(Promise.all(versions.map(({ id }) => cleo.session.versions.restore(id))))
  await eventually(() => expect(peers.map(readAll)).toEqual([saved, saved, saved]))

  editAll(released, 'third')
  await expectEdits(peers, ['first', 'second', 'third'])
  await expectSameRoots(peers)
})
