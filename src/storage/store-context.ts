import { quote, type SdkError, wrapError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import type { GuardedAdapter } from './guarded-adapter.ts'
import type { Pacer } from './pacer.ts'

export type StoreEvent =
  /** The document's hash in the Merkle tree may have changed, for whatever reason. */
  | { type: 'leafChanged'; id: string }
  /** A document got its first content. Not sent for those that were stored already at the start. */
  | { type: 'added'; id: string }
  /** A document was edited, here or elsewhere. Not sent for a load or a compaction. */
  | { type: 'changed'; id: string }
  | { type: 'deleted'; id: string; source: 'app' | 'peer' | 'storage' }
  | { type: 'status' }
  /** Values have vanished from storage. */
  | { type: 'wiped' }
  | { type: 'error'; error: SdkError }

/** What the parts of one `DocumentStore` share. */
export interface StoreContext {
  /** Refuses every call once the store is closed. */
  readonly adapter: GuardedAdapter
  readonly prefix: string
  readonly runtime: Runtime
  readonly pacer: Pacer
  report(error: SdkError): void
}

/** The first retry comes before a user would notice; the last interval bounds what a recovered disk misses. */
export const STORAGE_BACKOFF = { firstMs: 250, maxMs: 5000 }
/** Calls in flight at once: enough to hide their latency, few enough that a keystroke's save isn't far behind. */
export const PARALLEL_CALLS = 16

export function storageFailure(id: string, what: string, cause: unknown): SdkError {
  return wrapError('StorageError', `Document ${quote(id)} could not be ${what}`, cause)
}
