import { sha256 } from '@noble/hashes/sha2.js'
import { Reader, Writer } from '../base/binary.ts'
import { equalBytes } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'
import { MAX_FRAME_BYTES } from '../base/limits.ts'

export const PROTOCOL_VERSION = 1
/** The start of the session's topic, which tells apart the sessions on one link. */
export const SESSION_TAG_BYTES = 4
/** Lets a damaged handshake be told from a wrong secret. Data frames have their seal. */
const CHECKSUM_BYTES = 4

/**
 * `open` and `accept` are the Noise handshake. `unknown` answers a frame for a session or channel that
 * isn't here, and `refused` an `open` made with another secret.
 */
const FRAME_TYPES = ['data', 'open', 'accept', 'unknown', 'refused'] as const

export interface Frame {
  readonly type: (typeof FRAME_TYPES)[number]
  readonly sessionTag: Uint8Array
  /** 16 bits chosen by the opener, so that late frames of an earlier channel are not taken for damage. */
  readonly channelId: number
  readonly body: Uint8Array
}

export function encodeFrame({ type, sessionTag, channelId, body }: Frame): Uint8Array {
  const writer = new Writer()
    .byte((PROTOCOL_VERSION << 4) | FRAME_TYPES.indexOf(type))
    .raw(sessionTag)
    .byte(channelId >> 8)
    .byte(channelId & 0xff)
    .raw(body)
  return type === 'data' ? writer.finish() : writer.raw(checksum(writer.finish())).finish()
}

export function decodeFrame(bytes: Uint8Array): Frame {
  if (bytes.length > MAX_FRAME_BYTES) {
    throw new SdkError(
      'LimitExceeded',
      `A frame has ${bytes.length} bytes, over the limit of ${MAX_FRAME_BYTES}`,
    )
  }
  const reader = new Reader(bytes, 'A frame')
  const first = reader.byte()
  const type = FRAME_TYPES[first & 0xf]
  if (first >> 4 !== PROTOCOL_VERSION || !type) {
    throw reader.malformed('it is damaged, or of another version of the protocol')
  }
  const sessionTag = reader.raw(SESSION_TAG_BYTES)
  const channelId = (reader.byte() << 8) | reader.byte()
  if (type === 'data') return { type, sessionTag, channelId, body: reader.rest() }
  const body = reader.raw(Math.max(0, reader.remaining - CHECKSUM_BYTES))
  if (!equalBytes(reader.rest(), checksum(bytes.subarray(0, -CHECKSUM_BYTES)))) {
    throw reader.malformed('its checksum is wrong')
  }
  return { type, sessionTag, channelId, body }
}

function checksum(bytes: Uint8Array): Uint8Array {
  return sha256(bytes).subarray(0, CHECKSUM_BYTES)
}
