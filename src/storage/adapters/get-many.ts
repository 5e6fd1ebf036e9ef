import { inParallel } from '../pacer.ts'
import type { StorageAdapter } from './storage-adapter.ts'

/** Enough reads at once to hide their latency. All of them may be of large values, so there are no more. */
const PARALLEL_READS = 8

/** The adapter's own `getMany`, or else the same through `get`. */
export async function getMany(
  adapter: StorageAdapter,
  keys: readonly string[],
  maxBytes: number,
): Promise<Map<string, Uint8Array>> {
  if (adapter.getMany) return adapter.getMany(keys, maxBytes)
  const values = new Map<string, Uint8Array>()
  let size = 0
  await inParallel(keys, PARALLEL_READS, async (key) => {
    const value = size < maxBytes ? await adapter.get(key) : undefined
    if (value) values.set(key, value)
    size += value?.length ?? 0
  })
  return values
}
