import { checkBoolean, checkInteger, checkObject } from '../base/arguments.ts'
import { MAX_BATCH_SIZE } from '../base/limits.ts'
import { MAX_DELAY_MS } from '../base/runtime.ts'

export interface SyncConfig {
  /** How often roots are compared. It slows down while nothing changes. Default 1000. */
  readonly syncIntervalMs: number
  /** Presence changes are coalesced to this rate. Default 50. */
  readonly presenceIntervalMs: number
  /** How long `whenSynced`, `requestSync` and `verify` wait without progress. Default 5000. */
  readonly syncTimeoutMs: number
  /** Documents in one transfer. Default 100. */
  readonly maxBatchSize: number
  /** If false, documents move only on `requestSync` and `broadcastUpdate`. Default true. */
  readonly autoSync: boolean
}

export function resolveSyncConfig(given: Partial<SyncConfig> = {}): SyncConfig {
  checkObject('sync', given)
  const { syncIntervalMs = 1000, presenceIntervalMs = 50, syncTimeoutMs = 5000 } = given
  const { maxBatchSize = 100, autoSync = true } = given
  checkInteger('sync.syncIntervalMs', syncIntervalMs, 1, MAX_DELAY_MS)
  checkInteger('sync.presenceIntervalMs', presenceIntervalMs, 0, MAX_DELAY_MS)
  checkInteger('sync.syncTimeoutMs', syncTimeoutMs, 1, MAX_DELAY_MS)
  checkInteger('sync.maxBatchSize', maxBatchSize, 1, MAX_BATCH_SIZE)
  checkBoolean('sync.autoSync', autoSync)
  return Object.freeze({ syncIntervalMs, presenceIntervalMs, syncTimeoutMs, maxBatchSize, autoSync })
}
