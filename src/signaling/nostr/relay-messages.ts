import { SdkError } from '../../base/errors.ts'
import { isPlainObject } from '../../base/json.ts'
import { KIND, TAG } from './events.ts'

/** Far more than our largest event, and more than relays commonly let through. */
const MAX_MESSAGE_LENGTH = 1024 * 1024

export type RelayMessage =
  /** Its signature is not checked, since only the seal of its content counts. */
  | { type: 'event'; subscription: string; author: string; address: string; content: string }
  /** What follows on this subscription is new, and no replay. */
  | { type: 'listening'; subscription: string }
  | { type: 'closed'; subscription: string; reason: string }
  | { type: 'verdict'; eventId: string; isAccepted: boolean; reason: string }
  | { type: 'notice'; text: string }
  /** Another program's event, or a message of a later protocol. */
  | { type: 'other' }

/** Throws an `SdkError` on what no relay would send. */
export function parseRelayMessage(text: string): RelayMessage {
  if (text.length > MAX_MESSAGE_LENGTH) {
    throw new SdkError(
      'LimitExceeded',
      `A Nostr relay's message is over ${MAX_MESSAGE_LENGTH} characters long`,
    )
  }
  const [type, subject, detail, more] = parseList(text)
  if (typeof subject !== 'string') return { type: 'other' }
  switch (type) {
    case 'EVENT':
      return readEvent(subject, detail)
    case 'EOSE':
      return { type: 'listening', subscription: subject }
    case 'CLOSED':
      return { type: 'closed', subscription: subject, reason: textOrNothing(detail) }
    case 'OK':
      return { type: 'verdict', eventId: subject, isAccepted: detail === true, reason: textOrNothing(more) }
    case 'NOTICE':
      return { type: 'notice', text: subject }
    default:
      return { type: 'other' }
  }
}

function readEvent(subscription: string, event: unknown): RelayMessage {
  const { kind, pubkey, tags, content }: Record<string, unknown> = isPlainObject(event) ? event : {}
  const tag: unknown = Array.isArray(tags) ? tags[0] : undefined
  const address: unknown = Array.isArray(tag) && tag[0] === TAG ? tag[1] : undefined
  const isOurs = kind === KIND && typeof pubkey === 'string' && typeof address === 'string'
  if (!isOurs || typeof content !== 'string') return { type: 'other' }
  return { type: 'event', subscription, author: pubkey, address, content }
}

function textOrNothing(value: unknown): string {
  return typeof value === 'string' ? value : ''
}

function parseList(text: string): unknown[] {
  let cause: unknown
  try {
    const message: unknown = JSON.parse(text)
    if (Array.isArray(message)) return message
  } catch (error) {
    cause = error
  }
  throw new SdkError('SerializationError', "A Nostr relay's message is not a JSON array", { cause })
}
