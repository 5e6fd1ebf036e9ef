import type { ReportError, SdkError } from '../base/errors.ts'
import type { Cancel } from '../base/runtime.ts'
import type { Credentials } from '../crypto/credentials.ts'
import type { MailboxStatus } from '../mailbox/config.ts'
import type { Mailboxes, MailboxesOptions } from '../mailbox/mailboxes.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { SyncCalls } from '../sync/sync-calls.ts'
import type { ClientSettings } from './client-config.ts'
import { mailboxCode } from './on-demand-code.ts'
import type { SessionAttachments } from './session-attachments.ts'

interface Owner {
  readonly id: string
  readonly client: { readonly settings: ClientSettings }
  readonly status: { check(): void }
  readonly files: SessionAttachments
  readonly report: ReportError
}

/** Stands in for a session's mailboxes until their code has loaded. */
export class SessionMailboxes {
  readonly #files: SessionAttachments
  readonly #stopLoading: Cancel
  #loaded: Mailboxes | undefined
  #loadError: SdkError | undefined
  #isOnline = false

  /** Undefined unless the client has mailboxes and the session has a key. */
  static of(
    { id, client, status, files, report }: Owner,
    { key }: Credentials,
    store: DocumentStore,
  ): SessionMailboxes | undefined {
    const { mailboxes: addresses, runtime, openMailboxSocket: openSocket } = client.settings
    if (!key || addresses.length === 0) return undefined
    return new SessionMailboxes(files, {
      addresses,
      sessionId: id,
      key,
      store,
      runtime,
      openSocket,
      report,
      onStatusChanged: status.check,
    })
  }

  private constructor(files: SessionAttachments, options: MailboxesOptions) {
    this.#files = files
    const use = ({ Mailboxes }: NonNullable<typeof mailboxCode.code>): void => {
      this.#loaded = new Mailboxes(options)
      this.#loaded.setOnline(this.#isOnline)
      files.whenLoaded((loaded) => this.#loaded?.carry(loaded))
    }
    this.#stopLoading = mailboxCode.whenLoaded(options.runtime, use, (error) => {
      this.#loadError = error
      options.report(error)
      options.onStatusChanged()
    })
  }

  get status(): MailboxStatus {
    if (!this.#isOnline) return 'none'
    const status = this.#loaded?.status ?? (this.#loadError ? 'unreachable' : 'connecting')
    // There are attachments, and the mailboxes have yet to hear of them.
    return status === 'saved' && !this.#files.loaded && !this.#files.isSynced ? 'saving' : status
  }

  /** Undefined if their code can't be loaded now, which the session has reported, or if it has been closed. */
  async loaded(): Promise<Mailboxes | undefined> {
    if (!this.#loaded) await Promise.allSettled([mailboxCode.load()])
    return this.#loaded
  }

  /** A mailbox counts as one more writer. One that fails counts as not linked, so peers can make up for it. */
  async whenSynced(peers: SyncCalls, timeoutMs: number): Promise<void> {
    const mailboxes = await this.loaded()
    if (!mailboxes) return peers.whenSynced(undefined, timeoutMs)
    // If that fails, the attachments' own half of the call says so.
    if (!this.#files.loaded && !this.#files.isSynced) await Promise.allSettled([this.#files.load()])
    const hasPeer = (): boolean => peers.status !== 'alone'
    const failure = await mailboxes.whenExchanged(timeoutMs, hasPeer)
    if (failure && !hasPeer()) throw failure
    await peers.whenSynced(undefined, timeoutMs, !failure)
  }

  setOnline(isOnline: boolean): void {
    this.#isOnline = isOnline
    this.#loaded?.setOnline(isOnline)
  }

  close(): void {
    this.#stopLoading()
    this.#loaded?.close()
  }
}
