// A writer's mailbox may be hostile, and pass the writer's socket on to an honest one. It must gain nothing by that.

import { expect, test, vi } from 'vitest'
import { PIECE, STAMP_BYTES } from '../../../src/mailbox/pieces.ts'
import { decodeNotice, encodeNotice, type Notice } from '../../../src/mailbox/protocol.ts'
import { MINUTE, SECOND, writeLine } from '../../scenarios/support/story.ts'
import { expectErrors, noise, startMailStory, URL } from './support.ts'

vi.mock('../../../src/crypto/signatures.ts', () => import('../../scenarios/support/native-signatures.js'))

const HOSTILE_URL = 'wss://hostile.example/'

/** Ada uses the honest mailbox. Bob uses the hostile one, which shows him what `relay.lie` makes of each notice. */
async function startRelayStory() {
  const story = startMailStory()
  const { sim } = story
  const relay = { lie: (notice: Notice) => [notice] }
  sim.world.mailboxAt(HOSTILE_URL).openSocket = (host, listener) =>
    sim.world.mailboxAt(URL).openSocket(host, {
      ...listener,
      onMessage(piece: Uint8Array) {
        if (piece[0] !== PIECE.last) return listener.onMessage(piece)
        const end = piece.length - STAMP_BYTES
        for (const notice of relay.lie(decodeNotice(piece.subarray(1, end))))
          listener.onMessage(Uint8Array.of(PIECE.last, ...encodeNotice(notice), ...piece.subarray(end)))
      },
    })
  const [ada, bob] = [story.arrive(), story.arrive({ mailboxes: HOSTILE_URL })]
  writeLine(bob, 'first')
  await story.synced(bob)

  /** The relay tells the truth from now on, and Bob writes enough to merge every record that he may. */
  async function haveBobMerge() {
    sim.crash(ada.client)
    relay.lie = (notice) => [notice]
    await bob.session.disconnect()
    await sim.until(bob.session.connect())
    for (let count = 0; count < 120; count++) {
      writeLine(bob, `line ${count}`)
      await sim.advance(300)
    }
    await sim.advance(MINUTE)
  }
  return { ...story, relay, ada, bob, haveBobMerge }
}

test.each([
  ['nothing', () => []],
  ['a record that the writer knows', (known: string) => [known]],
  ['a record that the writer does not know', () => ['AAAAAAAAAAAAAAAA']],
])('a record is not lost when it is passed off as a merge of %s', async (_, replacedFor) => {
  const { sim, relay, ada, bob, records, synced, peek, haveBobMerge } = await startRelayStory()
  const replaced = replacedFor(records()[0].id)
  relay.lie = (notice) => [
    notice.type === 'record'
      ? { type: 'merged', id: notice.id, size: notice.bytes.length, replaced, voucher: new Uint8Array(64) }
      : notice,
  ]
  ada.session.openTextDoc('precious').insert(0, 'from Ada')
  await synced(ada)
  await sim.advance(SECOND)
  await haveBobMerge()
  expect(await peek('precious')).toBe('from Ada')
  expectErrors(bob, 'SerializationError', /merge/)
})

test.each([
  ['withheld', () => [], /merge/],
  ['altered', (notice) => [{ ...notice, bytes: notice.bytes.subarray(1) }], /(altered|merge)/],
])('a true merge is not taken on trust when one of its records was %s', async (_, spoil, error) => {
  const { sim, relay, ada, bob, records, synced, peek, haveBobMerge } = await startRelayStory()
  relay.lie = spoil
  ada.session.openTextDoc('precious').insert(0, 'from Ada')
  await synced(ada)
  await sim.advance(SECOND)
  const spoiled = records()[1].id
  relay.lie = (notice) => [notice]
  while (records().some(({ id }) => id === spoiled)) {
    writeLine(ada, 'more')
    await synced(ada)
  }
  await sim.advance(5 * SECOND)
  await haveBobMerge()
  expect(await peek('precious')).toBe('from Ada')
  expectErrors(bob, 'SerializationError', error)
})

test("a writer who is told that its records are gone can't be made to fill the honest mailbox", async () => {
  const { sim, relay, bob, mailbox, records, synced } = await startRelayStory()
  bob.notes.insert(0, noise(8000))
  await synced(bob)
  const before = mailbox.storedBytes
  relay.lie = (notice) =>
    notice.type === 'done' ? [notice, { type: 'gone', ids: records().map(({ id }) => id) }] : [notice]
  await bob.session.disconnect()
  await sim.until(bob.session.connect())
  await sim.advance(MINUTE)
  expect(mailbox.storedBytes).toBe(before)
  expectErrors(bob, 'SerializationError', /altered/)
})
