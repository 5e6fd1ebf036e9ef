import { SdkError, wrapError } from '../../base/errors.ts'
import { isPlainObject } from '../../base/json.ts'
import { readIceServer } from '../ice-servers.ts'

/** Twice what our own server lets through. */
const MAX_MESSAGE_LENGTH = 128 * 1024
/** Browsers slow down with more than a handful, and refuse more than 32. */
const MAX_ICE_SERVERS = 8

export type ServerMessage =
  | { type: 'publish'; topic: string; to: string | undefined; data: string }
  | { type: 'ice'; iceServers: RTCIceServer[] }
  /** A pong, or anything else that only shows that the server is alive. */
  | { type: 'other' }

/** Throws an `SdkError` on what no signaling server would send. */
export function parseServerMessage(text: string): ServerMessage {
  if (text.length > MAX_MESSAGE_LENGTH) {
    throw new SdkError('LimitExceeded', `A signaling message is over ${MAX_MESSAGE_LENGTH} characters long`)
  }
  const { type, topic, to, data, iceServers } = parseObject(text)
  if (type === 'publish' && typeof topic === 'string' && typeof data === 'string') {
    return { type, topic, data, to: typeof to === 'string' ? to : undefined }
  }
  if (type !== 'ice') return { type: 'other' }
  try {
    const handedOut = (iceServers as unknown[]).slice(0, MAX_ICE_SERVERS)
    return {
      type,
      iceServers: handedOut.map((server, index) => readIceServer(`iceServers[${index}]`, server)),
    }
  } catch (cause) {
    throw wrapError('SerializationError', 'The signaling server sent malformed STUN or TURN servers', cause)
  }
}

function parseObject(text: string): Record<string, unknown> {
  let cause: unknown
  try {
    const message: unknown = JSON.parse(text)
    if (isPlainObject(message)) return message
  } catch (error) {
    cause = error
  }
  throw new SdkError('SerializationError', 'A signaling message is not a JSON object', { cause })
}
