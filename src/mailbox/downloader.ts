import { sha256 } from '@noble/hashes/sha2.js'
import { quote, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import type { Replica } from '../replica/replica.ts'
import { inParallel } from '../storage/pacer.ts'
import { PARALLEL_CALLS } from '../storage/store-context.ts'
import type { LinkContext } from './context.ts'
import type { News } from './conversation.ts'
import { Coverage } from './coverage.ts'
import { MAX_KNOWN_RECORDS } from './ids.ts'
import { mergedRecord, type Part, partOf } from './ledger.ts'
import { LocalCopy, withCopy } from './local-copy.ts'
import { recordId } from './protocol.ts'
import { type Entry, isGenuine, isVouchedFor, openRecord } from './record.ts'

/** A download waits for storage after this many documents, which bounds the replicas in memory. */
const DOCUMENTS_PER_FLUSH = 256

export interface DownloadListener {
  /** The mailbox holds more of this document than before. */
  onGained(documentId: string): void
  /** It holds less. */
  onLost(documentId: string): void
  /** A record has been dealt with, for better or worse. */
  onIdle(): void
}

/** Takes a mailbox's records into the store, and keeps the ledger true. */
export class Downloader {
  /** Records that no writer made. Writers have them removed, which tells whoever has the original to upload it. */
  readonly forged = new Set<string>()
  /** A record is being applied, and is not yet in the ledger. */
  isBusy = false
  readonly #context: LinkContext
  readonly #listener: DownloadListener
  /** Genuine records that we can't use whole, as those of a newer format or that arrived altered. */
  readonly #unusable = new Map<string, SdkError>()
  /** Documents whose records we have asked for again. If that didn't help, asking once more won't. */
  readonly #refetched = new Set<string>()
  #isClosed = false

  constructor(context: LinkContext, listener: DownloadListener) {
    this.#context = context
    this.#listener = listener
  }

  /** Why this device does not have all that the mailbox holds, however long it waits. */
  get problem(): SdkError | undefined {
    for (const error of this.#unusable.values()) return error
    return undefined
  }

  async take(news: News): Promise<void> {
    const { ledger } = this.#context
    if (this.#isClosed) return
    if (news.type === 'gone') return this.#forget(news.ids)
    if (ledger.records.size >= MAX_KNOWN_RECORDS && !ledger.records.has(news.id)) {
      throw new SdkError('LimitExceeded', `It lists more than ${MAX_KNOWN_RECORDS} records`)
    }
    if (news.type === 'merged') return this.#takeMerge(news)
    this.isBusy = true
    try {
      await this.#takeRecord(news.id, news.bytes)
    } finally {
      this.isBusy = false
      this.#listener.onIdle()
      this.#context.onChange()
    }
  }

  /** Whether this copy lacks what we downloaded before, as after a crash or a wipe, and a new download may help. */
  isLacking({ id, coverage, isWhole }: LocalCopy): boolean {
    if (!coverage.includes(this.#context.ledger.coverageOf(id))) return isWhole && !this.#refetched.has(id)
    this.#refetched.delete(id)
    return false
  }

  /** The records to ask for again, and what to call once they have come. */
  async findLacking(): Promise<{ recordIds: string[]; onFetched(): void }> {
    const { store, ledger, onProgress } = this.#context
    const doubtful: string[] = []
    await store.pacer.each(ledger.documentIds(), (id) => {
      if (ledger.matches(id, store.leaf(id))) this.#refetched.delete(id)
      else doubtful.push(id)
    })
    const lacking = new Set<string>()
    await inParallel(doubtful, PARALLEL_CALLS, async (id) => {
      if (this.#isClosed) return
      await withCopy(store, id, (copy) => this.isLacking(copy) && lacking.add(id))
      onProgress()
    })
    const records = new Set([...lacking].flatMap((id) => ledger.recordsOf(id)))
    // Too many updates may have been waiting for one that has come since.
    const mayFitNow = [...this.#unusable].filter(([, { code }]) => code === 'LimitExceeded').map(([id]) => id)
    return {
      recordIds: [...[...records].map(({ id }) => id), ...mayFitNow],
      onFetched: () => {
        for (const id of lacking) if (!ledger.matches(id, store.leaf(id))) this.#refetched.add(id)
      },
    }
  }

  /** What failed on one connection is tried again on the next. */
  startOver(): void {
    this.#refetched.clear()
    this.#forget([...this.#unusable.keys(), ...this.forged])
  }

  close(): void {
    this.#isClosed = true
  }

  #forget(recordIds: readonly string[]): void {
    if (recordIds.length === 0) return
    for (const id of recordIds) {
      this.forged.delete(id)
      this.#unusable.delete(id)
    }
    for (const id of this.#context.ledger.remove(recordIds)) this.#listener.onLost(id)
    this.#context.onChange()
  }

  /** If we were wrong about what a record holds, our own merge of it would lose the rest. */
  #takeMerge(merge: Extract<News, { type: 'merged' }>): void {
    const { ledger, keys } = this.#context
    const replaced = merge.replaced.flatMap((id) => ledger.records.get(id) ?? [])
    const areKnown =
      replaced.length === merge.replaced.length && replaced.every(({ parts }) => parts.size > 0)
    if (areKnown && isVouchedFor(merge, merge.voucher, keys)) {
      ledger.add(mergedRecord(merge.id, merge.size, replaced))
      return
    }
    // Without these, the next connection is sent the record itself.
    this.#forget(merge.replaced)
    const flaw = areKnown ? 'that no writer vouches for' : 'of records that this device could not read'
    throw new SdkError('SerializationError', `It announced a merge ${flaw}`)
  }

  async #takeRecord(id: string, bytes: Uint8Array): Promise<void> {
    const { store, ledger, keys, name, report } = this.#context
    const parts = new Map<string, Part>()
    const leaves = new Map<string, Uint8Array>()
    const isAltered = await store.pacer.run(() => recordId(bytes, sha256) !== id)
    if (!isAltered && !(await store.pacer.run(() => isGenuine(bytes, keys)))) {
      if (this.forged.size === 0) {
        report(new SdkError('SerializationError', `The ${name} sent a forged record, which is ignored`))
      }
      this.#forget([id])
      ledger.add({ id, size: bytes.length, parts })
      this.forged.add(id)
      return
    }
    try {
      // The id may be that of a good record, so it must not be removed, and we lack what it holds.
      if (isAltered) throw new SdkError('SerializationError', 'It was altered on its way')
      const entries = await store.pacer.run(() => openRecord(bytes, keys))
      for (let start = 0; start < entries.length && !this.#isClosed; start += DOCUMENTS_PER_FLUSH) {
        // The store reports its own failures, and keeps what it could not save.
        if (start > 0) await Promise.allSettled([store.flush()])
        await inParallel(entries.slice(start, start + DOCUMENTS_PER_FLUSH), PARALLEL_CALLS, (entry) =>
          store.withDocument(entry.id, (replica, isWhole) => {
            const part = this.#apply(entry, replica)
            if (!part) return
            parts.set(entry.id, part)
            const { coverage, leaf } = new LocalCopy(store, entry.id, replica, isWhole)
            const held = Coverage.union([ledger.coverageOf(entry.id), part.coverage])
            if (leaf && held.equals(coverage)) leaves.set(entry.id, leaf)
          }),
        )
      }
    } catch (cause) {
      const error = this.#explain('a record', cause)
      if (!this.problem) report(error)
      this.#forget([id])
      this.#unusable.set(id, error)
      // With no parts, it is neither merged nor remembered.
      return ledger.add({ id, size: bytes.length, parts: new Map() })
    }
    if (this.#isClosed) return
    if (this.#unusable.has(id)) this.#forget([id])
    ledger.add({ id, size: bytes.length, parts })
    for (const [documentId, leaf] of leaves) ledger.noteLeaf(documentId, leaf)
    for (const documentId of parts.keys()) this.#listener.onGained(documentId)
  }

  /** Undefined for an update that no replica could ever take. Throws `LimitExceeded` for one that may fit later. */
  #apply(entry: Entry, replica: Replica): Part | undefined {
    const { store, report, onProgress } = this.#context
    if (this.#isClosed) return undefined
    onProgress()
    let part: Part | undefined
    try {
      part = partOf(entry)
      if (!entry.update) store.delete(entry.id, 'peer')
      else if (!store.info(entry.id)?.deleted) replica.apply(entry.update, 'peer')
      return part
    } catch (cause) {
      if (part && cause instanceof SdkError && cause.code === 'LimitExceeded') throw cause
      report(this.#explain(`an update to ${quote(entry.id)}`, cause))
      return undefined
    }
  }

  #explain(what: string, cause: unknown): SdkError {
    const error = toSdkError('Internal', 'It could not be applied', cause)
    return wrapError(error.code, `Refused ${what} from the ${this.#context.name}`, error)
  }
}
