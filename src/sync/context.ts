import type { ReportError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import type { Channel } from '../channel/channel.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { MerkleIndex } from './merkle-index.ts'
import type { Requests } from './requests.ts'
import type { SyncConfig } from './sync-config.ts'

export type SyncEvent =
  | { type: 'progress'; peerId: string; done: number; total: number }
  | { type: 'documentDiverged'; documentId: string; peerId: string }

/** What all the parts of one session's sync share. */
export interface SyncContext {
  readonly runtime: Runtime
  readonly config: SyncConfig
  readonly localId: string
  readonly readOnly: boolean
  readonly store: DocumentStore
  readonly index: MerkleIndex
  readonly report: ReportError
  /** Documents that are being fetched, so that a second peer isn't asked for the same bytes meanwhile. */
  readonly claims: Map<string, Claim>
  /** For each peer, the documents of which it has our history and other content. It outlasts channels. */
  readonly diverged: Map<string, Set<string>>
  /** Documents for which `mend` is running here. Each promise resolves when that has ended. */
  readonly mending: Map<string, Promise<unknown>>
  /** In the order in which they were opened. */
  openDocuments(): string[]
  emit(event: SyncEvent): void
}

/** The peer that a repair fetches from. */
export interface Source {
  readonly channel: Channel
  readonly requests: Requests
  activity(): number
  onIndirectProgress(): void
}

export interface Claim {
  readonly released: Promise<void>
  /** Grows as long as the fetch gets anywhere. */
  activity(): number
  /** The document is on its way now, and doesn't wait behind others of its batch. */
  isComing(id: string): boolean
}
