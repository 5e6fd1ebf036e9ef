import type { ReportError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { MailboxKeys } from './keys.ts'
import type { Ledger } from './ledger.ts'

/** What the parts of one `MailboxLink` share. */
export interface LinkContext {
  readonly runtime: Runtime
  readonly store: DocumentStore
  readonly keys: MailboxKeys
  readonly ledger: Ledger
  /** For errors, as in `mailbox "wss://example.com/"`. */
  readonly name: string
  readonly report: ReportError
  /** Bytes or documents have moved, so whoever waits should go on waiting. */
  onProgress(): void
  /** The status may have changed, or what somebody waits for may have happened. */
  onChange(): void
}
