// This file and all that it imports load on demand, and only in an app that has a mailbox.

import type { SessionFiles } from '../attachments/session-files.ts'
import { Emitter } from '../base/emitter.ts'
import { type ReportError, SdkError } from '../base/errors.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { ParsedKey } from '../crypto/keys.ts'
import type { OpenSocket } from '../signaling/open-socket.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { MailboxAddress, MailboxStatus } from './config.ts'
import { mailboxKeys } from './keys.ts'
import { MailboxLink } from './mailbox-link.ts'

/** Any one mailbox is enough, so a session shows the best of theirs. */
const BEST_FIRST: readonly MailboxStatus[] = ['saved', 'saving', 'connecting', 'full', 'unreachable']
/** Time without progress is counted in checks, so that a page whose timers stood still blames nobody for that. */
const CHECK_MS = 250

export interface MailboxesOptions {
  readonly addresses: readonly MailboxAddress[]
  readonly sessionId: string
  readonly key: ParsedKey
  readonly store: DocumentStore
  readonly runtime: Runtime
  readonly openSocket?: OpenSocket | undefined
  readonly report: ReportError
  onStatusChanged(): void
}

/** All the mailboxes of one session. */
export class Mailboxes {
  readonly #runtime: Runtime
  readonly #links: MailboxLink[]
  readonly #changes = new Emitter<undefined>()
  #progress = 0
  #isClosed = false

  constructor({ addresses, sessionId, key, onStatusChanged, ...shared }: MailboxesOptions) {
    const options = {
      ...shared,
      keys: mailboxKeys(sessionId, key),
      onProgress: () => void this.#progress++,
      onChange: () => this.#changes.emit(undefined),
    }
    this.#runtime = shared.runtime
    this.#changes.subscribe(onStatusChanged)
    this.#links = addresses.map((address) => new MailboxLink(address, options))
  }

  get status(): MailboxStatus {
    const all = this.#links.map(({ status }) => status)
    return BEST_FIRST.find((status) => all.includes(status)) ?? 'none'
  }

  /** From now on they carry the session's attachments too. */
  carry(files: SessionFiles): void {
    for (const link of this.#links) link.carry(files)
  }

  setOnline(isOnline: boolean): void {
    for (const link of this.#links) link.setOnline(isOnline)
  }

  /**
   * Resolves once some mailbox has stored all that we hold now, and we have all that it holds. If none gets there,
   * it resolves to the reason: after `timeoutMs` without progress, or as soon as all fail while `hasOtherKeeper()`.
   */
  async whenExchanged(timeoutMs: number, hasOtherKeeper: () => boolean): Promise<SdkError | undefined> {
    const checkpoints = this.#links.map((link) => link.checkpoint(true))
    const isExchanged = (): boolean => checkpoints.some((checkpoint) => checkpoint.isExchanged())
    let hasSucceeded = false
    await this.#wait(timeoutMs, () => {
      hasSucceeded = isExchanged()
      return hasSucceeded || (hasOtherKeeper() && this.#links.every(({ problem }) => problem))
    })
    return hasSucceeded
      ? undefined
      : this.#stalled('whenSynced', timeoutMs, 'a peer to connect, or a mailbox to store the edits')
  }

  /** Resolves once we have all that the mailboxes hold which can be reached, to whether there is one. */
  async whenFetched(timeoutMs: number): Promise<boolean> {
    const waits = this.#links.map((link) => ({ link, checkpoint: link.checkpoint(false) }))
    const unfinished = (): MailboxLink[] =>
      waits
        .filter(({ link, checkpoint }) => link.mayAnswer && !checkpoint.isFetched())
        .map(({ link }) => link)
    await this.#wait(timeoutMs, () => unfinished().length === 0)
    if (waits.some(({ checkpoint }) => checkpoint.isFetched())) return true
    if (!unfinished().some(({ isConnected }) => isConnected)) return false
    throw this.#stalled('whenCaughtUp', timeoutMs, 'a mailbox to send its documents')
  }

  close(): void {
    this.#isClosed = true
    for (const link of this.#links) link.close()
    this.#changes.emit(undefined)
  }

  /** Ends when `isOver()`, or after `timeoutMs` without progress. Rejects only if the session is closed. */
  #wait(timeoutMs: number, isOver: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = new Timer(this.#runtime)
      let [progress, idleMs] = [this.#progress, 0]
      const look = (): void => {
        if (!this.#isClosed && !isOver() && idleMs < timeoutMs) return
        timer.stop()
        unsubscribe()
        if (this.#isClosed) reject(new SdkError('SyncError', 'The session was closed before it had synced'))
        else resolve()
      }
      const check = (): void => {
        timer.start(Math.min(CHECK_MS, timeoutMs), () => {
          idleMs = this.#progress > progress ? 0 : idleMs + CHECK_MS
          progress = this.#progress
          check()
        })
        look()
      }
      const unsubscribe = this.#changes.subscribe(look)
      check()
    })
  }

  #stalled(call: string, timeoutMs: number, waitingFor: string): SdkError {
    const cause = this.#links.map(({ problem }) => problem).find(Boolean)
    const message = `${call} made no progress for ${timeoutMs} ms, waiting for ${waitingFor}`
    return new SdkError('SyncError', cause ? `${message} (${cause.message})` : message, { cause })
  }
}
