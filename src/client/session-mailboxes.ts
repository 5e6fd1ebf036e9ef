import type { ReportError, SdkError } from '../base/errors.ts'
import type { Cancel } from '../base/runtime.ts'
import type { Credentials } from '../crypto/credentials.ts'
import type { MailboxStatus } from '../mailbox/config.ts'
import type { Mailboxes, MailboxesOptions } from '../mailbox/mailboxes.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { SyncCalls } from '../sync/sync-calls.ts'
import type { ClientSettings } from './client-config.ts'
import { mailboxCode } from './on-demand-code.ts'

interface Owner {
  readonly id: string
  readonly client: { readonly settings: ClientSettings }
  readonly status: { check(): void }
  readonly report: ReportError
}

/** Stands in for a session's mailboxes until their code has loaded. */
export class SessionMailboxes {
  readonly #stopLoading: Cancel
  #loaded: Mailboxes | undefined
  #loadError: SdkError | undefined
  #isOnline = false

  /** Undefined unless the client has mailboxes and the session has a key. */
  static of(
    { id, client, status, report }: Owner,
    { key }: Credentials,
    store: DocumentStore,
  ): SessionMailboxes | undefined {
    const { mailboxes: addresses, runtime, openMailboxSocket: openSocket } = client.settings
    if (!key || addresses.length === 0) return undefined
    return new SessionMailboxes({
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

  private constructor(options: MailboxesOptions) {
    const use = ({ Mailboxes }: NonNullable<typeof mailboxCode.code>): void => {
      this.#loaded = new Mailboxes(options)
      this.#loaded.setOnline(this.#isOnline)
    }
    this.#stopLoading = mailboxCode.whenLoaded(options.runtime, use, (error) => {
      this.#loadError = error
      options.report(error)
      options.onStatusChanged()
    })
  }

  get status(): MailboxStatus {
    if (!this.#isOnline) return 'none'
    return this.#loaded?.status ?? (this.#loadError ? 'unreachable' : 'connecting')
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
