import type { ReportError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { MerkleIndex } from './merkle-index.ts'
import type { SyncConfig } from './sync-config.ts'

/** What all the parts of one session's sync share. */
export interface SyncContext {
  readonly runtime: Runtime
  readonly config: SyncConfig
  readonly readOnly: boolean
  readonly store: DocumentStore
  readonly index: MerkleIndex
  readonly report: ReportError
  /** Documents that are being fetched, so that a second peer isn't asked for the same bytes meanwhile. */
  readonly claims: Map<string, Claim>
  onProgress(peerId: string, done: number, total: number): void
}

export interface Claim {
  readonly released: Promise<void>
  /** Grows as long as the fetch gets anywhere. */
  activity(): number
}
