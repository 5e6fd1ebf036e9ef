import { AFTER_EVERY_KEY, type Level } from './level-database.ts'

const BINARY_KEYS = { keyEncoding: 'buffer' }

/** Whether `purgeRange` wrote this key. A crash can leave one behind. No real key ends so, as it is not UTF-8. */
export function isBookend(key: Uint8Array): boolean {
  return key.at(-1) === AFTER_EVERY_KEY[0]
}

/**
 * Has LevelDB rewrite the files that hold keys with this prefix, which drops removed values. By itself it rewrites a
 * file of its deepest level only when newer keys overlap that, so a key is written at each end of the range first.
 */
export async function purgeRange(level: Level, prefix: string): Promise<void> {
  const start = Buffer.from(prefix)
  const first = Buffer.concat([start, Uint8Array.of(0), AFTER_EVERY_KEY])
  const last = Buffer.concat([start, AFTER_EVERY_KEY])
  // This moves the log into a file, which may go straight to the deepest level with all that was removed.
  await level.compactRange<Buffer>(start, last, BINARY_KEYS)
  for (const key of [first, last]) await level.put<Buffer, Uint8Array>(key, new Uint8Array(), BINARY_KEYS)
  await level.compactRange<Buffer>(start, last, BINARY_KEYS)
  for (const key of [first, last]) await level.del<Buffer>(key, BINARY_KEYS)
}
