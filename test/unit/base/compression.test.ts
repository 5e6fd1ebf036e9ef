import { expect, test } from 'vitest'
import { Reader, Writer } from '../../../src/base/binary.ts'
import { compress, decompressNatively } from '../../../src/base/compression.ts'
import { systemRuntime } from '../../../src/base/runtime.ts'

const plain = new TextEncoder().encode(Array.from({ length: 20_000 }, (_, n) => n * n).join())
const packed = compress(plain)

function declaring(length: number) {
  const reader = new Reader(packed, 'The sample')
  reader.uint()
  return new Writer().uint(length).raw(reader.rest()).finish()
}

test("the platform's inflate reads what was compressed, and so does a browser that lacks the format", async () => {
  class Lacking {
    constructor() {
      throw new TypeError('Unsupported compression format')
    }
  }
  for (const Decompression of [DecompressionStream, Lacking, undefined]) {
    const result = await decompressNatively(packed, plain.length, { ...systemRuntime, Decompression })
    expect(Buffer.from(result).equals(plain)).toBe(true)
  }
})

test.each([
  [declaring(plain.length - 1), /longer than it declares/],
  [declaring(plain.length + 1), /shorter than it declares/],
  [packed.subarray(0, -100), /malformed/],
  [declaring(2 ** 40), /limit/],
])('bad data gets an error that names the cause (%#)', async (bytes, message) => {
  await expect(decompressNatively(bytes, 2 * plain.length, systemRuntime)).rejects.toThrow(message)
})
