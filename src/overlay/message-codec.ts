import { Reader, Writer } from '../base/binary.ts'
import {
  MAX_FRAME_BYTES,
  MAX_LIVE_MESSAGE_BYTES,
  MAX_MESSAGE_BYTES,
  MAX_PRESENCE_BYTES,
} from '../base/limits.ts'
import { type Hop, type MemberCard, readCard, readPeer, writeCard, writePeer } from './member-card.ts'

/** `updates` go only where sync is automatic; `forcedUpdates` are those of `broadcastUpdate`. */
export type BroadcastType = 'presence' | 'message' | 'updates' | 'forcedUpdates'

export interface Broadcast {
  readonly type: BroadcastType
  readonly origin: string
  readonly serial: number
  readonly payload: Uint8Array
}

/** Passed from member to member: a frame of an end-to-end channel, or a signal for making a link. */
export interface Routed {
  readonly type: 'tunnel' | 'signal'
  readonly from: string
  readonly to: string
  readonly hopsLeft: number
  readonly payload: Uint8Array
}

/** The outermost layer of every message on a channel. */
export type Envelope =
  | { readonly type: 'cards'; readonly cards: readonly MemberCard[] }
  | Broadcast
  | Routed
  /** For the other end of this channel alone. */
  | { readonly type: 'sync' | 'directMessage'; readonly payload: Uint8Array }

const TYPES = [
  'cards',
  'presence',
  'message',
  'updates',
  'forcedUpdates',
  'tunnel',
  'signal',
  'sync',
  'directMessage',
] as const

/** Cards in one message. Each can name thousands of ids with a byte apiece. */
export const MAX_CARDS = 128
/** An offer with many candidates is a few kilobytes. */
const MAX_SIGNAL_BYTES = 64 * 1024
/** An envelope grows when it is passed on, and the next member must not drop us for that. */
const MAX_ANY_PAYLOAD_BYTES = MAX_MESSAGE_BYTES - 1024
const MAX_PAYLOAD_BYTES: Partial<Record<Envelope['type'], number>> = {
  presence: MAX_PRESENCE_BYTES,
  updates: MAX_LIVE_MESSAGE_BYTES,
  forcedUpdates: MAX_LIVE_MESSAGE_BYTES,
  tunnel: MAX_FRAME_BYTES,
  signal: MAX_SIGNAL_BYTES,
}

export function encodeEnvelope(envelope: Envelope, hop: Hop): Uint8Array {
  const writer = new Writer().byte(TYPES.indexOf(envelope.type))
  if (envelope.type === 'cards')
    return writer.list(envelope.cards, (card) => writeCard(writer, card, hop)).finish()
  if ('origin' in envelope) {
    writePeer(writer, envelope.origin, hop)
    writer.uint(envelope.serial)
  } else if ('to' in envelope) {
    writePeer(writer, envelope.from, hop)
    writePeer(writer, envelope.to, hop)
    writer.byte(envelope.hopsLeft)
  }
  return writer.bytes(envelope.payload).finish()
}

/** Undefined for a type that a later version added. */
export function decodeEnvelope(bytes: Uint8Array, hop: Hop): Envelope | undefined {
  const reader = new Reader(bytes, 'A message')
  const type = TYPES[reader.byte()]
  if (!type) return undefined
  const payload = (): Uint8Array => reader.bytes(MAX_PAYLOAD_BYTES[type] ?? MAX_ANY_PAYLOAD_BYTES)
  const peer = (): string => readPeer(reader, hop)
  switch (type) {
    case 'cards':
      return { type, cards: reader.list(MAX_CARDS, () => readCard(reader, hop)) }
    case 'tunnel':
    case 'signal':
      return { type, from: peer(), to: peer(), hopsLeft: reader.byte(), payload: payload() }
    case 'sync':
    case 'directMessage':
      return { type, payload: payload() }
    default:
      return { type, origin: peer(), serial: reader.uint(), payload: payload() }
  }
}
