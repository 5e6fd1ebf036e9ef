import { expect, test } from 'vitest'
import { noise } from '../support/noise.ts'
import { SECOND, startStory } from '../support/story.ts'

const MB = 1_000_000

test('a 10 MB document and a 1 MB paste arrive, in frames of 16 KiB at most', async () => {
  const { sim, join } = startStory()
  const author = join('author')
  author.notes.insert(0, noise(10 * MB))
  const reader = join('reader')
  let largestFrame = 0
  reader.client.transport.subscribe((event) => {
    if (event.type === 'message') largestFrame = Math.max(largestFrame, event.data.length)
  })
  await sim.settle()
  expect(reader.notes.length).toBe(10 * MB)

  author.notes.insert(5, noise(MB))
  await sim.settle()
  expect(reader.notes.getText() === author.notes.getText()).toBe(true)
  expect(reader.notes.length).toBe(11 * MB)
  expect(largestFrame).toBeLessThanOrEqual(16_384)
})

test('a large transfer to a slow peer holds up neither a fast peer nor other documents', async () => {
  const { sim, meet } = startStory()
  const [author, fast, slow] = await meet('author', 'fast', 'slow')
  const [sent, atFast, atSlow] = [author, fast, slow].map(({ session }) => session.openTextDoc('large'))
  sim.throttle(slow.client, 100_000)
  sent.insert(0, noise(4 * MB))
  await sim.until(() => atFast.length > 0, { timeoutMs: 5 * SECOND })

  for (let typed = 1; typed <= 5; typed++) {
    author.notes.insert(0, 'x')
    await sim.until(() => fast.notes.length === typed, { timeoutMs: 200 })
    // What the link has already taken goes first: 256 KiB at 100 KB a second.
    await sim.until(() => slow.notes.length === typed, { timeoutMs: 3.5 * SECOND })
    const buffered = [...sim.world.wires.values()].map((wire) => wire.bufferedBytes)
    expect(Math.max(...buffered)).toBeLessThan(300 * 1024)
  }
  expect(atSlow.length).toBe(0)

  await sim.settle()
  expect(atSlow.length).toBe(4 * MB)
})

test('a peer that takes 25 s for each frame keeps its channel and gets the document, until it really stops', async () => {
  const { sim, meet } = startStory()
  const [author, slow] = await meet('author', 'slow')
  const left = []
  for (const { session } of [author, slow])
    session.subscribe((event) => event.type === 'peerLeft' && left.push(event.peerId))
  sim.throttle(slow.client, 650)
  author.notes.insert(0, noise(200_000))
  const synced = author.session.whenSynced({ timeoutMs: 20 * SECOND })
  await sim.until(() => slow.notes.length === 200_000, { timeoutMs: 360 * SECOND })
  await sim.until(synced)
  expect(left).toEqual([])

  author.notes.insert(0, noise(200_000))
  await sim.advance(30 * SECOND)
  for (const wire of sim.world.wires.values()) wire.stalled = true
  await sim.until(() => left.length === 2, { timeoutMs: 15 * SECOND })
})
