import { equalBytes, NO_BYTES } from '../base/bytes.ts'
import type { SdkError } from '../base/errors.ts'
import { type DocumentKind, kindsOf } from '../replica/kinds.ts'
import type { LocalChange } from '../replica/local-change.ts'
import type { Replica, ReplicaChange } from '../replica/replica.ts'
import type { Update } from '../replica/update.ts'
import type { Compactable } from './chores.ts'
import type { Compactor } from './compactor.ts'
import { type LoadTarget, loadDocument } from './document-loader.ts'
import { FORMAT_VERSION, isTombstone, tombstoneKey, trustedSummary } from './record-key.ts'
import { type LogOwner, RecordLog } from './record-log.ts'
import { addChecksum } from './record-value.ts'
import type { Saveable } from './save-queue.ts'
import { type StoreContext, type StoreEvent, storageFailure } from './store-context.ts'
import { type Summary, summarize, summarizeTombstone } from './summary.ts'

export interface DocumentContext extends StoreContext {
  /** True while storage is first listed. The app gets no events for the documents that are found then. */
  isStarting(): boolean
  emit(events: StoreEvent[]): void
  onLocalChange(local: LocalChange): void
  needsSave(document: StoredDocument, urgent: boolean): void
  readonly compactor: Pick<Compactor<StoredDocument>, 'tidy' | 'isAtWork'>
  reload(document: StoredDocument): void
  /** The document may have become idle. */
  settled(document: StoredDocument): void
}

/** One document of a session: always its keys and summary, and its replica while that is needed. */
export class StoredDocument implements LogOwner, Saveable, LoadTarget, Compactable {
  readonly id: string
  keys: readonly string[] = []
  skipped: readonly string[] = []
  refusal: SdkError | undefined
  isDeleted = false
  wasEditedHere = false
  leases = 0
  readonly #context: DocumentContext
  #log: RecordLog | undefined
  #summary: Summary | undefined
  /** `#summary` describes exactly `keys`, so reading them doesn't change it. */
  #isTrusted = true
  /** Keeps the document listed while another writer's records are read. */
  #formerKinds: readonly DocumentKind[] | undefined
  #isAnnounced = false
  #loading: Promise<void> | undefined
  #mayPreload = true
  #writes = 0

  constructor(context: DocumentContext, id: string) {
    this.#context = context
    this.id = id
  }

  get info(): { kinds: readonly DocumentKind[]; deleted: boolean } | undefined {
    if (this.isDeleted) return { kinds: [], deleted: true }
    const kinds = this.#summary?.kinds ?? (this.#log ? kindsOf(this.#log.replica.doc) : [])
    if (kinds.length > 0) return { kinds, deleted: false }
    return this.#formerKinds && this.needsLoad ? { kinds: this.#formerKinds, deleted: false } : undefined
  }

  get leaf(): Uint8Array | undefined {
    if (this.isDeleted) return this.summary().leaf
    return this.refusal || !(this.#summary || this.#log) ? undefined : this.summary().leaf
  }

  get replica(): Replica {
    return this.#open().replica
  }

  get isLoaded(): boolean {
    return this.isDeleted || (!this.refusal && !this.#loading && this.unreadKeys().length === 0)
  }

  /** Its leaf can't be known, or its replica isn't whole, until it is loaded. */
  get needsLoad(): boolean {
    return (this.#log !== undefined || !this.#isTrusted) && this.unreadKeys().length > 0
  }

  get isIdle(): boolean {
    const isBusy =
      this.#loading || this.#writes > 0 || this.#log?.hasUnsaved || this.#context.compactor.isAtWork(this)
    return this.leases === 0 && !isBusy && !this.needsLoad
  }

  get wholeLog(): RecordLog | undefined {
    return this.refusal || this.unreadKeys().length > 0 ? undefined : this.#log
  }

  /** Its keys, while it is not in memory and their records add up to all of it. */
  get restingKeys(): readonly string[] | undefined {
    const isPlain = this.#isTrusted && !this.#summary?.isWaiting && this.skipped.length === 0
    return isPlain && !this.#log && !this.isDeleted ? this.keys : undefined
  }

  unreadKeys(): string[] {
    if (this.isDeleted) return []
    return this.keys.filter((key) => !this.#log?.has(key) && !this.skipped.includes(key))
  }

  preload(records: ReadonlyMap<string, readonly Update[]>): boolean {
    const isWhole = this.#isTrusted && !this.#summary?.isWaiting && records.size === this.keys.length
    const onBad = (): void => {
      this.#mayPreload = false
      this.distrustSummary()
      this.#context.reload(this)
    }
    return this.#mayPreload && isWhole && this.#log?.preload(records, onBad) === true
  }

  distrustSummary(): void {
    if (!this.isDeleted) this.#changed(undefined, 'storage')
  }

  summary(): Summary {
    this.#summary ??= this.isDeleted ? summarizeTombstone(this.id) : summarize(this.id, this.replica)
    return this.#summary
  }

  /** Frees the replica, and keeps its summary. Call it only while `isIdle`. */
  unload(): void {
    if (!this.#log) return
    this.summary()
    this.#isTrusted = true
    this.#log = undefined
  }

  /** Takes in a listing that began when the keys were `before`; our own writes since then stand. */
  adopt(listed: readonly string[], before: readonly string[]): void {
    const [known, earlier, found] = [new Set(this.keys), new Set(before), new Set(listed)]
    const gone = before.filter((key) => known.has(key) && !found.has(key))
    const fresh = listed.filter((key) => !known.has(key) && !earlier.has(key))
    if (gone.length + fresh.length === 0) return
    this.#formerKinds = this.info?.kinds
    this.keys = [...this.keys.filter((key) => found.has(key) || !earlier.has(key)), ...fresh]
    if (this.keys.some(isTombstone)) {
      this.delete('storage')
      void this.#context.compactor.tidy(this, 'saved', true)
    } else if (this.isDeleted) this.#context.needsSave(this, false)
    else {
      const stored = trustedSummary(this.keys)
      this.#log?.forget(gone, stored)
      if (this.#log?.hasUnsaved) this.#context.needsSave(this, false)
      // A replica that nothing has changed yet will be exactly what these records add up to.
      const isPristine =
        !this.#log || (this.#log.replica.isEmpty && !this.#log.hasUnsaved && this.#writes === 0)
      // Another tab's compaction changes keys and not the leaf. Without a leaf to go by, loading will tell.
      const isOther = !equalBytes(stored?.leaf ?? NO_BYTES, this.#summary?.leaf ?? NO_BYTES)
      this.#changed(isPristine ? stored : undefined, 'storage', isPristine && stored && isOther)
    }
  }

  delete(source: 'app' | 'peer' | 'storage'): void {
    if (this.isDeleted) return
    const isNews = source !== 'storage' || !this.#context.isStarting() || this.leases > 0 || this.#isAnnounced
    this.isDeleted = true
    this.#summary = this.#log = undefined
    if (source !== 'storage') this.#context.needsSave(this, source === 'app')
    const { id } = this
    if (source === 'app') this.#context.onLocalChange({ type: 'deletion', id })
    this.#context.emit([
      { type: 'leafChanged', id },
      ...(isNews ? [{ type: 'deleted', id, source } as const] : []),
    ])
  }

  /** Rejects with a `StorageError` if reading fails. Otherwise resolves with the refusal of a newer format, if any. */
  async load(): Promise<SdkError | undefined> {
    this.#loading ??= this.#read().finally(() => {
      this.#loading = undefined
      this.#context.settled(this)
    })
    await this.#loading
    return this.isDeleted ? undefined : this.refusal
  }

  async save(): Promise<void> {
    this.#writes++
    try {
      if (!this.isDeleted) await this.#log?.save()
      else if (!this.keys.some(isTombstone)) {
        const key = tombstoneKey(this.#context.prefix, this.id)
        await this.#context.adapter.set(key, addChecksum(key, FORMAT_VERSION, NO_BYTES))
        this.keys = [...this.keys, key]
      }
      const tidied = this.#context.compactor.tidy(this, 'saved', this.isDeleted)
      // Whoever awaits a deletion expects the content to be gone.
      if (this.isDeleted) await tidied
    } catch (cause) {
      throw storageFailure(this.id, 'saved', cause)
    } finally {
      this.#writes--
      this.#context.settled(this)
    }
  }

  #open(): RecordLog {
    if (this.#log) return this.#log
    const log: RecordLog = new RecordLog(this.#context, this, (change) => {
      if (this.#log === log) this.#onChange(log, change)
    })
    if (!this.isDeleted) this.#log = log
    return log
  }

  #onChange(log: RecordLog, change: ReplicaChange): void {
    if (change.source !== 'storage') {
      log.note(change)
      const isLocal = change.source !== 'peer'
      this.wasEditedHere ||= isLocal
      // Sync must hear of it before the app does, whose listeners may edit again or go offline.
      if (isLocal) this.#context.onLocalChange({ type: 'edit', id: this.id, change })
      this.#changed(undefined, 'edit', !change.changes.isEmpty)
      this.#context.needsSave(this, isLocal)
    } else if (!this.#isTrusted) this.#changed(undefined, 'storage', !change.changes.isEmpty)
  }

  #changed(trusted: Summary | undefined, cause: 'edit' | 'storage', hasNewContent = false): void {
    this.#summary = trusted
    this.#isTrusted = trusted !== undefined
    const { id } = this
    const events: StoreEvent[] = [{ type: 'leafChanged', id }]
    const isNews = cause !== 'storage' || !this.#context.isStarting()
    if (!this.#isAnnounced && this.info) {
      this.#isAnnounced = true
      if (isNews) events.push({ type: 'added', id })
    }
    if (isNews && hasNewContent) events.push({ type: 'changed', id })
    this.#context.emit(events)
  }

  async #read(): Promise<void> {
    const { runtime, compactor } = this.#context
    const log = this.#open()
    await loadDocument(this.#context, this, log)
    const finish = async (): Promise<void> => {
      // A view is about to show it, and a compaction can then read from that.
      if (log.replica.isPreloaded) await runtime.pause()
      log.replica.checkPreloaded()
      await compactor.tidy(this, 'loaded')
    }
    void finish()
  }
}
