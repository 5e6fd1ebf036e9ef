import type { SessionFiles } from '../../attachments/session-files.ts'
import type { MailboxStatus } from '../config.ts'
import type { LinkContext } from '../context.ts'
import type { Conversation, FileNews } from '../conversation.ts'
import { type ExchangeOwner, FileExchange } from './file-exchange.ts'
import { FileIndex } from './file-index.ts'

/** The attachments' side of one `MailboxLink`. It runs an exchange while there are both attachments and a connection. */
export class LinkFiles {
  readonly #context: LinkContext
  readonly #owner: ExchangeOwner
  readonly #index: FileIndex
  #files: SessionFiles | undefined
  #conversation: Conversation | undefined
  #exchange: FileExchange | undefined

  constructor(context: LinkContext, owner: ExchangeOwner) {
    this.#context = context
    this.#owner = owner
    this.#index = new FileIndex(context.keys)
  }

  get status(): MailboxStatus {
    return this.#exchange?.status ?? 'saved'
  }

  /** The result tells whether the mailbox has stored or refused each attachment that has been added here so far. */
  checkpoint(): () => boolean {
    let awaited: Set<string> | undefined
    this.#exchange?.hurry()
    return () => {
      if (!this.#exchange?.isCurrent) return this.#files === undefined
      const owed = this.#exchange.owed()
      awaited ??= new Set(owed)
      return !owed.some((id) => awaited?.has(id))
    }
  }

  carry(files: SessionFiles): void {
    this.#files = files
    this.#startIfReady()
  }

  /** Call it before a connection's first request. */
  startOver(): void {
    this.#index.startOver()
  }

  /** Call it once the connection has brought the documents, and with them the references. */
  start(conversation: Conversation): void {
    this.#conversation = conversation
    this.#startIfReady()
  }

  stop(): void {
    this.#exchange?.close()
    this.#exchange = this.#conversation = undefined
  }

  take(news: FileNews): void {
    if (news.type === 'files') this.#index.take(news)
    else this.#index.replace(news.files)
    this.#exchange?.onNews(news.type === 'files' ? news.latest : undefined)
  }

  wake(): void {
    this.#exchange?.wake()
  }

  /** On a slow link, one part can take longer than somebody is willing to wait without a sign. */
  onProgress(): void {
    if (this.#exchange) this.#exchange.activity++
  }

  #startIfReady(): void {
    const [files, conversation] = [this.#files, this.#conversation]
    if (!files || !conversation) return
    this.#exchange = new FileExchange(
      { ...this.#context, files, conversation, index: this.#index },
      this.#owner,
    )
  }
}
