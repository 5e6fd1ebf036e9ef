import { deflateSync, Inflate, inflateSync } from 'fflate'
import { Reader, Writer } from './binary.ts'
import { toSdkError } from './errors.ts'
import type { Runtime } from './runtime.ts'

/** Below this, deflate's tables cost more time than its savings are worth. */
const MIN_BYTES = 512
/** Large input is judged by a sample, so that random data costs almost nothing. */
const SAMPLE_BYTES = 4096
/** Base64 shrinks to 0.75, slower than a data channel would carry the difference. */
const WORTHWHILE_RATIO = 0.72
/** In a random sample, the number of equal pairs of bytes is within about a hundredth of what is expected. */
const RANDOM_TOLERANCE = 0.03
/** Deflate expands at most about 1,032-fold, so one step can overshoot a declared size by 4 MB at most. */
const INFLATE_STEP_BYTES = 4096
/** Up to this much memory is taken on the word of the declared length alone. */
const MAX_UNPROVEN_BYTES = 64 * 1024
/** Below this, setting up the platform's inflate takes longer than it saves. */
const MIN_NATIVE_BYTES = 8192

/** The original length and raw deflate data, or undefined where compressing isn't worth it. */
export function compress(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length < MIN_BYTES) return undefined
  if (bytes.length > 4 * SAMPLE_BYTES) {
    const middle = bytes.length >> 1
    const sample = bytes.subarray(middle, middle + SAMPLE_BYTES)
    if (looksRandom(sample)) return undefined
    if (deflateSync(sample, { level: 1 }).length > SAMPLE_BYTES * WORTHWHILE_RATIO) return undefined
  }
  const packed = new Writer()
    .uint(bytes.length)
    .raw(deflateSync(bytes, { level: 3 }))
    .finish()
  return packed.length < bytes.length ? packed : undefined
}

/** Photos and archives use all byte values about equally often, which is far quicker to see than to deflate. */
function looksRandom(sample: Uint8Array): boolean {
  const counts = new Uint16Array(256)
  let equalPairs = 0
  for (const byte of sample) {
    const count = counts[byte] ?? 0
    equalPairs += count
    counts[byte] = count + 1
  }
  const expected = (sample.length * (sample.length - 1)) / 2 / counts.length
  // Far fewer pairs than chance would give means a pattern, such as a counter.
  return Math.abs(equalPairs / expected - 1) < RANDOM_TOLERANCE
}

/** Undoes `compress`. Throws `LimitExceeded` past `maxBytes`, and `SerializationError` on anything else. */
export function decompress(packed: Uint8Array, maxBytes: number): Uint8Array {
  const reader = new Reader(packed, 'Compressed data')
  const declared = reader.uint(maxBytes)
  let output: Uint8Array
  try {
    // One spare byte shows data that is longer than it declares.
    output =
      reader.remaining <= INFLATE_STEP_BYTES && declared <= MAX_UNPROVEN_BYTES
        ? inflateSync(reader.rest(), { out: new Uint8Array(declared + 1) })
        : inflateInSteps(reader, declared)
  } catch (cause) {
    throw toSdkError('SerializationError', 'Compressed data is malformed', cause)
  }
  if (output.length === declared) return output
  throw reader.malformed(`it is ${output.length > declared ? 'longer' : 'shorter'} than it declares`)
}

/** Takes memory only as the data proves its length. Setting that up costs several times what a small input does. */
function inflateInSteps(reader: Reader, declared: number): Uint8Array {
  const output = new Writer()
  const inflate = new Inflate((chunk) => {
    if (output.length + chunk.length > declared) throw reader.malformed('it is longer than it declares')
    output.raw(chunk)
  })
  while (reader.remaining > 0) {
    inflate.push(reader.raw(Math.min(INFLATE_STEP_BYTES, reader.remaining)), reader.remaining === 0)
  }
  return output.finish()
}

/** Like `decompress`, and several times as fast in a new page, whose JavaScript has not been optimised yet. */
export async function decompressNatively(
  packed: Uint8Array,
  maxBytes: number,
  runtime: Runtime,
): Promise<Uint8Array> {
  const { Decompression } = runtime
  if (!Decompression || packed.length < MIN_NATIVE_BYTES) return decompress(packed, maxBytes)
  const reader = new Reader(packed, 'Compressed data')
  const output = new Uint8Array(reader.uint(maxBytes))
  let length = 0
  try {
    const { readable, writable } = new Decompression('deflate-raw')
    const write = (chunk: Uint8Array): void => {
      // This throws past the declared length, which stops the stream.
      output.set(chunk, length)
      length += chunk.length
    }
    const input = writable.getWriter()
    await Promise.all([
      input.write(new Uint8Array(reader.rest())),
      input.close(),
      readable.pipeTo(new WritableStream({ write })),
    ])
    if (length === output.length) return output
  } catch {
    // Either the data is bad, which `decompress` will say, or this browser lacks the format.
  }
  return decompress(packed, maxBytes)
}
