import { mkdir } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import type { ClassicLevel } from 'classic-level'
import { requireOptional } from '../../signaling/optional-package.ts'
import { invalidArgument } from '../base/arguments.ts'
import { SdkError, wrapError } from '../base/errors.ts'
import type { StorageAdapter } from '../storage/adapters/storage-adapter.ts'

type Database = ClassicLevel<string, Uint8Array>

/** LevelDB deletes files that look like its own, such as `2024.log`, so it never gets the user's folder itself. */
const DATABASE_FOLDER = 'leveldb'
/** Documents are stored unencrypted. */
const OWNER_ONLY = 0o700
/** UTF-8 has no such byte, so it sorts after every key with a given prefix. */
const AFTER_EVERY_KEY = Uint8Array.of(0xff)

/**
 * Keeps documents in a LevelDB database in `directory`, which is made if need be. A write resolves once it is
 * synced to disk. One process can use a folder at a time; in another, every call rejects with a `StorageError`
 * that says so. Needs the package `classic-level`.
 */
export class LevelStorage implements StorageAdapter {
  readonly #directory: string
  readonly #Database: typeof ClassicLevel
  readonly #calls = new Set<Promise<unknown>>()
  #database: Database | undefined
  #opening: Promise<Database> | undefined
  #closing: Promise<void> | undefined

  constructor(directory: string) {
    if (typeof directory !== 'string' || directory === '') {
      throw invalidArgument('directory', 'the path of a folder', directory)
    }
    this.#directory = resolve(directory)
    this.#Database = requireOptional<typeof import('classic-level')>(
      'classic-level',
      'LevelStorage',
    ).ClassicLevel
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    const value = await this.#use('read', (database) => database.get(key))
    // A plain array, since a Buffer's `slice` doesn't copy.
    return value && new Uint8Array(value.buffer, value.byteOffset, value.length)
  }

  set(key: string, value: Uint8Array): Promise<void> {
    const copy = new Uint8Array(value)
    return this.#use('write', (database) => database.put(key, copy, { sync: true }))
  }

  remove(key: string): Promise<void> {
    return this.#use('write', (database) => database.del(key, { sync: true }))
  }

  keys(prefix: string): Promise<string[]> {
    const gte = Buffer.from(prefix)
    const range = { gte, lt: Buffer.concat([gte, AFTER_EVERY_KEY]), keyEncoding: 'buffer' }
    return this.#use('list', async (database) => (await database.keys<Buffer>(range).all()).map(String))
  }

  /** Waits for the calls that were made, and frees the folder. Later calls reject. */
  close(): Promise<void> {
    this.#closing ??= Promise.allSettled(this.#calls)
      .then(() => this.#database?.close())
      .catch((cause) => Promise.reject(this.#failure('close', cause)))
    return this.#closing
  }

  async #use<Result>(action: string, work: (database: Database) => Promise<Result>): Promise<Result> {
    if (this.#closing) throw this.#failure(action, 'the storage is closed')
    this.#opening ??= this.#open()
    const call = this.#opening.then(work)
    this.#calls.add(call)
    try {
      return await call
    } catch (cause) {
      throw cause instanceof SdkError ? cause : this.#failure(action, cause)
    } finally {
      this.#calls.delete(call)
    }
  }

  async #open(): Promise<Database> {
    try {
      const location = join(this.#directory, DATABASE_FOLDER)
      await mkdir(location, { recursive: true, mode: OWNER_ONLY })
      const database: Database = new this.#Database(location, { valueEncoding: 'view' })
      await database.open()
      this.#database = database
      return database
    } catch (error) {
      // The next call tries again: the other process may have ended by then.
      this.#opening = undefined
      const cause = (error as Error).cause ?? error
      if ((cause as { code?: string }).code !== 'LEVEL_LOCKED') throw this.#failure('open', cause)
      const folder = JSON.stringify(this.#directory)
      const message = `The folder ${folder} is in use by another peer. Stop that one, or choose another folder`
      throw new SdkError('StorageError', message, { cause })
    }
  }

  #failure(action: string, cause: unknown): SdkError {
    return wrapError(
      'StorageError',
      `Could not ${action} the data in ${JSON.stringify(this.#directory)}`,
      cause,
    )
  }
}
