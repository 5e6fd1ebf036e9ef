import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { useVirtualTime } from '../../support/virtual-time.ts'
import { join, loaded } from './clients.ts'
import { holds, storageFrom } from './support.ts'

const fixture = JSON.parse(
  readFileSync(new URL('../../fixtures/history-1/history.json', import.meta.url), 'utf8'),
)

test('a stored document that keeps its history still has it after a start that merely compacts', async () => {
  const storage = await storageFrom(fixture.storage)
  const first = join({ storage }, {}, 'history')
  await loaded(first.session.openYDoc('kept'))
  await first.session.compact()
  await first.client.close()

  const { session, errors } = join({ storage }, {}, 'history')
  const { ydoc } = await loaded(session.openYDoc('kept', { ydoc: new Y.Doc({ gc: false }) }))
  const earlier = Y.createDocFromSnapshot(ydoc, Y.decodeSnapshot(Buffer.from(fixture.snapshot, 'base64')))
  expect([earlier, ydoc].map((doc) => doc.getText('body').toString())).toEqual(['first draft', 'draft'])
  expect(errors).toEqual([])
})

test('a stored record that is marked as deleting content makes the next start remove that content', async () => {
  const pass = useVirtualTime()
  const storage = await storageFrom(fixture.storage)
  const holdsDeleted = () => holds(storage, 'hunter2')
  expect(await holdsDeleted()).toBe(true)
  const { session, errors } = join({ storage }, {}, 'history')
  await session.listDocuments()
  await pass(3000)
  await expect.poll(holdsDeleted).toBe(false)
  expect([(await loaded(session.openTextDoc('plain'))).getText(), errors]).toEqual(['kept', []])
})
