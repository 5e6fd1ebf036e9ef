import { expect, test } from 'vitest'
import { compress, decompress } from '../../../src/base/compression.ts'
import { SeededRandom } from '../../../src/testing/simulation/seeded-random.ts'

const LENGTH = 64 * 1024
const random = new SeededRandom('compression').bytes(LENGTH)

test('random bytes are left as they are', () => {
  expect(compress(random)).toBeUndefined()
})

test.each([
  ['a counter', (index: number) => index],
  ['a random run that repeats', (index: number) => random[index % 1024]],
])('%s uses every byte value, and is compressed all the same', (_, byteAt) => {
  const bytes = new Uint8Array(LENGTH).map((_, index) => byteAt(index))
  const packed = compress(bytes)
  expect(packed.length).toBeLessThan(LENGTH / 10)
  expect(Buffer.compare(decompress(packed, LENGTH), bytes)).toBe(0)
})
