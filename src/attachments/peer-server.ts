import { NO_BYTES } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'
import { MAX_REFERENCES } from '../base/limits.ts'
import { Retry } from '../base/retry.ts'
import { STORAGE_BACKOFF } from '../storage/store-context.ts'
import type { Collector } from './collector.ts'
import type { FilesContext } from './context.ts'
import { inBatches, type Message, type SliceRequest } from './messages.ts'

/** An honest peer has at most 64 open. */
const MAX_OPEN_SLICES = 128
/** A slow link takes a part in many slices, so the last ones that were read are kept. */
const MAX_CACHED_PARTS = 4

export interface PeerServerOwner {
  send(message: Message): void
  /** The peer has been sent some bytes. */
  onServed(): void
}

/** Answers one peer: says what we hold, and sends it. A reader serves too, since a hash needs no trust. */
export class PeerServer {
  /** The attachments that the peer wants to hear of. */
  readonly watched = new Set<string>()
  readonly #files: FilesContext & { readonly collector: Collector }
  readonly #owner: PeerServerOwner
  readonly #parts = new Map<string, Promise<Uint8Array | undefined>>()
  readonly #retry: Retry
  #openSlices = 0
  #unanswered = 0
  #hasFailed = false
  #isClosed = false

  constructor(files: FilesContext & { readonly collector: Collector }, owner: PeerServerOwner) {
    this.#files = files
    this.#owner = owner
    this.#retry = new Retry(files.runtime, STORAGE_BACKOFF)
  }

  /** The answer comes from a new listing, since the peer may count on it for `whenSynced`. */
  onAsk(ids: readonly string[]): void {
    this.#unanswered += ids.length + 1
    if (this.#unanswered > 2 * MAX_REFERENCES) throw tooMany('attachments')
    for (const id of ids) {
      this.watched.delete(id)
      this.watched.add(id)
    }
    // The oldest questions give way, since most of them were settled long ago.
    for (const id of this.watched) {
      if (this.watched.size <= MAX_REFERENCES) break
      this.watched.delete(id)
    }
    void this.#answer(ids).then(() => {
      this.#unanswered -= ids.length + 1
    })
  }

  tell(ids: readonly string[]): void {
    const holdings = ids.map((id) => {
      const { isWhole, size } = this.#files.chunks.holding(id)
      return { id, size: isWhole ? size : undefined }
    })
    for (const batch of inBatches(holdings)) this.#owner.send({ type: 'tell', holdings: batch })
  }

  onGet(request: SliceRequest): void {
    if (++this.#openSlices > MAX_OPEN_SLICES) throw tooMany('slices of attachments')
    void this.#serve(request)
  }

  close(): void {
    this.#isClosed = true
    this.#retry.cancel()
  }

  /** The peer asks only once, so after a failure of storage all its questions are answered again. */
  async #answer(ids: readonly string[]): Promise<void> {
    const { chunks } = this.#files
    try {
      await chunks.look(ids)
    } catch (error) {
      this.#onFailure(error as SdkError)
      if (!this.#isClosed) this.#retry.schedule(() => void this.#answer([...this.watched]))
      return
    }
    this.#retry.failures = 0
    this.tell(ids.filter((id) => chunks.isWhole(id)))
  }

  async #serve({ serial, id, part, offset, length }: SliceRequest): Promise<void> {
    const key = `${id}/${part}`
    const reading = this.#parts.get(key) ?? this.#read(id, part)
    this.#parts.set(key, reading)
    const [oldest = key] = this.#parts.keys()
    if (this.#parts.size > MAX_CACHED_PARTS) this.#parts.delete(oldest)
    const bytes = await reading
    const end = offset + length
    if (!bytes || end >= bytes.length) this.#parts.delete(key)
    this.#openSlices--
    const slice = bytes && end <= bytes.length ? bytes.subarray(offset, end) : NO_BYTES
    this.#owner.send({ type: 'slice', serial, bytes: slice })
    if (slice.length > 0) this.#owner.onServed()
  }

  /** Each part is checked as it is read, so that a damaged disk doesn't get us dropped. */
  async #read(id: string, part: number): Promise<Uint8Array | undefined> {
    const { chunks, collector } = this.#files
    if (!chunks.holding(id).hasPart(part)) return undefined
    collector.noteServed(id)
    const bytes = await chunks.read(id, part).catch(this.#onFailure)
    if (bytes) this.#hasFailed = false
    return bytes
  }

  /** Reads are tried again and again, so only the first of a row of failures is reported. */
  readonly #onFailure = (error: SdkError): undefined => {
    if (!this.#hasFailed && !this.#isClosed) this.#files.report(error)
    this.#hasFailed = true
  }
}

function tooMany(what: string): SdkError {
  return new SdkError('LimitExceeded', `It asked for too many ${what} at once`)
}
