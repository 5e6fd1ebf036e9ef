import { join, resolve } from 'node:path'
import type { BatchOperation, ClassicLevel } from 'classic-level'
import { SdkError, wrapError } from '../../base/errors.ts'
import { FILE_PREFIX, ownerOf } from '../../mailbox/server/file-rule.ts'
import {
  type Change,
  type ChangeTerms,
  type Contents,
  type Decide,
  decodeContents,
  EMPTY,
  encodeContents,
  type MailboxStore,
  weightOf,
} from '../../mailbox/server/store.ts'
import { PendingCalls } from '../../storage/adapters/pending-calls.ts'
import { LevelDatabase } from '../level-database.ts'
import { requireOptional } from '../optional-package.ts'

type Operation = BatchOperation<ClassicLevel<string, Uint8Array>, string, Uint8Array>

/** LevelDB deletes files that look like its own, so it never gets the user's folder itself. */
const DATABASE_FOLDER = 'mailboxes'
const LISTINGS = 'listing/'
const RECORDS = 'record/'
/** A listing's value starts with the time of the mailbox's last use. */
const TIME_BYTES = 8

interface Stored extends Contents {
  readonly usedAt: number
}

/** Mailboxes in a LevelDB database, which one process has to itself. */
export class LevelMailboxStore implements MailboxStore {
  onChangedElsewhere: ((name?: string) => void) | undefined
  readonly #database: LevelDatabase
  readonly #log: (line: string) => void
  readonly #calls = new PendingCalls()
  /** The last call in line for each mailbox that has any. */
  readonly #turns = new Map<string, Promise<unknown>>()
  #totalBytes = 0
  /** At the start and after a repair, we don't know what the database holds. */
  #needsAudit = true
  #wasRepaired = false
  #audit: Promise<void> | undefined
  #hasFailedWrite = false
  #isClosed = false

  static async open(directory: string, log: (line: string) => void): Promise<LevelMailboxStore> {
    const store = new LevelMailboxStore(resolve(directory), log)
    try {
      await store.#audited()
      return store
    } catch (cause) {
      await store.close()
      const folder = JSON.stringify(resolve(directory))
      if ((cause as { code?: string }).code !== 'LEVEL_LOCKED') {
        throw wrapError('StorageError', `Could not open the data in ${folder}`, cause)
      }
      const remedy = 'Stop that one or choose another folder. Several processes need PostgreSQL'
      throw new SdkError('StorageError', `The folder ${folder} is in use by another mailbox. ${remedy}`, {
        cause,
      })
    }
  }

  private constructor(directory: string, log: (line: string) => void) {
    const level = requireOptional<typeof import('classic-level')>(
      'classic-level',
      'A mailbox with a data folder',
    )
    this.#log = log
    this.#database = new LevelDatabase(level.ClassicLevel, join(directory, DATABASE_FOLDER), (damage) => {
      log(
        wrapError('StorageError', 'Damaged files were repaired, and clients refill what they held', damage)
          .message,
      )
      this.#needsAudit = this.#wasRepaired = true
      this.onChangedElsewhere?.()
    })
  }

  list(name: string): Promise<Contents> {
    return this.#use(() => this.#stored(name))
  }

  read(name: string, key: string): Promise<Uint8Array | undefined> {
    return this.#use(() => this.#database.read((level) => level.get(recordKey(name, key))))
  }

  readAll(name: string, prefix: string): Promise<Uint8Array[]> {
    return this.#use(() =>
      this.#database.read((level) => level.values(rangeOf(recordKey(name, prefix))).all()),
    )
  }

  async change(name: string, decide: Decide, { now, maxTotalBytes }: ChangeTerms): Promise<boolean> {
    return this.#inTurn(name, async (stored) => {
      const change = await decide(stored, this)
      if (!change) return true
      const growth = weightOf(change) - weightOf(stored)
      if (growth > 0 && this.#totalBytes + growth > maxTotalBytes) return false
      try {
        await this.#apply(name, change, now, growth)
        return true
      } catch (cause) {
        if (/No space left|quota exceeded/i.test(String(cause))) return false
        throw cause
      }
    })
  }

  async touch(names: readonly string[], now: number, ifBefore: number): Promise<void> {
    const touchOne = (name: string): Promise<void> =>
      this.#inTurn(name, async (stored) => {
        if (weightOf(stored) > 0 && stored.usedAt < ifBefore)
          await this.#write([listingOperation(name, stored, now)])
      })
    await Promise.all(names.map(touchOne))
  }

  async expire(before: number): Promise<number> {
    const idle: string[] = []
    await this.#use(() => this.#eachStored((name, { usedAt }) => usedAt < before && idle.push(name)))
    let count = 0
    for (const name of idle) {
      await this.#inTurn(name, async (stored) => {
        if (stored.usedAt >= before) return
        const prefix = recordKey(name, '')
        const keys = await this.#database.read((level) => level.keys(rangeOf(prefix)).all())
        const removed = keys.map((key) => key.slice(prefix.length))
        await this.#apply(name, { ...EMPTY, added: new Map(), removed }, stored.usedAt, -weightOf(stored))
        count++
      })
    }
    return count
  }

  /** After a failed write, it tries one. */
  async check(): Promise<void> {
    await this.list('')
    if (this.#hasFailedWrite) await this.#use(() => this.#write([{ type: 'del', key: LISTINGS }]))
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await this.#calls.settled()
    await this.#database.close()
  }

  async #use<Result>(call: () => Promise<Result>): Promise<Result> {
    if (this.#isClosed) throw new SdkError('StorageError', 'The mailbox is closed')
    return this.#calls.track(call())
  }

  /** Runs `work` with what is stored, while nothing else changes this mailbox. */
  #inTurn<Result>(name: string, work: (stored: Stored) => Promise<Result>): Promise<Result> {
    return this.#use(async () => {
      while (this.#needsAudit || this.#audit) await this.#audited()
      const result = Promise.resolve(this.#turns.get(name)).then(async () => work(await this.#stored(name)))
      const turn: Promise<unknown> = Promise.allSettled([result]).then(
        () => this.#turns.get(name) === turn && this.#turns.delete(name),
      )
      this.#turns.set(name, turn)
      return result
    })
  }

  async #stored(name: string): Promise<Stored> {
    return this.#decode(await this.#database.read((level) => level.get(LISTINGS + name)))
  }

  #decode(value: Uint8Array | undefined): Stored {
    if (!value || value.length < TIME_BYTES) return { ...EMPTY, usedAt: 0 }
    const contents = decodeContents(value.subarray(TIME_BYTES), this.#log)
    return { ...contents, usedAt: new DataView(value.buffer, value.byteOffset).getFloat64(0) }
  }

  #eachStored(visit: (name: string, stored: Stored) => void): Promise<void> {
    return this.#database.read(async (level) => {
      for await (const [key, value] of level.iterator(rangeOf(LISTINGS)))
        visit(key.slice(LISTINGS.length), this.#decode(value))
    })
  }

  async #apply(
    name: string,
    { added, removed, ...contents }: Change,
    usedAt: number,
    growth: number,
  ): Promise<void> {
    const operations: Operation[] = [
      ...removed.map((id) => ({ type: 'del' as const, key: recordKey(name, id) })),
      ...[...added].map(([id, value]) => ({ type: 'put' as const, key: recordKey(name, id), value })),
      listingOperation(name, contents, usedAt),
    ]
    // Counted first, so that writes to other mailboxes meanwhile can't take the same room.
    this.#totalBytes += growth
    await this.#write(operations).catch((cause) => {
      this.#totalBytes -= growth
      throw cause
    })
  }

  async #write(operations: Operation[]): Promise<void> {
    const bytes = operations.reduce(
      (sum, it) => sum + it.key.length + (it.type === 'put' ? it.value.length : 0),
      0,
    )
    try {
      await this.#database.write((level) => level.batch(operations, { sync: true }), bytes)
      this.#hasFailedWrite = false
    } catch (cause) {
      this.#hasFailedWrite = true
      throw cause
    }
  }

  #audited(): Promise<void> {
    this.#audit ??= this.#takeStock().finally(() => {
      this.#audit = undefined
    })
    return this.#audit
  }

  /** Adds up the mailboxes while no change is under way, and removes values whose listing or file was lost. */
  async #takeStock(): Promise<void> {
    await Promise.all(this.#turns.values())
    const strays = await this.#database.read(async (level) => {
      this.#totalBytes = 0
      for await (const value of level.values(rangeOf(LISTINGS)))
        this.#totalBytes += weightOf(this.#decode(value))
      return this.#wasRepaired ? this.#findStrays(level) : []
    })
    if (strays.length > 0) await this.#write(strays.map((key) => ({ type: 'del', key })))
    this.#needsAudit = this.#wasRepaired = false
  }

  async #findStrays(level: ClassicLevel<string, Uint8Array>): Promise<string[]> {
    const strays: string[] = []
    let current = { name: '', ids: new Set<string>(), hasFiles: false }
    for await (const key of level.keys(rangeOf(RECORDS))) {
      const [, name = '', id = ''] = key.split('/')
      if (name !== current.name) {
        const { listing, files } = this.#decode(await level.get(LISTINGS + name))
        current = { name, ids: new Set(listing.map((listed) => listed.id)), hasFiles: files.count > 0 }
      }
      // A file's entry sorts before its parts.
      if (current.hasFiles && id.startsWith(FILE_PREFIX)) current.ids.add(id)
      if (!current.ids.has(ownerOf(id) ?? id)) strays.push(key)
    }
    return strays
  }
}

function recordKey(name: string, id: string): string {
  return `${RECORDS}${name}/${id}`
}

/** Names and ids are base64url and dots, and `~` sorts after all of that. */
function rangeOf(prefix: string): { gte: string; lt: string } {
  return { gte: prefix, lt: `${prefix}~` }
}

function listingOperation(name: string, contents: Contents, usedAt: number): Operation {
  if (weightOf(contents) === 0) return { type: 'del', key: LISTINGS + name }
  const time = Buffer.alloc(TIME_BYTES)
  time.writeDoubleBE(usedAt)
  return { type: 'put', key: LISTINGS + name, value: Buffer.concat([time, encodeContents(contents)]) }
}
