// The outermost layer of every message on a channel: its kind, who it is from and for, and its payload.

import { Reader, Writer } from '../base/binary.ts'
import { MAX_MESSAGE_BYTES } from '../base/limits.ts'
import { type Hop, type MemberCard, readCard, readPeer, writeCard, writePeer } from './member-card.ts'
import type { MessageKind } from './message-kind.ts'

export interface Plain {
  readonly kind: MessageKind
  readonly payload: Uint8Array
}

export interface Broadcast extends Plain {
  readonly origin: string
  readonly serial: number
}

export interface Routed extends Plain {
  readonly from: string
  readonly to: string
  readonly hopsLeft: number
}

export interface Cards {
  readonly kind: MessageKind
  readonly cards: readonly MemberCard[]
}

export type Envelope = Plain | Broadcast | Routed | Cards

export const CARDS: MessageKind = { code: 0, reach: 'channel', isReliable: true }
/** Cards in one message. There is a limit because each can name thousands of ids in very few bytes. */
export const MAX_CARDS = 128
/** Leaves room for the longer header that an envelope has when it is passed on. */
const MAX_PAYLOAD_BYTES = MAX_MESSAGE_BYTES - 1024

export function encodeEnvelope(envelope: Envelope, hop: Hop): Uint8Array {
  const writer = new Writer().byte(envelope.kind.code)
  if ('cards' in envelope) return writer.list(envelope.cards, (card) => writeCard(writer, card, hop)).finish()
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

/** Undefined for a kind that `kindOf` doesn't know, as one of a later version. */
export function decodeEnvelope(
  bytes: Uint8Array,
  hop: Hop,
  kindOf: (code: number) => MessageKind | undefined,
): Envelope | undefined {
  const reader = new Reader(bytes, 'A message')
  const code = reader.byte()
  if (code === CARDS.code) return { kind: CARDS, cards: reader.list(MAX_CARDS, () => readCard(reader, hop)) }
  const kind = kindOf(code)
  if (!kind) return undefined
  const payload = (): Uint8Array => reader.bytes(kind.maxBytes ?? MAX_PAYLOAD_BYTES)
  const peer = (): string => readPeer(reader, hop)
  switch (kind.reach) {
    case 'channel':
      return { kind, payload: payload() }
    case 'everyone':
      return { kind, origin: peer(), serial: reader.uint(), payload: payload() }
    case 'member':
      return { kind, from: peer(), to: peer(), hopsLeft: reader.byte(), payload: payload() }
  }
}
