import { concatBytes } from '../base/bytes.ts'
import { compress, decompress } from '../base/compression.ts'
import { SdkError } from '../base/errors.ts'
import { MAX_FRAME_BYTES, MAX_MESSAGE_BYTES } from '../base/limits.ts'

/**
 * Messages keep their order within a stream, and streams take turns frame by frame. That is how a
 * keystroke overtakes a large transfer.
 */
export const STREAMS = { live: 0, bulk: 1, app: 2, relay: 3 } as const
export type Stream = keyof typeof STREAMS
const STREAM_COUNT = 4

/** A piece starts with a byte that holds its stream and these flags. */
const STREAM_MASK = 0b0011
const MORE = 0b0100
const COMPRESSED = 0b1000
/** First bytes from here up are the channel's own signals. */
export const FIRST_SIGNAL = 0b1_0000

/** Leaves room for the frame's header and seal, and for wrapping it once more in order to relay it. */
export const PIECE_BYTES = MAX_FRAME_BYTES - 384

/** About what a queued message takes besides its bytes, so that a flood of tiny ones counts too. */
const OVERHEAD_BYTES = 128

interface Outgoing {
  readonly bytes: Uint8Array
  readonly flags: number
  offset: number
  next?: Outgoing
}

/** A linked list: taking from the front of a long array or set costs time for all that is behind. */
interface Queue {
  first?: Outgoing | undefined
  last?: Outgoing | undefined
  bytes: number
}

/** Queues messages, and cuts them into pieces that each fit a frame. */
export class Splitter {
  readonly #queues = Array.from({ length: STREAM_COUNT }, (): Queue => ({ bytes: 0 }))
  #turn = 0

  get isEmpty(): boolean {
    return this.#queues.every(({ first }) => !first)
  }

  queuedBytes(stream: Stream): number {
    return this.#queues[STREAMS[stream]]?.bytes ?? 0
  }

  push(stream: Stream, message: Uint8Array): void {
    const queue = this.#queues[STREAMS[stream]]
    // Relayed frames are sealed already, and so can't shrink.
    const packed = stream === 'relay' ? undefined : compress(message)
    const bytes = packed ?? message
    if (!queue) return
    const outgoing = { bytes, flags: STREAMS[stream] | (packed ? COMPRESSED : 0), offset: 0 }
    if (queue.last) queue.last.next = outgoing
    queue.first ??= outgoing
    queue.last = outgoing
    queue.bytes += bytes.length + OVERHEAD_BYTES
  }

  /** Writes the next piece at the start of `buffer`, and returns that part of it. */
  next(buffer: Uint8Array = new Uint8Array(MAX_FRAME_BYTES)): Uint8Array | undefined {
    for (let tried = 0; tried < STREAM_COUNT; tried++) {
      const queue = this.#queues[this.#turn]
      this.#turn = (this.#turn + 1) % STREAM_COUNT
      const message = queue?.first
      if (!queue || !message) continue
      const part = message.bytes.subarray(message.offset, message.offset + PIECE_BYTES)
      message.offset += part.length
      queue.bytes -= part.length
      const isLast = message.offset === message.bytes.length
      if (isLast) {
        queue.first = message.next
        if (!queue.first) queue.last = undefined
        queue.bytes -= OVERHEAD_BYTES
      }
      buffer[0] = message.flags | (isLast ? 0 : MORE)
      buffer.set(part, 1)
      return buffer.subarray(0, 1 + part.length)
    }
    return undefined
  }
}

/** Joins pieces again. At most one message for each stream is partly received. */
export class Joiner {
  readonly #partial = new Map<number, Uint8Array[]>()

  /** The message that this piece completes, if any. */
  add(piece: Uint8Array): Uint8Array | undefined {
    const flags = piece[0] ?? 0
    const stream = flags & STREAM_MASK
    const parts = this.#partial.get(stream) ?? []
    const part = piece.subarray(1)
    if (parts.length * PIECE_BYTES + part.length > MAX_MESSAGE_BYTES) {
      throw new SdkError('LimitExceeded', `A message is over the limit of ${MAX_MESSAGE_BYTES} bytes`)
    }
    parts.push(part)
    if (flags & MORE) {
      this.#partial.set(stream, parts)
      return undefined
    }
    this.#partial.delete(stream)
    const message = parts.length === 1 ? part : concatBytes(parts)
    return flags & COMPRESSED ? decompress(message, MAX_MESSAGE_BYTES) : message
  }
}

/** Part of a response, or of a live message that is too large for one frame. A sync request may wait behind either. */
export function isOfTransfer(piece: Uint8Array): boolean {
  const flags = piece[0] ?? 0
  const stream = flags & STREAM_MASK
  return stream === STREAMS.bulk || (stream === STREAMS.live && (flags & MORE) !== 0)
}
