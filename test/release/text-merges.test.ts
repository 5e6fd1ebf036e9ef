import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { eventually, startMeeting, until } from './support/meeting.ts'

test('a released peer that types inside bold text while it is deleted sees its letter bold', async (context) => {
  const { kits } = await startMeeting(context)
  const [ours, theirs] = [new kits.today.RichTextDoc('doc'), new kits.released.RichTextDoc('doc')]
  const exchange = () => {
    const [fromUs, fromThem] = [ours, theirs].map((doc) => doc.takePendingDeltas())
    for (const delta of fromUs) theirs.applyRemote(delta)
    for (const delta of fromThem) ours.applyRemote(delta)
    return [ours.toHtml(), theirs.toHtml()]
  }
  ours.insert(0, '[ab]')
  ours.format(1, 3, { type: 'bold' })
  exchange()
  ours.delete(1, 2)
  theirs.insert(2, 'X')
  expect(exchange()).toEqual(Array(2).fill('[<strong>X</strong>]'))
  ours.undo()
  expect(exchange()).toEqual(Array(2).fill('[<strong>aXb</strong>]'))
})

test('a released peer shows the initial content of a Y.Doc, and a nested type that an undo restored', async (context) => {
  const { meet } = await startMeeting(context)
  const [today, released] = await meet(['today', 'released'], {})
  const initial = (ydoc) => ydoc.getMap('meta').set('tags', Y.Array.from(['a', 'b', 'c']))
  const [ours, theirs] = [today.session.openYDoc('doc', { initial }), released.session.openYDoc('doc')]
  await until(ours.loaded)
  const meta = ours.ydoc.getMap('meta')
  const expectTheirs = (content) =>
    eventually(() => expect(theirs.ydoc.getMap('meta').toJSON()).toEqual(content))
  await expectTheirs({ tags: ['a', 'b', 'c'] })
  ours.transact(() => meta.get('tags').delete(1))
  ours.transact(() => meta.delete('tags'))
  await expectTheirs({})
  ours.undo()
  await expectTheirs({ tags: ['a', 'c'] })
  ours.undo()
  await expectTheirs({ tags: ['a', 'b', 'c'] })
})
