import { mkdir } from 'node:fs/promises'
import type { ClassicLevel } from 'classic-level'
import { PendingCalls } from '../storage/adapters/pending-calls.ts'
import { bytesToReopen, bytesToRepair, checkRoom, isDamage, lacksCurrentFile } from './level-files.ts'

export type Level = ClassicLevel<string, Uint8Array>
type Call<Result> = (level: Level) => Promise<Result>

/** Only the owner may read the folder, because documents are stored unencrypted. */
const OWNER_ONLY = 0o700
/** UTF-8 has no such byte, so it sorts after every key with a given prefix. */
export const AFTER_EVERY_KEY = Uint8Array.of(0xff)

/**
 * A LevelDB database that opens on first use, opens again after a failed write, and repairs damaged files.
 *
 * LevelDB can't be trusted after a failed write. If its log took half a record, it confirms later writes and then
 * drops them at the next start. If a table could not be written, it refuses all writes. Reopening cures both.
 */
export class LevelDatabase {
  readonly #Level: typeof ClassicLevel
  readonly #folder: string
  readonly #onRepaired: (damage: unknown) => void
  /** Calls on the open database, which must end before it is closed. */
  readonly #calls = new PendingCalls()
  #level: Promise<Level> | undefined
  #hasFailedWrite = false
  #bytesSinceOpen = 0
  #lastRound: Promise<void> | undefined
  #nextRound: { writes: Call<void>[]; bytes: number } | undefined

  constructor(Level: typeof ClassicLevel, folder: string, onRepaired: (damage: unknown) => void) {
    this.#Level = Level
    this.#folder = folder
    this.#onRepaired = onRepaired
  }

  /** False before the first call, and after opening has failed. */
  get isOpen(): boolean {
    return this.#level !== undefined
  }

  async read<Result>(call: Call<Result>): Promise<Result> {
    const level = this.#opened()
    try {
      return await this.#run(call)
    } catch (error) {
      if (!isDamage(error)) throw error
      await this.#reopen(level, error)
      return this.#run(call)
    }
  }

  /**
   * Writes go in rounds, one round at a time, and a round succeeds or fails as a whole. So no write is confirmed
   * that LevelDB may have put behind a failed one.
   */
  write(call: Call<void>, bytes: number): Promise<void> {
    const round = this.#nextRound ?? { writes: [], bytes: 0 }
    round.writes.push(call)
    round.bytes += bytes
    if (this.#nextRound && this.#lastRound) return this.#lastRound
    this.#nextRound = round
    this.#lastRound = Promise.allSettled([this.#lastRound]).then(() => {
      this.#nextRound = undefined
      return this.#writeRound(round.writes, round.bytes)
    })
    return this.#lastRound
  }

  /** Call it only when no read or write is under way. */
  async close(): Promise<void> {
    await (await this.#level)?.close()
  }

  /** Tries twice, since a first failure may only report that the disk was full earlier, during a compaction. */
  async #writeRound(writes: Call<void>[], bytes: number): Promise<void> {
    for (let isRetry = this.#hasFailedWrite; ; isRetry = true) {
      if (this.#hasFailedWrite) await this.#reopenForWriting()
      const level = this.#opened()
      const failure = await this.#run(async (open) => {
        const results = await Promise.allSettled(writes.map((write) => write(open)))
        const failed = results.find((result) => result.status === 'rejected')
        if (failed) this.#hasFailedWrite = true
        else this.#bytesSinceOpen += bytes
        return failed
      })
      if (!failure) return
      if (isDamage(failure.reason)) await this.#reopen(level, failure.reason)
      if (isRetry) throw failure.reason
    }
  }

  /** Opening fails on a full disk, so the database stays open for reading until there is room. */
  async #reopenForWriting(): Promise<void> {
    const level = this.#opened()
    await level
    if (!this.#hasFailedWrite) return
    // The logs may also hold a large part of the failed write, which opening drops.
    await checkRoom(this.#folder, Math.min(this.#bytesSinceOpen, await bytesToReopen(this.#folder)))
    await this.#reopen(level)
  }

  async #run<Result>(call: Call<Result>): Promise<Result> {
    for (;;) {
      const level = this.#opened()
      const open = await level
      if (level === this.#level) return this.#calls.track(call(open))
    }
  }

  #opened(): Promise<Level> {
    this.#level ??= this.#open()
    return this.#level
  }

  /** Closes `level` and opens the database again, unless another call has done so meanwhile. */
  #reopen(level: Promise<Level>, damage?: unknown): Promise<Level> {
    if (this.#level === level) this.#level = this.#open(level, damage)
    return this.#opened()
  }

  async #open(previous?: Promise<Level>, damage?: unknown): Promise<Level> {
    try {
      await this.#calls.settled()
      await (await previous)?.close()
      await mkdir(this.#folder, { recursive: true, mode: OWNER_ONLY })
      const level = await (damage ? this.#repair(damage) : this.#openOrRepair())
      this.#hasFailedWrite = false
      this.#bytesSinceOpen = 0
      return level
    } catch (error) {
      // The next call tries again: the disk may have room by then, or another process may have freed the folder.
      this.#level = undefined
      throw error
    }
  }

  async #openOrRepair(): Promise<Level> {
    if (await lacksCurrentFile(this.#folder)) return this.#repair(new Error('The file CURRENT is missing'))
    try {
      return await this.#openFiles()
    } catch (error) {
      if (!isDamage(error)) throw error
      return this.#repair(error)
    }
  }

  /** Keeps every value that can still be read. LevelDB moves the damaged files to the subfolder `lost`. */
  async #repair(damage: unknown): Promise<Level> {
    // A repair that runs out of room gives up sound files too.
    await checkRoom(this.#folder, await bytesToRepair(this.#folder))
    await this.#Level.repair(this.#folder)
    this.#onRepaired(damage)
    const level = await this.#openFiles()
    // A repair forgets which tables are the newer ones. Until they are merged, a read could give an old value.
    await level.compactRange<Uint8Array>(new Uint8Array(), AFTER_EVERY_KEY, { keyEncoding: 'view' })
    return level
  }

  async #openFiles(): Promise<Level> {
    const level: Level = new this.#Level(this.#folder, { valueEncoding: 'view' })
    await level.open().catch((error: Error) => Promise.reject(error.cause ?? error))
    return level
  }
}
