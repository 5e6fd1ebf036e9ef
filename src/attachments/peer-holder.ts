import { type Deferred, deferred } from '../base/deferred.ts'
import { quote, SdkError } from '../base/errors.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { Channel } from '../channel/channel.ts'
import { FlowWindow } from './flow-window.ts'
import type { Holder } from './holder.ts'
import { inBatches, type Message } from './messages.ts'
import { ATTACHMENTS, COPIES_ALL } from './peer-kind.ts'

/** A peer that owes slices and sends none for this long loses its parts to other holders. */
const STALL_MS = 10_000
/** Tiny attachments would otherwise fit the window by the thousand. */
const MAX_OPEN_SLICES = 64

interface PartFetch {
  readonly id: string
  readonly part: number
  readonly bytes: Uint8Array
  readonly result: Deferred<Uint8Array | undefined>
  asked: number
  received: number
}

interface OpenSlice {
  readonly fetch: PartFetch
  readonly offset: number
  readonly length: number
  readonly askedAt: number
  readonly askedBytes: number
}

export interface PeerHolderOwner {
  readonly runtime: Runtime
  send(message: Message): void
  onChanged(): void
  onRoom(): void
}

/** What the peer at the end of one channel holds, and what we are fetching from it. */
export class PeerHolder implements Holder {
  readonly name: string
  readonly peerId: string
  readonly role: Holder['role']
  activity = 0
  readonly #channel: Channel
  readonly #owner: PeerHolderOwner
  /** Every attachment that it was asked about, with its size if it holds it. */
  readonly #sizes = new Map<string, number | undefined>()
  readonly #toAsk = new Set<string>()
  readonly #window = new FlowWindow()
  /** Parts of which some slices have yet to be asked for. */
  readonly #queue: PartFetch[] = []
  readonly #open = new Map<number, OpenSlice>()
  readonly #stallTimer: Timer
  #openBytes = 0
  #serial = 0
  #isStalled = false

  constructor(channel: Channel, owner: PeerHolderOwner) {
    this.#channel = channel
    this.#owner = owner
    this.#stallTimer = new Timer(owner.runtime)
    this.peerId = channel.peerId
    this.name = `peer ${quote(channel.peerId)}`
    this.role = channel.route === 'tab' ? 'tab' : channel.peer.readOnly ? 'reader' : 'writer'
  }

  /** A tab shares our storage, so there is nothing to fetch from it. */
  get hasRoom(): boolean {
    return this.role !== 'tab' && !this.#isStalled && this.#queue.length === 0 && this.#mayAsk
  }

  sizeOf(id: string): number | undefined {
    return this.#sizes.get(id)
  }

  refusal(): string | undefined {
    const { capabilities } = this.#channel.peer
    if (capabilities.has(COPIES_ALL)) return undefined
    return capabilities.has(ATTACHMENTS.capability)
      ? 'fetches attachments only on demand'
      : 'runs a version without attachments'
  }

  /** What it said before is forgotten, so that the next answer is a fresh one. */
  ask(ids: readonly string[]): void {
    if (this.#toAsk.size === 0 && ids.length > 0) queueMicrotask(() => this.#sendAsks())
    for (const id of ids) {
      this.#sizes.set(id, undefined)
      this.#toAsk.add(id)
    }
  }

  fetch(id: string, part: number, length: number): Promise<Uint8Array | undefined> {
    const result = deferred<Uint8Array | undefined>()
    this.#queue.push({ id, part, bytes: new Uint8Array(length), result, asked: 0, received: 0 })
    this.#askForSlices()
    return result.promise
  }

  drop(error: SdkError): void {
    this.#channel.reject(error)
  }

  onTell(id: string, size: number | undefined): void {
    if (!this.#sizes.has(id)) return
    this.#sizes.set(id, size)
    this.#owner.onChanged()
  }

  /** Throws if the slice is not one that was asked for. */
  onSlice(serial: number, bytes: Uint8Array): void {
    const slice = this.#open.get(serial)
    if (!slice || (bytes.length > 0 && bytes.length !== slice.length)) {
      throw new SdkError('SerializationError', 'It sent a slice of an attachment that was not asked for')
    }
    const { fetch, offset, length, askedAt, askedBytes } = slice
    this.#open.delete(serial)
    this.#openBytes -= length
    this.#isStalled = false
    this.#stallTimer.stop()
    this.#window.onSlice(length, askedBytes, this.#owner.runtime.now() - askedAt)
    fetch.bytes.set(bytes, offset)
    fetch.received += bytes.length
    if (bytes.length === 0) fetch.result.resolve(undefined)
    else if (fetch.received === fetch.bytes.length) fetch.result.resolve(fetch.bytes)
    this.#askForSlices()
    this.#owner.onRoom()
  }

  /** Gives up the parts that are under way. */
  abandon(): void {
    this.#isStalled = true
    this.#stallTimer.stop()
    for (const { fetch } of this.#open.values()) fetch.result.resolve(undefined)
    for (const fetch of this.#queue.splice(0)) fetch.result.resolve(undefined)
  }

  get #mayAsk(): boolean {
    return this.#openBytes < this.#window.bytes && this.#open.size < MAX_OPEN_SLICES
  }

  #sendAsks(): void {
    for (const ids of inBatches([...this.#toAsk])) this.#owner.send({ type: 'ask', ids })
    this.#toAsk.clear()
  }

  #askForSlices(): void {
    for (let fetch = this.#queue[0]; fetch && this.#mayAsk; fetch = this.#queue[0]) {
      const { id, part, asked: offset } = fetch
      const length = Math.min(this.#window.sliceBytes, fetch.bytes.length - offset)
      const serial = this.#serial++
      fetch.asked += length
      if (fetch.asked === fetch.bytes.length) this.#queue.shift()
      this.#openBytes += length
      this.#open.set(serial, {
        fetch,
        offset,
        length,
        askedAt: this.#owner.runtime.now(),
        askedBytes: this.#openBytes,
      })
      this.#owner.send({ type: 'get', serial, id, part, offset, length })
    }
    if (this.#open.size > 0 && !this.#stallTimer.running) this.#watchForStall()
  }

  /** Slices may be waiting behind a large repair, which is no stall. */
  #watchForStall(): void {
    const steps = this.#channel.transferSteps
    this.#stallTimer.start(STALL_MS, () =>
      this.#channel.transferSteps > steps ? this.#watchForStall() : this.abandon(),
    )
  }
}
