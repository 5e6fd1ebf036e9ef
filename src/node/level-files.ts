// What LevelStorage needs to know of LevelDB's files in order to recover from a full disk or from damage.

import { randomBytes } from 'node:crypto'
import { readdir, readFile, rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { deflateRaw } from 'node:zlib'

const LOG_FILE = /^\d+\.log$/
const TABLE_FILE = /^\d+\.ldb$/
/** Room for the small files that LevelDB writes whenever it opens. */
const SMALL_FILES_BYTES = 32 * 1024

/** Whether the files themselves are bad, so that trying again can't help. */
export function isDamage(error: unknown): boolean {
  const { code, message } = error as { code?: string; message?: string }
  // A table that was cut short gives the second error, since LevelDB reads past its end.
  return code === 'LEVEL_CORRUPTION' || /\.ldb: Invalid argument$/.test(message ?? '')
}

/** Without the file `CURRENT`, LevelDB would start a new database and delete the data of the old one. */
export async function lacksCurrentFile(folder: string): Promise<boolean> {
  const names = await readdir(folder)
  return !names.includes('CURRENT') && names.some((name) => LOG_FILE.test(name) || TABLE_FILE.test(name))
}

/** About what opening writes: it turns the logs into compressed tables. */
export async function bytesToReopen(folder: string): Promise<number> {
  let bytes = 0
  for (const log of await filesIn(folder, LOG_FILE)) {
    bytes += (await promisify(deflateRaw)(await readFile(log), { level: 1 })).length
  }
  return bytes
}

/** The most that a repair writes: it copies the logs and the damaged tables, which may be all of them. */
export async function bytesToRepair(folder: string): Promise<number> {
  const files = [...(await filesIn(folder, LOG_FILE)), ...(await filesIn(folder, TABLE_FILE))]
  return (await Promise.all(files.map((file) => stat(file)))).reduce((sum, { size }) => sum + size, 0)
}

/** Rejects with the system's error unless `bytes` can be written. Free space alone would not show a quota. */
export async function checkRoom(folder: string, bytes: number): Promise<void> {
  const file = join(folder, 'room-check')
  const chunk = randomBytes(SMALL_FILES_BYTES)
  try {
    await writeFile(file, Array(Math.ceil(bytes / chunk.length) + 1).fill(chunk))
  } finally {
    await rm(file, { force: true })
  }
}

async function filesIn(folder: string, pattern: RegExp): Promise<string[]> {
  return (await readdir(folder)).filter((name) => pattern.test(name)).map((name) => join(folder, name))
}
