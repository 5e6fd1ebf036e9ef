import { deflateSync, Inflate } from 'fflate'
import { Reader, Writer } from './binary.ts'
import { toSdkError } from './errors.ts'

/** Below this, deflate's tables cost more time than its savings are worth. */
const MIN_BYTES = 512
/** Large input is judged by a sample, so that random data costs almost nothing. */
const SAMPLE_BYTES = 4096
/** Base64 shrinks to 0.75, slower than a data channel would carry the difference. */
const WORTHWHILE_RATIO = 0.72
/** Deflate expands at most about 1,032-fold, so one step can overshoot a declared size by 4 MB at most. */
const INFLATE_STEP_BYTES = 4096

/** The original length and raw deflate data, or undefined where compressing isn't worth it. */
export function compress(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length < MIN_BYTES) return undefined
  if (bytes.length > 4 * SAMPLE_BYTES) {
    const middle = bytes.length >> 1
    const sample = deflateSync(bytes.subarray(middle, middle + SAMPLE_BYTES), { level: 1 })
    if (sample.length > SAMPLE_BYTES * WORTHWHILE_RATIO) return undefined
  }
  const packed = new Writer()
    .uint(bytes.length)
    .raw(deflateSync(bytes, { level: 3 }))
    .finish()
  return packed.length < bytes.length ? packed : undefined
}

/** Undoes `compress`. Throws `LimitExceeded` past `maxBytes`, and `SerializationError` on anything else. */
export function decompress(packed: Uint8Array, maxBytes: number): Uint8Array {
  const reader = new Reader(packed, 'Compressed data')
  const declared = reader.uint(maxBytes)
  const output = new Writer()
  const inflate = new Inflate((chunk) => {
    if (output.length + chunk.length > declared) throw reader.malformed('it is longer than it declares')
    output.raw(chunk)
  })
  try {
    while (reader.remaining > 0) {
      inflate.push(reader.raw(Math.min(INFLATE_STEP_BYTES, reader.remaining)), reader.remaining === 0)
    }
  } catch (cause) {
    throw toSdkError('SerializationError', 'Compressed data is malformed', cause)
  }
  if (output.length !== declared) throw reader.malformed('it is shorter than it declares')
  return output.finish()
}
