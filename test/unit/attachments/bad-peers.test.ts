import { expect, onTestFinished, test, vi } from 'vitest'
import { ChunkStore } from '../../../src/attachments/chunk-store.ts'
import { encodeMessage } from '../../../src/attachments/messages.ts'
import { PeerServer } from '../../../src/attachments/peer-server.ts'
import { Writer } from '../../../src/base/binary.ts'
import { SECOND } from '../../scenarios/support/story.ts'
import { chain, expectDropped, expectUndisturbed, joinMock } from '../../support/mock-member.ts'
import { CHUNK, digest, KB, NOTES, noise, startFilesStory } from './support.ts'

const FILE = noise(10 * CHUNK)

/** Ada and Bob hold the file, and Cleo is about to ask for it. */
async function twoSources() {
  onTestFinished(() => void vi.restoreAllMocks())
  const story = startFilesStory()
  const [ada, bob] = await story.meet('Ada', 'Bob')
  const { id } = await story.add(ada, FILE)
  const cleo = story.joinWith('Cleo', { attachments: 'onDemand' }, { bytesPerSecond: 1000 * KB })
  await story.sim.settle()
  return { ...story, ada, bob, cleo, id }
}

test.each([
  ['manifest', 0],
  ['chunk', 3],
])('a bad %s costs only itself, and its sender is dropped', async (_, firstBadPart) => {
  const { sim, cleo, id, get } = await twoSources()
  const { read } = ChunkStore.prototype
  let liar: unknown
  vi.spyOn(ChunkStore.prototype, 'read').mockImplementation(async function (id, part) {
    const bytes = await read.call(this, id, part)
    if (part >= firstBadPart) liar ??= this
    return this === liar ? bytes.map((byte, index) => (index === 40 ? byte ^ 1 : byte)) : bytes
  })
  const before = sim.traffic().bytes
  expect(await get(cleo, id)).toBe(await digest(FILE))
  expect(cleo.errors.splice(0).map(String)).toEqual([expect.stringMatching(/Dropped peer .* fails its hash/)])
  // The bad chunk, and what else its sender had under way when it was dropped.
  expect(sim.traffic().bytes - before).toBeLessThan(FILE.length + 2 * CHUNK)
})

test('a peer that says it has the file and sends nothing only delays it', async () => {
  const { sim, cleo, id } = await twoSources()
  const { onGet } = PeerServer.prototype
  let silent: unknown
  vi.spyOn(PeerServer.prototype, 'onGet').mockImplementation(function (request) {
    silent ??= this
    if (this !== silent) onGet.call(this, request)
  })
  const blob = await sim.until(cleo.session.attachments.get(id), { timeoutMs: 20 * SECOND })
  expect(await digest(blob)).toBe(await digest(FILE))
})

const slice = (id) => encodeMessage({ type: 'get', serial: 1, id, part: 1, offset: 0, length: 10 })

test.each([
  ['a cut-off message', () => [Uint8Array.of(1, 5, 0)], 'SerializationError'],
  [
    'a slice that nobody asked for',
    () => [encodeMessage({ type: 'slice', serial: 7, bytes: noise(9) })],
    'SerializationError',
  ],
  [
    'a size over the limit',
    (id) => [encodeMessage({ type: 'tell', holdings: [{ id, size: 2 ** 31 + 1 }] })],
    'LimitExceeded',
  ],
  ['too many requests at once', (id) => Array(200).fill(slice(id)), 'LimitExceeded'],
])('a member is dropped for %s', async (_, messages, code) => {
  const [a, b] = await chain({}, {})
  const { id } = await a.session.attachments.add(noise(100), NOTES)
  const mock = await joinMock(a)
  for (const payload of messages(id)) mock.sendBytes(new Writer().byte(9).bytes(payload).finish())
  await expectDropped(a, mock, code)
  await expectUndisturbed(a, b)
})
