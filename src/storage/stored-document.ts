import { NO_BYTES } from '../base/bytes.ts'
import { quote, SdkError } from '../base/errors.ts'
import { type DocumentKind, kindsOf } from '../replica/kinds.ts'
import type { Replica, ReplicaChange } from '../replica/replica.ts'
import type { Update } from '../replica/update.ts'
import type { Compactor, Occasion } from './compactor.ts'
import { inParallel } from './pacer.ts'
import { readRecords } from './read-records.ts'
import {
  documentPrefix,
  FORMAT_VERSION,
  isNewerFormat,
  isTombstone,
  supersedesContent,
  tombstoneKey,
  trustedSummary,
} from './record-key.ts'
import { type LogOwner, RecordLog } from './record-log.ts'
import { addChecksum } from './record-value.ts'
import type { Saveable } from './save-queue.ts'
import { PARALLEL_CALLS, type StoreContext, type StoreEvent, storageFailure } from './store-context.ts'
import { type Summary, summarize, summarizeTombstone } from './summary.ts'

export interface DocumentContext extends StoreContext {
  /** The first listing is being taken in, so what storage holds is no news. */
  isStarting(): boolean
  emit(events: StoreEvent[]): void
  needsSave(document: StoredDocument, urgent: boolean): void
  readonly compactor: Pick<Compactor<StoredDocument>, 'tidy' | 'isAtWork'>
  reload(document: StoredDocument): void
  /** The document may have become idle. */
  settled(document: StoredDocument): void
}

/** One document of a session: always its keys and summary, and its replica while that is needed. */
export class StoredDocument implements LogOwner, Saveable {
  readonly id: string
  keys: readonly string[] = []
  leases = 0
  readonly #context: DocumentContext
  #log: RecordLog | undefined
  #summary: Summary | undefined
  /** `#summary` describes exactly `keys`, so reading them doesn't change it. */
  #isTrusted = true
  /** Keeps the document listed while another writer's records are read. */
  #formerKinds: readonly DocumentKind[] | undefined
  #isDeleted = false
  #isAnnounced = false
  /** Records that are left alone: of a newer format, or damaged and stuck. */
  #skipped: readonly string[] = []
  #refusal: SdkError | undefined
  #loading: Promise<void> | undefined
  #mayPreload = true
  #writes = 0

  constructor(context: DocumentContext, id: string) {
    this.#context = context
    this.id = id
  }

  get info(): { kinds: readonly DocumentKind[]; deleted: boolean } | undefined {
    if (this.#isDeleted) return { kinds: [], deleted: true }
    const kinds = this.#summary?.kinds ?? (this.#log ? kindsOf(this.#log.replica.doc) : [])
    if (kinds.length > 0) return { kinds, deleted: false }
    return this.#formerKinds && this.needsLoad ? { kinds: this.#formerKinds, deleted: false } : undefined
  }

  get leaf(): Uint8Array | undefined {
    if (this.#isDeleted) return this.summary().leaf
    return this.#refusal || !(this.#summary || this.#log) ? undefined : this.summary().leaf
  }

  get replica(): Replica {
    return this.#open().replica
  }

  get isLoaded(): boolean {
    return this.#isDeleted || (!this.#refusal && !this.#loading && this.#unread().length === 0)
  }

  /** Its leaf can't be known, or its replica isn't whole, until it is loaded. */
  get needsLoad(): boolean {
    return (this.#log !== undefined || !this.#isTrusted) && this.#unread().length > 0
  }

  get isIdle(): boolean {
    const isBusy =
      this.#loading || this.#writes > 0 || this.#log?.hasUnsaved || this.#context.compactor.isAtWork(this)
    return this.leases === 0 && !isBusy && !this.needsLoad
  }

  /** Its records hold content that has been deleted since. */
  get hasGarbage(): boolean {
    return this.#isDeleted
      ? this.nextChore('saved') !== undefined
      : !this.#refusal && this.keys.some((key) => supersedesContent(key) && !this.#skipped.includes(key))
  }

  /** Of its records before compression, while it is loaded. */
  get bytes(): number {
    return this.#log?.bytes ?? 0
  }

  summary(): Summary {
    this.#summary ??= this.#isDeleted ? summarizeTombstone(this.id) : summarize(this.id, this.replica)
    return this.#summary
  }

  /** Only while idle. */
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
    } else if (this.#isDeleted) this.#context.needsSave(this, false)
    else {
      const stored = trustedSummary(this.keys)
      this.#log?.forget(gone, stored)
      if (this.#log?.hasUnsaved) this.#context.needsSave(this, false)
      // A replica that nothing has changed yet will be exactly what these records add up to.
      const isPristine =
        !this.#log || (this.#log.replica.isEmpty && !this.#log.hasUnsaved && this.#writes === 0)
      this.#changed(isPristine ? stored : undefined, 'storage')
    }
  }

  delete(source: 'app' | 'peer' | 'storage'): void {
    if (this.#isDeleted) return
    const isNews = source !== 'storage' || !this.#context.isStarting() || this.leases > 0 || this.#isAnnounced
    this.#isDeleted = true
    this.#summary = this.#log = undefined
    if (source !== 'storage') this.#context.needsSave(this, source === 'app')
    const { id } = this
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
    return this.#isDeleted ? undefined : this.#refusal
  }

  async save(): Promise<void> {
    this.#writes++
    try {
      if (!this.#isDeleted) await this.#log?.save()
      else if (!this.keys.some(isTombstone)) {
        const key = tombstoneKey(this.#context.prefix, this.id)
        await this.#context.adapter.set(key, addChecksum(key, FORMAT_VERSION, NO_BYTES))
        this.keys = [...this.keys, key]
      }
      const tidied = this.#context.compactor.tidy(this, 'saved', this.#isDeleted)
      // Whoever awaits a deletion expects the content to be gone.
      if (this.#isDeleted) await tidied
    } catch (cause) {
      throw storageFailure(this.id, 'saved', cause)
    } finally {
      this.#writes--
      this.#context.settled(this)
    }
  }

  #open(): RecordLog {
    if (this.#log) return this.#log
    const log = new RecordLog(this.#context, this)
    if (this.#isDeleted) return log
    this.#log = log
    log.replica.subscribe((change) => {
      if (this.#log === log) this.#onChange(log, change)
    })
    return log
  }

  #onChange(log: RecordLog, change: ReplicaChange): void {
    if (change.source !== 'storage') {
      log.note(change)
      this.#changed(undefined, change)
      this.#context.needsSave(this, change.source !== 'peer')
    } else if (!this.#isTrusted) this.#changed(undefined, 'storage')
  }

  #changed(trusted: Summary | undefined, cause: ReplicaChange | 'storage'): void {
    this.#summary = trusted
    this.#isTrusted = trusted !== undefined
    const { id } = this
    const events: StoreEvent[] = [{ type: 'leafChanged', id }]
    if (!this.#isAnnounced && this.info) {
      this.#isAnnounced = true
      if (cause !== 'storage' || !this.#context.isStarting()) events.push({ type: 'added', id })
    }
    if (cause !== 'storage') events.push({ type: 'updated', id, change: cause })
    this.#context.emit(events)
  }

  #unread(): string[] {
    if (this.#isDeleted) return []
    return this.keys.filter((key) => !this.#log?.has(key) && !this.#skipped.includes(key))
  }

  async #read(): Promise<void> {
    const { adapter, prefix } = this.#context
    const log = this.#open()
    const missed = new Set<string>()
    let isPreloaded = false
    const preload = (records: ReadonlyMap<string, readonly Update[]>): boolean => {
      const isWhole = this.#isTrusted && !this.#summary?.isWaiting && records.size === this.keys.length
      isPreloaded = this.#mayPreload && isWhole && log.preload(records, () => this.#onBadPreload())
      return isPreloaded
    }
    try {
      for (let unread = this.#unread(); unread.length > 0; unread = this.#unread()) {
        let raced = false
        for (const [key, outcome] of await readRecords(this.#context, this.id, log, unread, preload)) {
          if (outcome === 'setAside') this.keys = this.keys.filter((other) => other !== key)
          else if (outcome !== 'gone') this.#skipped = [...this.#skipped, key]
          else if (missed.has(key)) throw new Error('storage lists a record that it does not return')
          else raced = !!missed.add(key)
          if (outcome === 'newer') this.#refuse()
          if (!this.#isDeleted) this.#changed(undefined, 'storage')
        }
        // Another tab compacted, and what is gone is now in a record that we haven't seen.
        const before = this.keys
        if (raced) this.adopt(await adapter.keys(documentPrefix(prefix, this.id)), before)
      }
    } catch (cause) {
      throw storageFailure(this.id, 'read', cause)
    }
    if (isPreloaded) void this.#finishPreload(log)
    else void this.#context.compactor.tidy(this, 'loaded')
  }

  /** Once the document has been shown, and before the first keystroke would have to wait for it. */
  async #finishPreload(log: RecordLog): Promise<void> {
    await this.#context.runtime.pause()
    if (this.#log === log) await this.#context.pacer.run(() => log.replica.integratePreloaded())
    await this.#context.compactor.tidy(this, 'loaded')
  }

  #onBadPreload(): void {
    this.#mayPreload = false
    this.#changed(undefined, 'storage')
    this.#context.reload(this)
  }

  #refuse(): void {
    if (this.#refusal) return
    const message = `Document ${quote(this.id)} was stored by a newer version of reconverge. Update the app to open it`
    this.#refusal = new SdkError('StorageError', message)
    this.#context.report(this.#refusal)
  }

  /** The compaction that is due, or the clearing away of a deleted document. */
  nextChore(occasion: Occasion): (() => Promise<void>) | undefined {
    if (this.#isDeleted) {
      const left = this.keys.filter(
        (key) => !isTombstone(key) && !isNewerFormat(key) && !this.#skipped.includes(key),
      )
      if (left.length === 0 || !this.keys.some(isTombstone)) return undefined
      return () =>
        inParallel(left, PARALLEL_CALLS, async (key) => {
          await this.#context.adapter.remove(key)
          this.keys = this.keys.filter((other) => other !== key)
        })
    }
    const log = this.#log
    if (!log || this.#refusal || this.#unread().length > 0) return undefined
    // Without a summary of exactly these records, every start would have to load the document.
    const lacksSummary = this.#skipped.length === 0 && occasion === 'loaded' && !trustedSummary(this.keys)
    const isWanted = occasion === 'asked' ? log.isFragmented : occasion === 'loaded' && this.hasGarbage
    const extent = lacksSummary || isWanted ? 'all' : log.due(occasion === 'loaded')
    return extent && (() => log.compact(extent))
  }
}
