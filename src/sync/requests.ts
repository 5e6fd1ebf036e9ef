import { Reader, Writer } from '../base/binary.ts'
import { concatBytes, NO_BYTES } from '../base/bytes.ts'
import { type Deferred, deferred } from '../base/deferred.ts'
import { quote, SdkError, toSdkError } from '../base/errors.ts'
import { MAX_CLOCKS, MAX_DOCUMENT_BYTES, MAX_OPEN_REQUESTS } from '../base/limits.ts'
import { PIECE_BYTES } from '../channel/streams.ts'
import type { Pacer } from '../storage/pacer.ts'
import { PART_BYTES, type Request, type RootMessage, type SyncMessage } from './messages.ts'

/** Parts that may be on their way unacknowledged: 10 MB a second at a round trip of 100 ms. */
const WINDOW_PARTS = 16
export const WINDOW_BYTES = WINDOW_PARTS * PART_BYTES
/** With its headers, a part of this size fills four frames. The largest allowed would need a fifth for a few bytes. */
const SENT_PART_BYTES = 4 * PIECE_BYTES - 32
/** An item that is no document, and so may come from a reader. The largest lists 1,024 of the longest ids. */
const MAX_OTHER_ITEM_BYTES = 2 * 1024 * 1024

export interface RequestsOwner {
  readonly peerId: string
  readonly pacer: Pacer
  send(message: SyncMessage): void
  /** The items of the response, made one by one as there is room for them. */
  answer(request: Request): AsyncIterable<Uint8Array>
  /** A part of a response went out or came in. */
  onProgress(): void
}

interface Asked {
  readonly parts: { bytes: Uint8Array; isLast: boolean }[]
  failure?: SdkError
  wake?: Deferred
}

interface Answering {
  readonly clocks: number
  /** Its response has no items, so an empty part can be sent at any moment. */
  readonly isCatchUp: boolean
  unacknowledged: number
  wake?: Deferred
}

/**
 * Requests and responses on one channel. A response is a run of items of any size, cut into parts that
 * the asker acknowledges as it takes them in, so a slow asker slows only its own response.
 */
export class Requests {
  readonly #owner: RequestsOwner
  readonly #asked = new Map<number, Asked>()
  readonly #answering = new Map<number, Answering>()
  #nextId = 0
  #closed: SdkError | undefined

  constructor(owner: RequestsOwner) {
    this.#owner = owner
  }

  /** Some request, of either end, is yet to be answered in full. */
  get isBusy(): boolean {
    return this.#asked.size + this.#answering.size > 0
  }

  /** Yields the response's items. `onPart` hears how much of the next item has come, from 0 to 1. */
  async *ask(request: Request, onPart?: (share: number) => void): AsyncGenerator<Uint8Array> {
    const id = this.#nextId++
    const asked: Asked = { parts: [] }
    const items = new ItemJoiner(request.type === 'documents' ? MAX_DOCUMENT_BYTES : MAX_OTHER_ITEM_BYTES)
    this.#asked.set(id, asked)
    this.#owner.send({ type: 'request', id, request })
    try {
      for (;;) {
        if (this.#closed) throw this.#closed
        const part = asked.parts.shift()
        if (!part) {
          if (asked.failure) throw asked.failure
          asked.wake = deferred()
          await asked.wake.promise
          continue
        }
        this.#owner.onProgress()
        yield* items.add(part.bytes)
        if (part.isLast) return items.end()
        this.#owner.send({ type: 'ack', id })
        onPart?.(items.share)
      }
    } finally {
      this.#asked.delete(id)
      // The rest of an abandoned response still has to drain.
      for (const { isLast } of asked.parts) if (!isLast) this.#owner.send({ type: 'ack', id })
    }
  }

  /** For a request whose response has no items. */
  async call(request: Request): Promise<void> {
    for await (const _ of this.ask(request));
  }

  /** Throws `LimitExceeded` if the peer ignores the bounds on requests and parts. */
  receive(message: Exclude<SyncMessage, RootMessage>): void {
    const { id } = message
    const asked = this.#asked.get(id)
    if (message.type === 'request') {
      if (this.#answering.size >= MAX_OPEN_REQUESTS || this.#answering.has(id)) {
        throw new SdkError(
          'LimitExceeded',
          `It made over ${MAX_OPEN_REQUESTS} requests at once, or one twice`,
        )
      }
      const { request } = message
      const documents = request.type === 'documents' ? request.documents : []
      const clocks = documents.reduce((sum, { version }) => sum + (version?.clocks.size ?? 0), 0)
      if ([...this.#answering.values()].reduce((sum, other) => sum + other.clocks, clocks) > MAX_CLOCKS) {
        throw new SdkError('LimitExceeded', `Its requests hold over ${MAX_CLOCKS} state vector entries`)
      }
      void this.#answer(id, request, { clocks, isCatchUp: request.type === 'catchUp', unacknowledged: 0 })
    } else if (message.type === 'ack') {
      const answering = this.#answering.get(id)
      if (!answering?.unacknowledged) return
      answering.unacknowledged--
      answering.wake?.resolve()
      this.#owner.onProgress()
    } else if (!asked) {
      if (message.type === 'part' && !message.isLast) this.#owner.send({ type: 'ack', id })
    } else {
      if (message.type === 'failure') {
        asked.failure = new SdkError(
          'SyncError',
          `Peer ${quote(this.#owner.peerId)} reports ${JSON.stringify(message.reason)}`,
        )
      } else if (asked.parts.push(message) > WINDOW_PARTS + 1) {
        throw new SdkError('LimitExceeded', 'It sent a response faster than it was acknowledged')
      }
      asked.wake?.resolve()
    }
  }

  /** Shows a peer that waits for us to catch up that we are getting somewhere. */
  reassure(): void {
    for (const [id, answering] of this.#answering) {
      if (!answering.isCatchUp || answering.unacknowledged > 0) continue
      answering.unacknowledged++
      this.#owner.send({ type: 'part', id, isLast: false, bytes: NO_BYTES })
    }
  }

  close(reason: SdkError): void {
    this.#closed = reason
    for (const { wake } of [...this.#asked.values(), ...this.#answering.values()]) wake?.resolve()
  }

  async #answer(id: number, request: Request, answering: Answering): Promise<void> {
    this.#answering.set(id, answering)
    try {
      let part = new Writer()
      for await (const item of this.#owner.answer(request)) {
        part.uint(item.length)
        let rest = item
        while (part.length + rest.length >= SENT_PART_BYTES - ITEM_HEADER_BYTES) {
          const room = SENT_PART_BYTES - part.length
          const piece = rest.subarray(0, room)
          await this.#sendPart(id, answering, part.length === 0 ? piece : part.raw(piece).finish())
          part = new Writer()
          rest = rest.subarray(room)
        }
        part.raw(rest)
        if (this.#closed) return
      }
      this.#owner.send({ type: 'part', id, isLast: true, bytes: part.finish() })
    } catch (cause) {
      this.#owner.send({ type: 'failure', id, reason: toSdkError('Internal', 'It failed', cause).message })
    } finally {
      this.#answering.delete(id)
    }
  }

  async #sendPart(id: number, answering: Answering, bytes: Uint8Array): Promise<void> {
    while (answering.unacknowledged >= WINDOW_PARTS && !this.#closed) {
      answering.wake = deferred()
      await answering.wake.promise
    }
    answering.unacknowledged++
    // Sending compresses, and a whole window of parts would be a long task.
    await this.#owner.pacer.run(() => {
      if (this.#closed) throw this.#closed
      this.#owner.send({ type: 'part', id, isLast: false, bytes })
    })
  }
}

export function unasked(): SdkError {
  return new SdkError('SerializationError', "A response doesn't match its request")
}

/** The most that an item's length takes. A part ends early rather than split one. */
const ITEM_HEADER_BYTES = 8

/** Finds the items in a run of parts. It holds only what has come, whatever length is declared. */
class ItemJoiner {
  readonly #maxBytes: number
  #pieces: Uint8Array[] = []
  /** Small pieces are gathered here, since a view would keep alive the whole message that it came in. */
  #small = new Writer()
  #declared = 0
  #missing = 0

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  get share(): number {
    return this.#missing === 0 ? 0 : 1 - this.#missing / this.#declared
  }

  *add(part: Uint8Array): Generator<Uint8Array> {
    const reader = new Reader(part, 'A response')
    while (reader.remaining > 0) {
      if (this.#missing === 0) {
        this.#declared = reader.uint(this.#maxBytes)
        this.#missing = this.#declared
      }
      const piece = reader.raw(Math.min(this.#missing, reader.remaining))
      this.#missing -= piece.length
      if (piece.length < PIECE_BYTES || 2 * piece.length < piece.buffer.byteLength) this.#small.raw(piece)
      else this.#pieces.push(this.#takeSmall(), piece)
      if (this.#missing === 0) yield concatBytes([...this.#pieces.splice(0), this.#takeSmall()])
    }
  }

  end(): void {
    if (this.#missing > 0) throw new Reader(NO_BYTES, 'A response').malformed('it is cut off')
  }

  #takeSmall(): Uint8Array {
    const bytes = this.#small.finish()
    this.#small = new Writer()
    return bytes
  }
}
