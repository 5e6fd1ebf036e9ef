import { type Deferred, deferred } from '../base/deferred.ts'
import { Emitter } from '../base/emitter.ts'
import { SdkError, wrapError } from '../base/errors.ts'
import { MAX_DOCUMENTS } from '../base/limits.ts'
import { Retry } from '../base/retry.ts'
import { type Cancel, type Runtime, Timer } from '../base/runtime.ts'
import type { DocumentKind } from '../replica/kinds.ts'
import type { LocalChange } from '../replica/local-change.ts'
import type { Replica } from '../replica/replica.ts'
import type { StorageAdapter } from './adapters/storage-adapter.ts'
import type { RecordSource } from './batch-reader.ts'
import { hasGarbage } from './chores.ts'
import { Compactor } from './compactor.ts'
import { eraseSession } from './erase.ts'
import { GuardedAdapter, storeClosed } from './guarded-adapter.ts'
import { IdleDocuments } from './idle-documents.ts'
import { inParallel, Pacer } from './pacer.ts'
import { ATTACHMENTS_NOTE, annexPrefix, documentIdOf, sessionPrefix, setAsidePrefix } from './record-key.ts'
import { SaveQueue } from './save-queue.ts'
import { SessionNotes } from './session-notes.ts'
import { PARALLEL_CALLS, STORAGE_BACKOFF, type StoreEvent } from './store-context.ts'
import { type DocumentContext, StoredDocument } from './stored-document.ts'

export type { StoreEvent }

/** A closing tab's last write can land after it has said that it is leaving, so storage is listed once more. */
const SECOND_LOOK_MS = 1000

export interface StoreOptions {
  readonly adapter: StorageAdapter
  /** A URL-safe hash of the session's id and read secret. */
  readonly storageId: string
  readonly runtime: Runtime
  /** Storage isn't touched until this settles. */
  readonly after?: Promise<unknown> | undefined
}

/** Keeps a document's replica in memory. Whatever is applied to it is saved. */
export interface DocumentLease {
  readonly replica: Replica
  readonly isLoaded: boolean
  /** Rejects with a `StorageError` if reading fails. Reading is then retried, and merges when it works. */
  readonly loaded: Promise<void>
  release(): void
}

/** All documents of one session: an index of them, and a replica of each that is in use. */
export class DocumentStore {
  /** The first listing has ended or failed, and every leaf can be trusted. Never rejects. */
  readonly ready: Promise<void>
  /** Sync and exports run their long jobs through this too, so that together they never block the page. */
  readonly pacer: Pacer
  /** Every edit and deletion made on this device, as it is made and whether or not it has been saved. */
  readonly localChanges: Emitter<LocalChange> = new Emitter((error) => this.#context.report(error))
  /** For reading closed documents without loading them. */
  readonly records: RecordSource = {
    getMany: (keys, maxBytes) => this.#adapter.getMany(keys, maxBytes),
    keysOf: (id) => this.#documents.get(id)?.restingKeys,
  }
  /** For a feature's large data. Keys with this prefix are erased with the session, and never listed by the store. */
  readonly annex: { readonly adapter: StorageAdapter; readonly prefix: string }
  readonly notes: SessionNotes
  readonly #options: StoreOptions
  readonly #context: DocumentContext
  readonly #adapter: GuardedAdapter
  readonly #events: Emitter<StoreEvent> = new Emitter((error) => this.#context.report(error))
  readonly #documents = new Map<string, StoredDocument>()
  readonly #saves: SaveQueue
  readonly #idle: IdleDocuments
  readonly #retry: Retry
  readonly #compactor: Compactor<StoredDocument>
  readonly #secondLook: Timer
  readonly #unreadable = new Set<StoredDocument>()
  /** Documents with records of a newer format. They have no leaf, so no peer asks for them. */
  readonly #refused = new Set<StoredDocument>()
  /** Rejected by `close`, so that nobody waits for a read that hangs. */
  readonly #awaited = new Set<Deferred>()
  readonly #stopListening: (Cancel | undefined)[]
  readonly #turn: Promise<unknown>
  /** The latest listing. It ends before the documents that it calls for are loaded. */
  #listing: Promise<void>
  #listingError: SdkError | undefined
  #isListed = false
  #isStarting = true
  #wipes = 0
  #announcedStatus = 'loading'
  #isClosed = false

  constructor(options: StoreOptions) {
    const { adapter, runtime } = options
    this.#options = options
    this.#adapter = new GuardedAdapter(adapter)
    this.annex = { adapter: this.#adapter, prefix: annexPrefix(options.storageId) }
    this.notes = new SessionNotes(this.#adapter, sessionPrefix(options.storageId))
    this.pacer = new Pacer(runtime)
    const report = (error: SdkError): void => this.#events.emit({ type: 'error', error })
    this.#compactor = new Compactor<StoredDocument>({
      adapter: this.#adapter,
      runtime,
      pacer: this.pacer,
      report,
      lease: (id) => this.lease(id),
      settled: (document) => this.#idle.offer(document),
    })
    this.#context = {
      compactor: this.#compactor,
      adapter: this.#adapter,
      prefix: sessionPrefix(options.storageId),
      runtime,
      pacer: this.pacer,
      report,
      isStarting: () => this.#isStarting,
      emit: (events) => this.#events.emitAll(events),
      onLocalChange: (local) => this.localChanges.emit(local),
      needsSave: (document, urgent) => this.#saves.add(document, urgent),
      // `#load` reports a failure and arranges the retry.
      reload: (document) => void this.#load(document).catch(() => {}),
      settled: (document) => this.#idle.offer(document),
    }
    this.#saves = new SaveQueue(this.#context, () => this.#announceStatus())
    this.#idle = new IdleDocuments(runtime, ({ id, info, keys }) => {
      if (!info && keys.length === 0) this.#documents.delete(id)
    })
    this.#retry = new Retry(runtime, STORAGE_BACKOFF)
    this.#secondLook = new Timer(runtime)
    this.#stopListening = [
      runtime.onHide(() => this.#saves.hide()),
      runtime.onWake(() => this.#onWake()),
      adapter.onWiped?.((cause) => this.#onWiped(cause)),
    ]
    this.#turn = Promise.allSettled([options.after]).then(() => this.#saves.start())
    this.#listing = this.#turn.then(() => this.#list())
    const started = this.#listing.then(() => this.#loadNeeded())
    this.ready = Promise.allSettled([this.#unlessClosed(started)]).then(() => {
      this.#isStarting = false
      for (const document of this.#documents.values()) this.#compactor.sweepSoon(document)
      this.#announceStatus()
    })
  }

  get status(): 'loading' | 'saving' | 'saved' | 'failed' {
    const saves = this.#saves.status
    if (this.#listingError || this.#unreadable.size > 0 || saves === 'failed') return 'failed'
    return this.#isStarting ? 'loading' : saves
  }

  /** Some document that can't be read just now, so that equal Merkle roots don't show that a peer has its edits. */
  get unreadableId(): string | undefined {
    for (const { id } of this.#unreadable) return id
    for (const { id, wasEditedHere, isDeleted } of this.#refused) if (wasEditedHere && !isDeleted) return id
    return undefined
  }

  subscribe(listener: (event: StoreEvent) => void): () => void {
    return this.#events.subscribe(listener)
  }

  /** Tombstones too. With `unintegrated`, also documents that are unreadable or wait for their first update. */
  ids(unintegrated = false): string[] {
    return [...this.#documents.values()]
      .filter((document) => unintegrated || document.info)
      .map(({ id }) => id)
  }

  /** Undefined if the document has no content yet. Updates that wait for a missing one don't count. */
  info(id: string): { kinds: readonly DocumentKind[]; deleted: boolean } | undefined {
    return this.#documents.get(id)?.info
  }

  /** Undefined if the document is empty, or stored in a newer format. */
  leaf(id: string): Uint8Array | undefined {
    return this.#documents.get(id)?.leaf
  }

  /** Throws `LimitExceeded` for one document too many. */
  lease(id: string): DocumentLease {
    const document = this.#documentFor(id)
    document.leases++
    const { replica } = document
    let isLoaded = this.#isListed && document.isLoaded
    let isHeld = true
    const load = async (): Promise<void> => {
      if (!this.#isListed) await this.#listing
      if (!this.#isListed) throw this.#listingError
      const refusal = await this.#load(document)
      if (refusal) throw refusal
      isLoaded = true
    }
    return {
      replica,
      get isLoaded() {
        return isLoaded
      },
      loaded: isLoaded ? Promise.resolve() : this.#unlessClosed(load()),
      release: () => {
        if (!isHeld) return
        isHeld = false
        document.leases--
        this.#idle.offer(document)
      },
    }
  }

  /** Loads a document for as long as `use` runs. If reading fails, that is reported, and `use` gets what there is. */
  async withDocument<Result>(
    id: string,
    use: (replica: Replica, isWhole: boolean) => Result,
  ): Promise<Result> {
    const lease = this.lease(id)
    try {
      const [loaded] = await Promise.allSettled([lease.loaded])
      return await this.pacer.run(() => use(lease.replica, loaded.status === 'fulfilled'))
    } finally {
      lease.release()
    }
  }

  delete(id: string, source: 'app' | 'peer'): void {
    this.#documentFor(id).delete(source)
  }

  /** Like `ready`, but rejects with a `StorageError` while storage can't be listed. */
  async listed(): Promise<void> {
    await this.ready
    if (!this.#isListed) throw this.#listingError ?? storeClosed()
  }

  /** Takes in what other writers stored since the last listing. Never rejects; a failure is reported and retried. */
  refresh(): Promise<void> {
    if (!this.#isClosed) this.#secondLook.start(SECOND_LOOK_MS, () => void this.#listAgain())
    return this.#listAgain()
  }

  /** Like `refresh`, but lists only once, and rejects with a `StorageError` if that fails. */
  async relist(): Promise<void> {
    await this.#listAgain()
    if (this.#listingError) throw this.#listingError
  }

  /** Every change made before the call is stored, or it rejects with a `StorageError`. */
  async flush(): Promise<void> {
    const wipes = this.#wipes
    const [saved] = await Promise.allSettled([
      this.#saves.status === 'saved' ? this.#lookForWipe() : this.#saves.flush(),
    ])
    // A wipe that came to light meanwhile has made every open document unsaved again.
    if (this.#wipes !== wipes) return this.#listing.then(() => this.flush())
    if (saved.status === 'rejected') throw saved.reason
  }

  /** Rewrites every document that may hold deleted content. Rejects with a `StorageError` if some may be left. */
  async compact(): Promise<void> {
    await this.flush()
    // Another tab may have stored records that we haven't seen.
    await this.relist()
    const fragmented = [...this.#documents.values()].filter((it) => it.keys.length > 1 || hasGarbage(it))
    await this.#compactor.compactAll(fragmented)
    try {
      const damaged = await this.#adapter.keys(setAsidePrefix(this.#context.prefix))
      await inParallel(damaged, PARALLEL_CALLS, (key) => this.#adapter.remove(key))
      await this.#options.adapter.purge?.(this.#context.prefix)
      if (this.notes.has(ATTACHMENTS_NOTE)) await this.#options.adapter.purge?.(this.annex.prefix)
    } catch (cause) {
      throw wrapError('StorageError', 'Storage could not be compacted', cause)
    }
  }

  /** Waits for writes in flight, but starts none: flush first. `erase` then removes every key of the space. */
  async close({ erase = false }: { erase?: boolean | undefined } = {}): Promise<void> {
    this.#isClosed = true
    this.#events.clear()
    this.#saves.close()
    this.#idle.close()
    this.#retry.cancel()
    this.#compactor.close()
    this.#secondLook.stop()
    for (const stop of this.#stopListening.splice(0)) stop?.()
    for (const waiter of this.#awaited) waiter.reject(storeClosed())
    await Promise.all([this.#adapter.close(), this.#turn])
    if (erase) await eraseSession(this.#options.adapter, this.#options.storageId, this.pacer)
  }

  #documentFor(id: string, limit = MAX_DOCUMENTS): StoredDocument {
    let document = this.#documents.get(id)
    if (document) return document
    if (this.#documents.size >= limit) {
      throw new SdkError('LimitExceeded', `A session holds at most ${limit} documents, deleted ones included`)
    }
    document = new StoredDocument(this.#context, id)
    this.#documents.set(id, document)
    return document
  }

  async #listAgain(): Promise<void> {
    this.#listing = this.#listing.then(() => this.#list())
    await Promise.allSettled([this.#unlessClosed(this.#listing.then(() => this.#loadNeeded()))])
  }

  async #list(): Promise<void> {
    const { prefix } = this.#context
    try {
      const before = new Map<string, readonly string[]>()
      for (const { id, keys } of this.#documents.values()) before.set(id, keys)
      const found = new Map<string, string[]>()
      const notes = new Set<string>()
      await this.pacer.each(await this.#adapter.keys(prefix), (key) => {
        const id = documentIdOf(prefix, key)
        if (id === undefined) notes.add(key)
        else if (!found.get(id)?.push(key)) found.set(id, [key])
      })
      this.notes.onListed(notes)
      await this.pacer.each([...found.keys(), ...[...before.keys()].filter((id) => !found.has(id))], (id) => {
        const document = found.has(id) ? this.#documentFor(id, Infinity) : this.#documents.get(id)
        document?.adopt(found.get(id) ?? [], before.get(id) ?? [])
      })
      if (this.#listingError) {
        // Storage has not recovered until what was opened meanwhile is whole.
        for (const document of this.#documents.values())
          if (document.needsLoad) this.#unreadable.add(document)
      }
      this.#isListed = true
      this.#listingError = undefined
    } catch (cause) {
      const isNews = !this.#listingError
      this.#listingError = wrapError('StorageError', 'The stored documents could not be listed', cause)
      this.#retryLater()
      if (isNews) this.#context.report(this.#listingError)
    }
    this.#announceStatus()
  }

  async #loadNeeded(): Promise<void> {
    const needed = [...this.#documents.values()].filter(
      (each) => each.needsLoad || this.#unreadable.has(each),
    )
    // `#load` reports a failure and arranges the retry.
    await inParallel(needed, PARALLEL_CALLS, (document) => this.#load(document).catch(() => {}))
    if (!this.#retry.isWaiting) this.#retry.reset()
  }

  async #load(document: StoredDocument): Promise<SdkError | undefined> {
    try {
      const refusal = await document.load()
      this.#unreadable.delete(document)
      if (refusal) this.#refused.add(document)
      return refusal
    } catch (error) {
      const isNews = this.#unreadable.size === 0
      this.#unreadable.add(document)
      this.#retryLater()
      if (isNews) this.#context.report(error as SdkError)
      throw error
    } finally {
      this.#announceStatus()
    }
  }

  #retryLater(): void {
    if (this.#isClosed) return
    this.#retry.schedule(() => void (this.#listingError ? this.#listAgain() : this.#loadNeeded()))
  }

  #onWake(): void {
    this.#saves.wake()
    // Another tab may have come and gone while this one was frozen.
    if (this.#options.adapter.tabChannelName !== undefined) void this.#listAgain()
  }

  /** Documents in memory are saved again whole. A new listing shows what is left of the others. */
  #onWiped(cause: unknown = 'it was cleared, deleted or replaced'): void {
    this.#wipes++
    for (const document of this.#documents.values()) if (document.isLoaded) document.adopt([], document.keys)
    void this.#listAgain()
    const what = 'Stored data was lost. Open documents are saved again, and peers refill the others'
    this.#context.report(wrapError('StorageError', what, cause))
    this.#events.emit({ type: 'wiped' })
  }

  /** An adapter may notice a wipe only when it is used, as by reading a key that is not there. */
  async #lookForWipe(): Promise<void> {
    if (this.#isClosed || !this.#isListed || !this.#options.adapter.onWiped) return
    await this.#adapter.get(this.#context.prefix).catch((cause) => {
      if (!this.#isClosed) throw wrapError('StorageError', 'The stored documents could not be checked', cause)
    })
  }

  #unlessClosed(work: Promise<void>): Promise<void> {
    const waiter = deferred()
    if (this.#isClosed) waiter.reject(storeClosed())
    this.#awaited.add(waiter)
    void work.then(waiter.resolve, waiter.reject).then(() => this.#awaited.delete(waiter))
    return waiter.promise
  }

  #announceStatus(): void {
    const { status } = this
    if (status === this.#announcedStatus) return
    this.#announcedStatus = status
    this.#events.emit({ type: 'status' })
  }
}
