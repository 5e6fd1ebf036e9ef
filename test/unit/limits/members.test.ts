import { randomBytes } from 'node:crypto'
import { expect, test, vi } from 'vitest'
import * as Y from 'yjs'
import { Writer } from '../../../src/base/binary.ts'
import { concatBytes, utf8 } from '../../../src/base/bytes.ts'
import * as limits from '../../../src/base/limits.ts'
import { systemRuntime } from '../../../src/base/runtime.ts'
import { encodeAppMessage } from '../../../src/messaging/message-data.ts'
import { Directory } from '../../../src/overlay/directory.ts'
import { MAX_CARDS } from '../../../src/overlay/envelope.ts'
import { Neighbours } from '../../../src/overlay/neighbours.ts'
import { SYNC } from '../../../src/sync/message-kinds.ts'
import { encodeEnvelope } from '../../support/envelopes.ts'
import {
  cardOf,
  chain,
  expectDropped,
  expectUndisturbed,
  handled,
  joinMock,
  presenceOf,
} from '../../support/mock-member.ts'
import { write } from '../../support/tapped-clients.ts'

const ids = (count: number, width = 0) =>
  Array.from({ length: count }, (_, index) => `m${index}`.padEnd(width, '.'))

function directoryOf(channels = []) {
  const [report, sent] = [vi.fn(), []]
  const neighbours = {
    bestChannels: () => channels,
    channels: () => channels,
    channelTo: (peerId) => channels.find((channel) => channel.peerId === peerId),
    peerIds: (route) => (route === 'direct' ? channels.map(({ peerId }) => peerId) : []),
    send: (_, envelope) => sent.push(envelope),
  }
  const owner = {
    localId: 'a',
    readOnly: false,
    report,
    localPresence: () => presenceOf('A'),
    onCardsChanged() {},
  }
  return { directory: new Directory(systemRuntime, owner, neighbours), report, sent }
}
const channelTo = (peerId: string) => ({ peerId, route: 'direct', peer: { readOnly: false } })

test.each([
  ['members', limits.MAX_MEMBERS - 1, presenceOf('M'), limits.MAX_MEMBERS],
  [
    'bytes',
    2000,
    new Uint8Array(limits.MAX_PRESENCE_BYTES),
    limits.MAX_DIRECTORY_BYTES / limits.MAX_PRESENCE_BYTES,
  ],
])(
  'cards past the limit on %s are ignored and reported once, and a neighbour still fits',
  (_, count, presence, most) => {
    const { directory, report } = directoryOf(['one', 'two', 'late'].map(channelTo))
    const names = ids(count + 100)
    directory.receive(
      [cardOf('one', ['a', ...names.slice(0, 100)]), cardOf('two', ['a', ...names.slice(100)])],
      'one',
    )
    directory.receive(
      names.map((id) => cardOf(id, ['one', 'two'], { presence })),
      'one',
    )
    const held = names.filter((id) => directory.cardOf(id)).length
    expect(held).toBeLessThanOrEqual(most)
    expect(held).toBeGreaterThan(0.95 * most)
    expect(report.mock.calls).toMatchObject([[{ code: 'LimitExceeded' }]])
    directory.receive([cardOf('late', ['a'], { presence })], 'late')
    expect(directory.graph.reaches('late')).toBe(true)
    directory.close()
  },
)

test('the largest cards are passed on in messages that the next member accepts', () => {
  const { directory, sent } = directoryOf(['one', 'two'].map(channelTo))
  const [names, filler] = [ids(18), ids(limits.MAX_MEMBERS - 1, limits.MAX_PEER_ID_BYTES)]
  const large = names.map((id) => cardOf(id, ['one', ...filler], { tunnels: filler }))
  directory.receive([cardOf('one', ['a', ...names]), ...large], 'one')
  directory.flush()
  directory.close()
  const sizes = sent.map((envelope) => encodeEnvelope(envelope, { sender: 'a', receiver: 'two' }).length)
  expect(sizes.reduce((sum, size) => sum + size)).toBeGreaterThan(limits.MAX_MESSAGE_BYTES)
  expect(Math.max(...sizes)).toBeLessThanOrEqual(limits.MAX_MESSAGE_BYTES)
  expect(Math.max(...sent.map(({ cards }) => cards.length))).toBeLessThanOrEqual(MAX_CARDS)
})

test('a message padded to the limit, which would outgrow it when passed on, costs only its author', async () => {
  const [a, b] = await chain({}, {})
  const mock = await joinMock(a)
  const payload = new Uint8Array(limits.MAX_MESSAGE_BYTES - 7)
  payload.set(encodeAppMessage('hello'))
  mock.broadcast('message', payload)
  await expectDropped(a, mock, 'LimitExceeded')
  await expectUndisturbed(a, b)
})

test('the largest message that sendMessage takes arrives by way of another member, and one byte more throws', async () => {
  const [a, , c] = await chain({}, {}, {})
  const data = new Uint8Array(limits.MAX_APP_MESSAGE_BYTES + 1)
  expect(() => a.session.sendMessage(data)).toThrow(expect.objectContaining({ code: 'LimitExceeded' }))
  a.session.sendMessage(data.subarray(1))
  await expect.poll(() => c.events.find(({ type }) => type === 'message')?.data.length).toBe(data.length - 1)
})

test('a peer that opens too many requests is dropped', async () => {
  const [a] = await chain({})
  await write(a.session, 'notes', 'text')
  const mock = await joinMock(a)
  // Each waits for a repair that the mock never answers.
  for (let id = 0; id <= limits.MAX_OPEN_REQUESTS; id++)
    mock.sendSync({ type: 'request', id, request: { type: 'catchUp' } })
  await expectDropped(a, mock, 'LimitExceeded', /requests at once/)
})

test('a response that declares a huge item gets its sender dropped', async () => {
  const [a] = await chain({})
  const mock = await joinMock(a)
  mock.sendSync({ type: 'root', root: randomBytes(16), isBusy: false, hasNews: true })
  await expect.poll(() => mock.requests()).toHaveLength(1)
  const bytes = new Writer().uint(limits.MAX_MESSAGE_BYTES).finish()
  mock.sendSync({ type: 'part', id: mock.requests()[0].id, isLast: false, bytes })
  await expectDropped(a, mock, 'LimitExceeded', /A response declares/)
})

test.each([
  ['bulk', 'reject'],
  ['live', 'restart'],
] as const)(
  'what must not be lost on the %s stream ends the channel instead of queueing without end',
  async (stream, ending) => {
    const channel = {
      peerId: 'slow',
      queuedBytes: () => limits.MAX_BACKLOG_BYTES + 1,
      send: vi.fn(),
      [ending]: vi.fn(),
    }
    new Neighbours('a', () => {}).send(channel, { kind: SYNC, payload: new Uint8Array(1) }, stream)
    await expect.poll(() => channel[ending].mock.calls).toMatchObject([[{ code: 'LimitExceeded' }]])
    expect(channel.send).not.toHaveBeenCalled()
  },
)

test.each([
  ['a name with a line break', presenceOf('Eve\nAdmin')],
  ['an empty name', presenceOf('')],
  ['data that is no object', presenceOf('Eve', '[1]')],
  ['data nested without end', presenceOf('Eve', `{"a":${'['.repeat(20_000)}${']'.repeat(20_000)}}`)],
  ['bytes past its end', concatBytes([presenceOf('Eve'), utf8('more')])],
])('presence with %s is ignored by everyone, and costs no one the link', async (_, presence) => {
  const [a, b] = await chain({}, {})
  const mock = await joinMock(a)
  mock.broadcast('presence', presence)
  for (const { errors, session } of [a, b]) {
    await expect.poll(() => errors().map(String).join()).toMatch(/Ignored the presence of peer "mock"/)
    expect(
      session.awareness
        .getUsers()
        .map(({ name }) => name)
        .join(),
    ).not.toContain('Eve')
  }
  await expectUndisturbed(a, b)
})

test("a peer's name stays text, and its colour is never the one that it sends", async () => {
  const [a] = await chain({})
  const mock = await joinMock(a)
  const notes = a.session.openTextDoc('notes')
  const name = '<img src=x onerror=alert(1)>'
  const fields = JSON.stringify({
    user: { name: 7, color: 'red;background:url(x)' },
    cursor: { anchor: 'odd' },
  })
  const place = new Writer().string('notes').byte(4).uint(7).string(fields).finish()
  mock.broadcast('presence', concatBytes([presenceOf(name).subarray(0, -1), Uint8Array.of(1), place]))
  await handled(mock, a)
  const color = expect.stringMatching(/^#[0-9a-f]{6}$/)
  expect(a.session.awareness.getUsers()).toContainEqual(expect.objectContaining({ name, color }))
  expect(notes.awareness.getStates().get(7)).toMatchObject({
    user: { name, color },
    cursor: { anchor: expect.any(Y.RelativePosition) },
  })
})

test('presence or an id that peers would refuse is refused when it is made', async () => {
  const [{ session }] = await chain({})
  const tooMuch = { text: 'x'.repeat(limits.MAX_PRESENCE_BYTES) }
  expect(() => session.awareness.setData(tooMuch)).toThrow(expect.objectContaining({ code: 'LimitExceeded' }))
  expect(() => session.openTextDoc('x'.repeat(limits.MAX_ID_BYTES + 1))).toThrow(/1 to 1024 UTF-8 bytes/)
})
