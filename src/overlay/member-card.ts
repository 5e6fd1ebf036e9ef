import type { Reader, Writer } from '../base/binary.ts'
import { MAX_MEMBERS, MAX_PEER_ID_BYTES, MAX_PRESENCE_BYTES } from '../base/limits.ts'

/** What a member says about itself. Cards are flooded, so that everyone knows the whole graph. */
export interface MemberCard {
  readonly peerId: string
  /** Grows with each new card of this member. */
  readonly serial: number
  /** What the member says of itself. Only a channel's greeting proves that it is a writer. */
  readonly readOnly: boolean
  /** The members that it has a direct channel to. */
  readonly links: readonly string[]
  /** The members that it has a channel to through others. */
  readonly tunnels: readonly string[]
  readonly presence: Uint8Array
  readonly presenceSerial: number
}

/** About what a string takes in memory besides its characters, and more than its header on the wire. */
const ID_OVERHEAD_BYTES = 32

/** At least the card's size on the wire, and about its size in memory. */
export function sizeOfCard({ peerId, links, tunnels, presence }: MemberCard): number {
  const ids = [peerId, ...links, ...tunnels]
  return ids.reduce((size, id) => size + 3 * id.length + ID_OVERHEAD_BYTES, presence.length)
}

/** The two ends of the channel that a message travels on. */
export interface Hop {
  readonly sender: string
  readonly receiver: string
}

const SENDER = 0
const RECEIVER = 1
const OTHER = 2

/** Most ids in a message are those of the channel's own ends, and take one byte. */
export function writePeer(writer: Writer, peerId: string, hop: Hop): void {
  if (peerId === hop.sender) writer.byte(SENDER)
  else if (peerId === hop.receiver) writer.byte(RECEIVER)
  else writer.byte(OTHER).string(peerId)
}

export function readPeer(reader: Reader, hop: Hop): string {
  const form = reader.byte()
  if (form > OTHER) throw reader.malformed('a peer is named in an unknown way')
  if (form === OTHER) return reader.id(MAX_PEER_ID_BYTES)
  return form === SENDER ? hop.sender : hop.receiver
}

export function writeCard(writer: Writer, card: MemberCard, hop: Hop): void {
  const writeId = (peerId: string): void => writePeer(writer, peerId, hop)
  writeId(card.peerId)
  writer.uint(card.serial).byte(Number(card.readOnly)).list(card.links, writeId).list(card.tunnels, writeId)
  writer.bytes(card.presence).uint(card.presenceSerial)
}

export function readCard(reader: Reader, hop: Hop): MemberCard {
  const readId = (): string => readPeer(reader, hop)
  return {
    peerId: readId(),
    serial: reader.uint(),
    readOnly: reader.byte() !== 0,
    links: reader.list(MAX_MEMBERS, readId),
    tunnels: reader.list(MAX_MEMBERS, readId),
    presence: reader.bytes(MAX_PRESENCE_BYTES).slice(),
    presenceSerial: reader.uint(),
  }
}
