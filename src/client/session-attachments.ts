import type { SessionFiles } from '../attachments/session-files.ts'
import { type ReportError, SdkError } from '../base/errors.ts'
import { Retry } from '../base/retry.ts'
import type { Cancel, Runtime } from '../base/runtime.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import { isHiddenId } from '../storage/hidden-documents.ts'
import { ATTACHMENTS_NOTE } from '../storage/record-key.ts'
import { attachmentCode } from './on-demand-code.ts'

/** For code that can't be fetched, and for storage that can't be read. */
const LOAD_BACKOFF = { firstMs: 1000, maxMs: 30_000 }

export interface SessionAttachmentsOwner {
  readonly runtime: Runtime
  readonly readOnly: boolean
  readonly copiesAll: boolean
  readonly report: ReportError
  store(): DocumentStore | Promise<DocumentStore>
  onStatusChanged(): void
}

/** Stands in for a session's attachments and versions until it uses some or turns out to hold some. */
export class SessionAttachments {
  /** Undefined until `load` has succeeded. */
  loaded: SessionFiles | undefined
  readonly #owner: SessionAttachmentsOwner
  readonly #retry: Retry
  readonly #waiting = new Set<(files: SessionFiles) => void>()
  readonly #writes = new Set<Promise<unknown>>()
  #loading: Promise<SessionFiles> | undefined
  #isNeeded = false
  #stopWatching: Cancel | undefined
  #closed: SdkError | undefined

  constructor(owner: SessionAttachmentsOwner) {
    this.#owner = owner
    this.#retry = new Retry(owner.runtime, LOAD_BACKOFF)
  }

  get copiesAll(): boolean {
    return this.#owner.copiesAll
  }

  get isWriting(): boolean {
    return this.#writes.size > 0
  }

  /** No attachment that was added here is waiting for a peer or a mailbox. */
  get isSynced(): boolean {
    return this.loaded?.isSynced ?? !this.#isNeeded
  }

  /** Loads the code as soon as the store shows a sign of attachments. */
  watch(store: DocumentStore): void {
    const check = (): void => {
      if (store.notes.has(ATTACHMENTS_NOTE) || store.ids(true).some(isHiddenId)) this.#need()
    }
    void store.ready.then(check)
    this.#stopWatching = store.subscribe((event) => {
      if (event.type === 'leafChanged' && isHiddenId(event.id)) this.#need()
    })
  }

  /** Rejects with a `NetworkError` if the code can't be fetched, or with a `StorageError`. */
  load(): Promise<SessionFiles> {
    if (this.#closed) return Promise.reject(this.#closed)
    this.#loading ??= this.#open().catch((error) => {
      this.#loading = undefined
      throw error
    })
    return this.#loading
  }

  /** Like `load`, but undefined for a session that has no attachments. */
  async loadIfNeeded(): Promise<SessionFiles | undefined> {
    await (await this.#owner.store()).ready
    return this.#isNeeded || this.#loading ? this.load() : undefined
  }

  /** It doesn't cause the loading. */
  whenLoaded(use: (files: SessionFiles) => void): Cancel {
    if (this.loaded) use(this.loaded)
    else this.#waiting.add(use)
    return () => void this.#waiting.delete(use)
  }

  /** Has `flush`, `whenSynced` and the status wait for a write that the app has begun. */
  track<Result>(write: Promise<Result>): Promise<Result> {
    const { onStatusChanged } = this.#owner
    this.#writes.add(write)
    onStatusChanged()
    return write.finally(() => {
      this.#writes.delete(write)
      onStatusChanged()
    })
  }

  /** Undefined unless writes are under way. It rejects if storage refuses one; other failures changed nothing. */
  whenWritten(): Promise<void> | undefined {
    if (!this.isWriting) return undefined
    return Promise.allSettled([...this.#writes]).then((outcomes) => {
      for (const outcome of outcomes) {
        const error: unknown = outcome.status === 'rejected' && outcome.reason
        if (error instanceof SdkError && ['StorageError', 'NetworkError'].includes(error.code)) throw error
      }
    })
  }

  /** Peers take attachments once they have the references, so this waits for `syncDocuments` first. */
  async whenSynced(
    syncDocuments: () => Promise<void>,
    peerId: string | undefined,
    timeoutMs: number,
  ): Promise<void> {
    const before = this.loaded?.handover.ids()
    try {
      await syncDocuments()
    } catch (error) {
      const handover = this.loaded?.handover
      if (!handover?.owed.length || !(error instanceof SdkError) || this.#closed) throw error
      const message = `${error.message}. It also waits for ${handover.describe(handover.owed, peerId)}`
      throw new SdkError(error.code, message, { cause: error.cause })
    }
    if (!before && !this.#isNeeded) return
    const files = await this.load()
    await files.handover.whenHanded(await files.addedHere(), peerId, timeoutMs)
  }

  close(reason: SdkError): void {
    this.#closed = reason
    this.#retry.cancel()
    this.#stopWatching?.()
    this.loaded?.close()
  }

  #need(): void {
    if (this.#isNeeded) return
    this.#isNeeded = true
    const attempt = (): void => {
      this.load().catch((error: SdkError) => {
        if (this.#closed) return
        this.#retry.schedule(attempt)
        if (this.#retry.failures === 1) this.#owner.report(error)
      })
    }
    attempt()
  }

  async #open(): Promise<SessionFiles> {
    const [code, store] = await Promise.all([
      attachmentCode.code ?? attachmentCode.load(),
      this.#owner.store(),
    ])
    await store.listed()
    if (this.#closed) throw this.#closed
    const files = new code.SessionFiles({ ...this.#owner, store })
    try {
      await files.open()
      if (this.#closed) throw this.#closed
    } catch (error) {
      files.close()
      throw error
    }
    this.loaded = files
    for (const use of this.#waiting) use(files)
    this.#waiting.clear()
    this.#owner.onStatusChanged()
    return files
  }
}
