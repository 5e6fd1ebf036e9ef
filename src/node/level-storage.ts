import { join, resolve } from 'node:path'
import { invalidArgument } from '../base/arguments.ts'
import { Emitter } from '../base/emitter.ts'
import { SdkError, wrapError } from '../base/errors.ts'
import { PendingCalls } from '../storage/adapters/pending-calls.ts'
import type { StorageAdapter } from '../storage/adapters/storage-adapter.ts'
import { AFTER_EVERY_KEY, LevelDatabase } from './level-database.ts'
import { isBookend, purgeRange } from './level-purge.ts'
import { requireOptional } from './optional-package.ts'

/** LevelDB deletes files that look like its own, such as `2024.log`, so it never gets the user's folder itself. */
const DATABASE_FOLDER = 'leveldb'

/**
 * Keeps documents in a LevelDB database in `directory`, which is made if need be. A write resolves once it is
 * synced to disk. One process can use a folder at a time; in another, every call rejects with a `StorageError`
 * that says so. Needs the package `classic-level`.
 */
export class LevelStorage implements StorageAdapter {
  readonly #directory: string
  readonly #database: LevelDatabase
  readonly #calls = new PendingCalls()
  readonly #repairs = new Emitter<unknown>()
  #closing: Promise<void> | undefined

  constructor(directory: string) {
    if (typeof directory !== 'string' || directory === '') {
      throw invalidArgument('directory', 'the path of a folder', directory)
    }
    this.#directory = resolve(directory)
    const { ClassicLevel } = requireOptional<typeof import('classic-level')>('classic-level', 'LevelStorage')
    const folder = join(this.#directory, DATABASE_FOLDER)
    this.#database = new LevelDatabase(ClassicLevel, folder, (damage) => this.#repairs.emit(damage))
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    const value = await this.#use('read', () => this.#database.read((level) => level.get(key)))
    // Not a Buffer, whose `slice` shares memory where callers expect a copy.
    return value && new Uint8Array(value.buffer, value.byteOffset, value.length)
  }

  set(key: string, value: Uint8Array): Promise<void> {
    const copy = new Uint8Array(value)
    return this.#use('write', () =>
      this.#database.write((level) => level.put(key, copy, { sync: true }), key.length + copy.length),
    )
  }

  remove(key: string): Promise<void> {
    return this.#use('write', () =>
      this.#database.write((level) => level.del(key, { sync: true }), key.length),
    )
  }

  async keys(prefix: string): Promise<string[]> {
    const gte = Buffer.from(prefix)
    const range = { gte, lt: Buffer.concat([gte, AFTER_EVERY_KEY]), keyEncoding: 'buffer' }
    const keys = await this.#use('list', () =>
      this.#database.read((level) => level.keys<Buffer>(range).all()),
    )
    return keys.filter((key) => !isBookend(key)).map(String)
  }

  /** LevelDB keeps removed values in its files until it merges them. This has it do so now. */
  purge(prefix: string): Promise<void> {
    return this.#use('compact', () => this.#database.write((level) => purgeRange(level, prefix), 0))
  }

  /** Calls `listener` after damaged files were repaired, which drops the values that could not be read. */
  onWiped(listener: (cause?: unknown) => void): () => void {
    return this.#repairs.subscribe(listener)
  }

  /** Waits for the calls that were made, and frees the folder. Later calls reject. */
  close(): Promise<void> {
    this.#closing ??= this.#calls
      .settled()
      .then(() => this.#database.close())
      .catch((cause) => Promise.reject(this.#failure('close', cause)))
    return this.#closing
  }

  async #use<Result>(action: string, call: () => Promise<Result>): Promise<Result> {
    if (this.#closing) throw this.#failure(action, 'the storage is closed')
    try {
      return await this.#calls.track(call())
    } catch (cause) {
      throw this.#failure(this.#database.isOpen ? action : 'open', cause)
    }
  }

  #failure(action: string, cause: unknown): SdkError {
    const folder = JSON.stringify(this.#directory)
    if ((cause as { code?: string }).code !== 'LEVEL_LOCKED') {
      return wrapError('StorageError', `Could not ${action} the data in ${folder}`, cause)
    }
    const message = `The folder ${folder} is in use by another peer. Stop that one, or choose another folder`
    return new SdkError('StorageError', message, { cause })
  }
}
