import type { ReportError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { ChunkStore } from './chunk-store.ts'
import type { Holders } from './holder.ts'
import type { References } from './references.ts'

/** What the parts of one session's attachments share. */
export interface FilesContext {
  readonly runtime: Runtime
  readonly store: DocumentStore
  readonly chunks: ChunkStore
  readonly references: References
  readonly holders: Holders
  readonly report: ReportError
}

/** Chunks that one call reads, hashes or writes at once. It bounds memory, and how far a keystroke's save is behind. */
export const PARALLEL_CHUNKS = 4
