import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { utf8 } from '../../../src/base/bytes.ts'
import { MAX_FRAME_BYTES } from '../../../src/base/limits.ts'
import { Joiner, Splitter } from '../../../src/channel/streams.ts'

function drain(splitter: Splitter) {
  const joiner = new Joiner()
  const pieces: Uint8Array[] = []
  for (let piece = splitter.next(); piece; piece = splitter.next()) pieces.push(piece)
  return { pieces, messages: pieces.flatMap((piece) => joiner.add(piece) ?? []).map((it) => Buffer.from(it)) }
}

test('a small message overtakes a large one on another stream, and order holds within a stream', () => {
  const [large, after, small] = [randomBytes(1_000_000), randomBytes(10), randomBytes(10)]
  const splitter = new Splitter()
  splitter.push('bulk', large)
  splitter.push('bulk', after)
  splitter.push('live', small)
  const { pieces, messages } = drain(splitter)
  expect(messages.map((message) => [large, after, small].findIndex((it) => it.equals(message)))).toEqual([
    2, 0, 1,
  ])
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(MAX_FRAME_BYTES)
})

test.each([0, 1, 15_999, 16_000, 16_001, 32_000])('a message of %i bytes comes back whole', (length) => {
  const message = randomBytes(length)
  const splitter = new Splitter()
  splitter.push('app', message)
  expect(drain(splitter).messages.map((it) => it.equals(message))).toEqual([true])
})

test('text is compressed', () => {
  const text = Buffer.from(utf8('All work and no play. '.repeat(10_000)))
  const splitter = new Splitter()
  splitter.push('bulk', text)
  const { pieces, messages } = drain(splitter)
  expect(pieces).toHaveLength(1)
  expect(messages[0].equals(text)).toBe(true)
})
