// Well-formed updates that no Yjs would write, as the fuzzer has found them.
import { writeVarUint } from 'lib0/encoding'
import { expect, test } from 'vitest'
import * as Y from 'yjs'
import { MINUTE } from '../support/story.ts'
import { startPromises } from './support.ts'

const AUTHOR = 5
const FORGER = 6

/** An `X` between two characters of the author's, which need not be neighbours or exist. */
function forge(encoder: Y.UpdateEncoderV1 | Y.UpdateEncoderV2, after: number, before: number) {
  const [left, right] = [after, before].map((clock) => Y.createID(AUTHOR, clock))
  const item = new Y.Item(
    Y.createID(FORGER, 0),
    null,
    left,
    null,
    right,
    null,
    null,
    new Y.ContentString('X'),
  )
  writeVarUint(encoder.restEncoder, 1)
  writeVarUint(encoder.restEncoder, 1)
  encoder.writeClient(FORGER)
  writeVarUint(encoder.restEncoder, 0)
  item.write(encoder, 0)
  writeVarUint(encoder.restEncoder, 0)
  return encoder.toUint8Array()
}

async function start() {
  const story = startPromises()
  const [ada, bob] = await story.meet('Ada', 'Bob')
  const author = Object.assign(new Y.Doc(), { clientID: AUTHOR })
  author.getText('reconverge1:text').insert(0, 'abcdef')
  return { ...story, ada, bob, author, replica: ada.notes.view.link.replica }
}

test('an edit beside a negative clock is refused, and the view is untouched', async () => {
  const { ada, author, replica, expectGreen } = await start()
  ada.notes.applyRemote(Y.encodeStateAsUpdate(author))
  const bytes = forge(new Y.UpdateEncoderV2(), -3, 1)
  expect(() => replica.apply({ encoding: 2, bytes }, 'peer')).toThrow(/impossible range of edits/)
  expect(ada.notes.getText()).toBe('abcdef')
  await expectGreen(ada)
})

test('a view that an edit has put in another order than its replica is noticed', async () => {
  const { sim, ada, bob, author, replica, takeErrors } = await start()
  // It waits for the text. Where Yjs then puts it depends on how that is split, which differs in the view.
  ada.notes.applyRemote(forge(new Y.UpdateEncoderV1(), 2, 2))
  ada.notes.applyRemote(Y.encodeStateAsUpdate(author))
  expect(ada.notes.getText()).not.toBe(replica.doc.getText('reconverge1:text').toString())
  await sim.advance(MINUTE)
  for (const person of [ada, bob]) {
    expect(person.session.status.sync).not.toBe('synced')
    expect(takeErrors(person)).toEqual([expect.stringMatching(/"notes" shows other content/)])
  }
})
