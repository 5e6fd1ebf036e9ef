import { SdkError } from '../base/errors.ts'
import { isPlainObject } from '../base/json.ts'

/** Twice what our own server lets through. */
const MAX_MESSAGE_LENGTH = 128 * 1024

export type ServerMessage =
  | { type: 'publish'; topic: string; to: string | undefined; data: string }
  /** Our publication on this topic reached nobody else. */
  | { type: 'alone'; topic: string }
  /** The transport checks the entries, as it does those of any provider. */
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
  if (type === 'alone' && typeof topic === 'string') return { type, topic }
  if (type !== 'ice') return { type: 'other' }
  if (Array.isArray(iceServers)) return { type, iceServers }
  throw new SdkError(
    'SerializationError',
    'The signaling server sent STUN or TURN servers that are not a list',
  )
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
