// A message crosses the socket in pieces, so that both ends can tell a slow transfer from a dead one.

import { concatBytes } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'

/** Takes one second on the slowest link that we care about. */
export const MAX_PIECE_BYTES = 16 * 1024

/** The server ends the last piece of each message with a stamp, which transcript.ts explains. */
export const STAMP_BYTES = 12

/** The first byte of a piece. The last three have no other, and may come between the pieces of a message. */
export const PIECE = { last: 0, more: 1, ping: 2, pong: 3, receipt: 4 } as const

export function* piecesOf(message: Uint8Array): Generator<Uint8Array> {
  for (let start = 0; start < message.length; start += MAX_PIECE_BYTES) {
    const end = start + MAX_PIECE_BYTES
    const kind = end < message.length ? PIECE.more : PIECE.last
    yield concatBytes([Uint8Array.of(kind), message.subarray(start, end)])
  }
}

/** Puts the messages of one direction together again. */
export class PieceJoiner {
  /** Of the message that is not yet whole. */
  bytes = 0
  readonly #maxBytes: number
  #parts: Uint8Array[] = []

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  /** Returns the message that this piece ends, if any. Throws `SerializationError` or `LimitExceeded`. */
  add(piece: Uint8Array): Uint8Array | undefined {
    const [kind] = piece
    const part = piece.subarray(1)
    // Only the last may be short, or countless empty pieces could fill our memory.
    const isSound =
      kind === PIECE.last
        ? part.length <= MAX_PIECE_BYTES
        : kind === PIECE.more && part.length === MAX_PIECE_BYTES
    if (!isSound) throw new SdkError('SerializationError', 'A piece of a mailbox message is malformed')
    if (this.bytes + part.length > this.#maxBytes) {
      throw new SdkError('LimitExceeded', `A mailbox message is longer than ${this.#maxBytes} bytes`)
    }
    this.#parts.push(part)
    this.bytes += part.length
    if (kind === PIECE.more) return undefined
    const message = concatBytes(this.#parts)
    this.#parts = []
    this.bytes = 0
    return message
  }
}
