import { Reader, Writer } from '../../base/binary.ts'
import { MAX_PEER_ID_BYTES } from '../../base/limits.ts'

/** A description and its candidates take about 2 KB on a machine with many interfaces. */
export const MAX_PARTS_BYTES = 12 * 1024
export const MAX_PARTS = 64
/** Instances and attempts have random names of this many characters, which is 48 bits. */
export const NAME_LENGTH = 8

const TYPES = ['announce', 'offer', 'answer', 'refuse'] as const
const OCCASIONS = ['routine', 'woke', 'joined'] as const
const PURPOSES = ['fill', 'shortcut', 'asked', 'restart'] as const
const REFUSALS = ['full', 'apart', 'noRoute'] as const

/** Why a peer announces itself: its turn has come, it has reconnected, or it has just joined. */
export type Occasion = (typeof OCCASIONS)[number]
/** Why a link is wanted: a free slot, a shorter way across a mesh, `connect`, or the other end's restart. */
export type Purpose = (typeof PURPOSES)[number]
export type Refusal = (typeof REFUSALS)[number]

export interface Sender {
  readonly from: string
  /** A random name for this run of the peer, which shows when it has restarted under the same id. */
  readonly instance: string
}

interface AboutAttempt {
  readonly to: string
  readonly attempt: string
}

/** An offer or an answer. Each one repeats all parts so far, so that loss, repeats and reordering do no harm. */
interface Description extends AboutAttempt {
  /** Orders the attempts that one instance took part in. */
  readonly serial: number
  readonly parts: readonly Uint8Array[]
}

export type Announce = { readonly type: 'announce'; readonly occasion: Occasion }
export type Offer = Description & { readonly type: 'offer'; readonly purpose: Purpose }
export type Answer = Description & { readonly type: 'answer' }
export type Refuse = AboutAttempt & { readonly type: 'refuse'; readonly reason: Refusal }
export type SignalBody = Announce | Offer | Answer | Refuse
export type Signal = Sender & SignalBody

export function encodeSignal(signal: Signal): Uint8Array {
  const writer = new Writer().byte(TYPES.indexOf(signal.type)).string(signal.from).string(signal.instance)
  if (signal.type === 'announce') return writer.byte(OCCASIONS.indexOf(signal.occasion)).finish()
  writer.string(signal.to).string(signal.attempt)
  if (signal.type === 'refuse') return writer.byte(REFUSALS.indexOf(signal.reason)).finish()
  writer.uint(signal.serial).list(signal.parts, (part) => writer.bytes(part))
  if (signal.type === 'offer') writer.byte(PURPOSES.indexOf(signal.purpose))
  return writer.finish()
}

/** Bytes past the known fields are left for later versions. Throws an `SdkError` on anything malformed. */
export function decodeSignal(bytes: Uint8Array): Signal {
  const reader = new Reader(bytes, 'A signal')
  const oneOf = <Value>(values: readonly Value[]): Value => {
    const value = values[reader.byte()]
    if (value === undefined) throw reader.malformed('it is of an unknown kind')
    return value
  }
  const type = oneOf(TYPES)
  const sender = { from: reader.id(MAX_PEER_ID_BYTES), instance: reader.id(NAME_LENGTH) }
  if (type === 'announce') return { ...sender, type, occasion: oneOf(OCCASIONS) }
  const about = { ...sender, to: reader.id(MAX_PEER_ID_BYTES), attempt: reader.id(NAME_LENGTH) }
  if (type === 'refuse') return { ...about, type, reason: oneOf(REFUSALS) }
  const serial = reader.uint()
  const parts = reader.list(MAX_PARTS, () => reader.bytes(MAX_PARTS_BYTES))
  if (type === 'answer') return { ...about, type, serial, parts }
  return { ...about, type, serial, parts, purpose: oneOf(PURPOSES) }
}
