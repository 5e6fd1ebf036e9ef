import { wrapError } from '../base/errors.ts'
import type { StorageAdapter } from './adapters/storage-adapter.ts'
import { inParallel, type Pacer } from './pacer.ts'
import { annexPrefix, sessionPrefix } from './record-key.ts'
import { PARALLEL_CALLS } from './store-context.ts'

/** Removes every key of a session whose store is closed. Rejects with a `StorageError`. */
export async function eraseSession(adapter: StorageAdapter, storageId: string, pacer: Pacer): Promise<void> {
  try {
    // The annex goes first, so that an erasure that is cut short leaves nothing that a start wouldn't find.
    for (const prefix of [annexPrefix(storageId), sessionPrefix(storageId)]) {
      const keys = await adapter.keys(prefix)
      await inParallel(keys, PARALLEL_CALLS, (key) => pacer.run(() => adapter.remove(key)))
      await adapter.purge?.(prefix)
    }
  } catch (cause) {
    throw wrapError('StorageError', 'The stored session could not be erased', cause)
  }
}
