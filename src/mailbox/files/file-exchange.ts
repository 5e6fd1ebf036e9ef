import type { Holder } from '../../attachments/holder.ts'
import { partCount } from '../../attachments/manifest.ts'
import { SdkError, toSdkError, wrapError } from '../../base/errors.ts'
import { Retry } from '../../base/retry.ts'
import type { Cancel } from '../../base/runtime.ts'
import type { MailboxStatus } from '../config.ts'
import { isLackOfRoom } from '../refusal.ts'
import type { Uploader } from '../uploader.ts'
import type { FileContext } from './file-context.ts'
import type { StoredFile } from './file-protocol.ts'
import { openPart } from './file-seal.ts'
import { FileSweeper } from './file-sweeper.ts'
import { FileUploader } from './file-uploader.ts'
import { PartWindow } from './part-window.ts'

/** Between lists of the files, while each is out of date by the time it arrives. */
const LIST_BACKOFF = { firstMs: 250, maxMs: 30_000 }

export interface ExchangeOwner {
  /** Of the documents, whose edits go first. */
  readonly uploader: Uploader
  /** Whether this device has all the documents that the mailbox holds, and so knows every reference in it. */
  hasAllDocuments(): boolean
  onFailure(error: SdkError): void
}

/** A session's attachments and one connection to a mailbox. The session's downloads use it as one of their sources. */
export class FileExchange implements Holder {
  readonly role = 'mailbox'
  readonly name: string
  activity = 0
  readonly #context: FileContext
  readonly #owner: ExchangeOwner
  readonly #uploads: FileUploader
  readonly #sweeper: FileSweeper
  readonly #fetches: PartWindow
  readonly #listing: Retry
  readonly #subscriptions: Cancel[]
  /** Attachments of which this connection has brought a bad part. */
  readonly #spoiled = new Set<string>()
  #isHolder = false
  #isWorking = false
  #isWoken = false
  /** The edits up to this generation of the backlog go before our next write. */
  #editsUpTo: number | undefined

  constructor(context: Omit<FileContext, 'wake'>, owner: ExchangeOwner) {
    const { files, runtime } = context
    this.name = context.name
    this.#context = { ...context, wake: this.wake }
    this.#owner = owner
    this.#uploads = new FileUploader(this.#context)
    this.#sweeper = new FileSweeper(this.#context)
    this.#fetches = new PartWindow(runtime)
    this.#listing = new Retry(runtime, LIST_BACKOFF)
    this.#subscriptions = [
      files.references.subscribe((ids) => this.#review(ids)),
      files.chunks.subscribe(() => this.#review([])),
      files.handover.changes.subscribe(this.wake),
    ]
    this.wake()
  }

  /** Whether we know what the mailbox holds, and the session knows that too. */
  get isCurrent(): boolean {
    return this.#isHolder && this.#context.index.isCurrent
  }

  get status(): MailboxStatus {
    const { refusal, pending } = this.#uploads
    if (refusal) return refusal === 'failed' ? 'unreachable' : 'full'
    return this.isCurrent && pending.length === 0 ? 'saved' : 'saving'
  }

  get hasRoom(): boolean {
    return this.#fetches.hasRoom
  }

  /** The attachments that were added here, and that the mailbox lacks and has not refused. */
  owed(): string[] {
    return this.#uploads.owed()
  }

  /** The index covers every attachment. */
  ask(): void {}

  sizeOf(id: string): number | undefined {
    return this.#spoiled.has(id) ? undefined : this.#context.index.sizeOf(id)
  }

  refusal(id: string): string | undefined {
    return this.#spoiled.has(id) ? 'has altered it' : this.#uploads.obstacleTo(id)
  }

  async fetch(id: string, part: number, length: number): Promise<Uint8Array | undefined> {
    const { index, conversation, keys, files } = this.#context
    const name = { tag: index.tagOf(id), part }
    const sealed = await this.#fetches.track(length, conversation.fetchPart(name))
    files.holders.changed()
    try {
      return sealed && openPart(name, sealed, keys)
    } catch (cause) {
      if (!this.#spoiled.has(id)) this.drop(toSdkError('Internal', 'It could not be unsealed', cause))
      this.#spoiled.add(id)
      return undefined
    }
  }

  drop(error: SdkError): void {
    this.#context.report(
      wrapError(error.code, `Refused a part of an attachment from the ${this.name}`, error),
    )
  }

  compact(): void {
    this.#sweeper.compact()
    this.wake()
  }

  /** Offers again at once what was refused. */
  hurry(): void {
    this.#uploads.retryNow()
  }

  /** Call it after the index has taken news, with the file that changed. */
  onNews(latest: StoredFile | undefined): void {
    const { files, onChange, onProgress } = this.#context
    if (latest?.stored === 0) {
      this.#owner.uploader.onRoomMade()
      this.hurry()
    } else if (latest) {
      this.#uploads.onFileChanged(latest.tag)
      this.activity++
      onProgress()
    }
    files.holders.changed()
    this.wake()
    onChange()
  }

  /** Call it whenever there may be work. */
  readonly wake = (): void => {
    this.#isWoken = true
    if (this.#isWorking) return
    this.#isWorking = true
    queueMicrotask(() => void this.#work())
  }

  /** Call it once the conversation has ended. */
  close(): void {
    for (const unsubscribe of this.#subscriptions) unsubscribe()
    this.#uploads.stop()
    this.#sweeper.stop()
    this.#listing.cancel()
  }

  #review(ids: readonly string[]): void {
    this.#uploads.review()
    this.#sweeper.review(ids)
    this.wake()
    this.#context.onChange()
  }

  async #work(): Promise<void> {
    const { conversation, onChange } = this.#context
    try {
      while (this.#isWoken && !conversation.isEnded) {
        this.#isWoken = false
        if (!(await this.#step())) continue
        this.#isWoken = true
        onChange()
      }
    } catch (cause) {
      if (!conversation.isEnded)
        this.#owner.onFailure(toSdkError('Internal', 'Attachments could not be exchanged', cause))
    }
    this.#isWorking = false
  }

  /** Resolves to false if there is nothing to do now. */
  async #step(): Promise<boolean> {
    const { files, index, keys, conversation } = this.#context
    const { uploader } = this.#owner
    if (!index.isCurrent) return this.#catchUp()
    this.#listing.reset()
    if (!this.#isHolder) {
      this.#isHolder = true
      this.#subscriptions.push(files.holders.add(this))
      return true
    }
    this.#editsUpTo ??= uploader.backlog.generation
    if (!keys.signingKey || uploader.backlog.isDueUpTo(this.#editsUpTo)) return false
    this.#editsUpTo = undefined
    const needsRoom = uploader.lacksRoom || isLackOfRoom(this.#uploads.refusal)
    const sweep = async (): Promise<boolean> =>
      !conversation.isEnded &&
      this.#owner.hasAllDocuments() &&
      !files.references.isWaiting &&
      this.#sweeper.step(needsRoom)
    return (needsRoom && (await sweep())) || (await this.#uploads.step()) || sweep()
  }

  /** Mostly a mailbox holds just the referenced attachments, and then it need not list them. */
  async #catchUp(): Promise<boolean> {
    const { files, index, conversation } = this.#context
    if (this.#listing.isWaiting) return false
    const referenced = files.references
      .list()
      .map(({ id, size }) => ({ tag: index.tagOf(id), size, stored: partCount(size), unusedSince: 0 }))
    if (!index.guess([]) && !index.guess(referenced)) {
      const reply = await conversation.request({ type: 'listFiles' })
      if (reply !== 'ok') throw new SdkError('NetworkError', 'It could not read from its storage')
      if (!conversation.isEnded) this.#listing.schedule(this.wake)
    }
    files.holders.changed()
    return true
  }
}
