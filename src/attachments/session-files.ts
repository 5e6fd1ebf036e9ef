// This file and all that it imports load on demand: at the first use, or when a session turns out to hold attachments.

import { concatBytes, utf8 } from '../base/bytes.ts'
import { type ReportError, SdkError } from '../base/errors.ts'
import type { JsonObject } from '../base/json.ts'
import { MAX_ATTACHMENT_BYTES } from '../base/limits.ts'
import { Retry } from '../base/retry.ts'
import type { Cancel, Runtime } from '../base/runtime.ts'
import type { MessageHandler } from '../overlay/message-kind.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { Backup } from '../storage/backup.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import { inParallel } from '../storage/pacer.ts'
import { STORAGE_BACKOFF } from '../storage/store-context.ts'
import { exportWithAttachments, importWithAttachments, type StoredFile } from './archive.ts'
import { ChunkStore } from './chunk-store.ts'
import { Collector } from './collector.ts'
import { type Content, describeContent, sizeOfContent, storeContent } from './content.ts'
import { type FilesContext, PARALLEL_CHUNKS } from './context.ts'
import { Downloads } from './downloads.ts'
import { Handover } from './handover.ts'
import { Holders } from './holder.ts'
import { chunkParts } from './manifest.ts'
import { Peers } from './peers.ts'
import type { Reference, ReferenceFilter } from './reference.ts'
import { References } from './references.ts'
import { Transfer, type TransferOptions } from './transfer.ts'

/** Every peer holds all references in memory. */
const MAX_DETAILS_BYTES = 16 * 1024

export interface FilesOptions {
  readonly runtime: Runtime
  /** It must have been listed. */
  readonly store: DocumentStore
  readonly readOnly: boolean
  /** Whether every referenced attachment is fetched in the background. */
  readonly copiesAll: boolean
  readonly report: ReportError
  onStatusChanged(): void
}

export interface NewReference {
  readonly kind: string
  readonly documentId: string
  /** Default: the id of the bytes. */
  readonly key?: string
  readonly details: JsonObject
}

/** One session's attachments, whichever feature they belong to. The caller checks arguments and the right to write. */
export class SessionFiles implements FilesContext {
  readonly runtime: Runtime
  readonly store: DocumentStore
  readonly report: ReportError
  readonly chunks: ChunkStore
  readonly references: References
  readonly holders: Holders
  readonly downloads: Downloads
  readonly handover: Handover
  readonly collector: Collector
  readonly #transfers = new Set<Transfer>()
  readonly #reviews = new Set<Promise<unknown>>()
  readonly #reviewRetry: Retry
  readonly #unsubscribe: Cancel
  readonly #onStatusChanged: () => void
  #peers: Peers | undefined
  #isClosed = false

  constructor({ runtime, store, readOnly, copiesAll, report, onStatusChanged }: FilesOptions) {
    this.runtime = runtime
    this.store = store
    this.report = report
    this.#onStatusChanged = onStatusChanged
    this.#reviewRetry = new Retry(runtime, STORAGE_BACKOFF)
    this.chunks = new ChunkStore(store, runtime, report)
    this.references = new References(store, runtime, readOnly, report)
    this.holders = new Holders(() => [...new Set([...this.downloads.ids(), ...this.handover.ids()])], report)
    this.downloads = new Downloads(this, copiesAll)
    this.handover = new Handover(this)
    this.collector = new Collector(this)
    this.handover.changes.subscribe(onStatusChanged)
    this.#unsubscribe = store.subscribe(({ type }) => {
      if (type === 'wiped') this.reviewSoon()
    })
  }

  /** No attachment that was added here is waiting for a peer or a mailbox. */
  get isSynced(): boolean {
    return this.#reviews.size === 0 && !this.#reviewRetry.isWaiting && this.handover.owed.length === 0
  }

  /** Reads the references, and lists what is stored. Nothing else may be called before it has resolved. */
  async open(): Promise<void> {
    await this.references.loaded()
    this.references.subscribe((ids) => this.reviewSoon(ids))
    await this.#review()
  }

  /** Begins to exchange attachments with peers, and returns the handler for their messages. */
  connect(overlay: Overlay): MessageHandler {
    this.#peers = new Peers(this, overlay)
    return this.#peers.receive
  }

  isAddedHere(id: string): boolean {
    return this.handover.has(id)
  }

  /** The ids of the referenced attachments that were added on this device, by any tab. */
  async addedHere(): Promise<string[]> {
    await Promise.all([...this.#reviews, this.#reviewRetry.isWaiting && this.#review()])
    return this.handover.ids()
  }

  /**
   * Resolves once the bytes and the reference are stored. The content must not change meanwhile. `others` refer to
   * bytes that need not be on this device, and are stored and sent together with the reference.
   */
  add(
    content: Content,
    record: NewReference,
    options: TransferOptions = {},
    others: readonly Reference[] = [],
  ): Promise<Reference> {
    return this.run(options, async (transfer) => {
      checkLimits(content, record.details)
      this.references.checkRoomFor(record.documentId)
      const manifest = await describeContent(this.runtime, content, transfer)
      const { id, size } = manifest
      const reference = { ...record, key: record.key ?? id, id, size }
      await this.keep([{ manifest, content }], transfer, () => {
        for (const each of [reference, ...others]) this.references.add(each)
      })
      transfer.progress(size, size)
      return reference
    })
  }

  /** Stores contents, and then has `refer` make their references, so that no reference is ever without its bytes. */
  async keep(
    files: readonly StoredFile[],
    transfer: Transfer,
    refer: () => void | Promise<void>,
  ): Promise<void> {
    const { chunks, collector, handover } = this
    const ids = files.map(({ manifest }) => manifest.id)
    const fresh = ids.filter((id) => !chunks.isWhole(id))
    const releases = ids.map((id) => collector.use(id))
    try {
      await inParallel(files, PARALLEL_CHUNKS, async ({ manifest, content }) => {
        await storeContent(chunks, manifest, content, { transfer, distrust: true })
        await handover.begin(manifest.id)
      })
      transfer.check()
      await refer()
      // It is too late to cancel now: peers have the reference.
      transfer.end()
      await this.store.flush()
      // Another tab may have freed the parts while they had no reference: see `Collector`.
      await inParallel(files, PARALLEL_CHUNKS, ({ manifest, content }) =>
        storeContent(chunks, manifest, content, { transfer, distrust: false }),
      )
      handover.review(ids)
    } catch (error) {
      for (const release of releases.splice(0)) release()
      // A file that has filled the disk must not keep edits from being saved. What is left goes in a later sweep.
      await Promise.allSettled([collector.freeNow(fresh)])
      throw error
    } finally {
      for (const release of releases) release()
    }
  }

  /** Has `whenSynced` cover those of these attachments that are on this device. Call it before referring to them anew. */
  async adopt(references: readonly Reference[]): Promise<void> {
    const ids = references.map(({ id }) => id)
    await this.chunks.look(ids)
    await inParallel(ids, PARALLEL_CHUNKS, (id) => this.handover.adopt(id))
    this.handover.review(ids)
  }

  /** Removes the references that match any of the filters. Resolves once that is stored. */
  async remove(...filters: ReferenceFilter[]): Promise<void> {
    for (const filter of filters) this.references.remove(filter)
    await this.store.flush()
  }

  async has(id: string): Promise<boolean> {
    return (await this.chunks.lookWhenSettled(id)).isWhole
  }

  /** Waits for a holder if need be. */
  async readBytes(id: string, options: TransferOptions = {}): Promise<Uint8Array> {
    return concatBytes(await this.#read(id, options, (chunk) => chunk))
  }

  /** Each chunk becomes a `Blob` at once, which a browser keeps outside the page's heap. */
  async readBlob(id: string, options: TransferOptions = {}): Promise<Blob> {
    const pieces = await this.#read(id, options, (chunk) => new Blob([chunk as Uint8Array<ArrayBuffer>]))
    const type = this.references.list({ id }).find(({ details }) => details.type)?.details.type
    return new Blob(pieces, { type: typeof type === 'string' ? type : '' })
  }

  export(): Promise<Uint8Array> {
    return exportWithAttachments(this)
  }

  import(backup: Backup, rename: (id: string) => string): Promise<void> {
    return this.run({}, (transfer) => importWithAttachments(this, backup, rename, transfer))
  }

  /** Frees all that is not referenced or in use. */
  async compact(): Promise<void> {
    this.references.dropThoseOfDeletedDocuments()
    // Removals are stored before their bytes go, unless the disk is so full that it needs the space for that.
    await Promise.allSettled([this.store.flush()])
    for (const holder of this.holders.all()) holder.compact?.()
    await this.collector.freeNow()
  }

  /** Runs a call that can be cancelled, and that ends when the session is closed. */
  async run<Result>(
    options: TransferOptions,
    work: (transfer: Transfer) => Promise<Result>,
  ): Promise<Result> {
    const transfer = new Transfer(options, this.report)
    if (this.#isClosed) transfer.interrupt()
    this.#transfers.add(transfer)
    try {
      transfer.check()
      return await work(transfer)
    } finally {
      transfer.end()
      this.#transfers.delete(transfer)
    }
  }

  close(): void {
    this.#isClosed = true
    this.#unsubscribe()
    this.#reviewRetry.cancel()
    this.#peers?.close()
    for (const part of [this.downloads, this.handover, this.collector, this.references]) part.close()
    for (const transfer of this.#transfers) transfer.interrupt()
  }

  #read<Piece>(
    id: string,
    options: TransferOptions,
    toPiece: (chunk: Uint8Array) => Piece,
  ): Promise<Piece[]> {
    const { chunks } = this
    const pieces = new Map<number, Piece>()
    const take = (part: number, chunk: Uint8Array): void => void pieces.set(part, toPiece(chunk))
    const release = this.collector.use(id)
    return this.run(options, async (transfer) => {
      await chunks.look([id])
      // A part that turns out to be damaged is dropped, and fetched in the next turn.
      for (;;) {
        await this.downloads.whenWhole(id, transfer, take)
        const manifest = await chunks.manifest(id)
        const parts = chunkParts(manifest?.size ?? 0)
        await inParallel(parts, PARALLEL_CHUNKS, async (part) => {
          transfer.check()
          const chunk = pieces.has(part) ? undefined : await chunks.read(id, part)
          if (chunk) take(part, chunk)
        })
        if (!manifest || pieces.size < parts.length) continue
        transfer.progress(manifest.size, manifest.size)
        return parts.map((part) => pieces.get(part) as Piece)
      }
    }).finally(release)
  }

  /** Acts on the references to these attachments, or to all, and on what storage holds of them now. */
  async #review(changed?: readonly string[]): Promise<void> {
    await this.chunks.look(changed)
    const ids = changed ?? [
      ...new Set([...this.references.ids(), ...this.downloads.ids(), ...this.handover.ids()]),
    ]
    this.downloads.review(ids)
    this.handover.review(ids)
    this.collector.sweepSoon()
    if (changed) await this.collector.renew(changed)
  }

  reviewSoon(ids?: readonly string[]): void {
    const review = this.#review(ids)
    const onFailure = (error: SdkError): void => {
      if (this.#isClosed) return
      if (this.#reviewRetry.failures === 0) this.report(error)
      this.#reviewRetry.schedule(() => this.reviewSoon())
    }
    this.#reviews.add(review)
    void review
      .then(() => ids ?? this.#reviewRetry.reset(), onFailure)
      .then(() => {
        this.#reviews.delete(review)
        this.#onStatusChanged()
      })
  }
}

function checkLimits(content: Content, details: JsonObject): void {
  const size = sizeOfContent(content)
  if (size > MAX_ATTACHMENT_BYTES) {
    throw new SdkError(
      'LimitExceeded',
      `An attachment holds at most ${MAX_ATTACHMENT_BYTES} bytes, and this has ${size}`,
    )
  }
  if (utf8(JSON.stringify(details)).length > MAX_DETAILS_BYTES) {
    throw new SdkError('LimitExceeded', `A name and other details take at most ${MAX_DETAILS_BYTES} bytes`)
  }
}
