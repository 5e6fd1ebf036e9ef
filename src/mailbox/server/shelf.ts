import { wrapError } from '../../base/errors.ts'
import type { Runtime } from '../../base/runtime.ts'
import type { Hash } from '../ids.ts'
import { MAX_PIECE_BYTES } from '../pieces.ts'
import { encodeNotice, type Outcome, recordId } from '../protocol.ts'
import type { MailboxQuotas } from './quotas.ts'
import type { Change, Contents, Decide, Listed, MailboxStore, Values } from './store.ts'
import { decideWrite, type NamedWrite } from './write-rule.ts'

export interface ServerEnvironment {
  readonly runtime: Runtime
  readonly store: MailboxStore
  readonly quotas: MailboxQuotas
  readonly sha256: Hash
  verify(signature: Uint8Array, message: Uint8Array, verifyKey: Uint8Array): boolean
  log(line: string): void
}

/** Storage that is down fails for every socket, and would flood the log. */
const LOG_INTERVAL_MS = 10_000

/** The mailboxes as the sockets of one process see them. Sockets that want the same thing share one read. */
export class Shelf {
  readonly environment: ServerEnvironment
  readonly #watchers = new Map<string, Set<() => void>>()
  readonly #listings = new Map<string, Promise<Contents>>()
  readonly #records = new Map<string, { notice: Promise<Uint8Array | undefined>; users: number }>()
  #bufferedBytes = 0
  #health: Promise<boolean> | undefined
  #loggedAt = -Infinity

  constructor(environment: ServerEnvironment) {
    this.environment = environment
    environment.store.onChangedElsewhere = (name) =>
      name === undefined ? this.recheckAll() : this.#announce(name)
  }

  /** Has every socket look for changes that nobody announced. */
  recheckAll(): void {
    for (const name of this.openNames()) this.#announce(name)
  }

  openNames(): string[] {
    return [...this.#watchers.keys()]
  }

  /** Returns a function that ends the watch. */
  watch(name: string, onChange: () => void): () => void {
    const watchers = this.#watchers.get(name) ?? new Set()
    this.#watchers.set(name, watchers.add(onChange))
    return () => {
      if (watchers.delete(onChange) && watchers.size === 0) this.#watchers.delete(name)
    }
  }

  /** Never older than the call: only those who ask before a read has begun share it. */
  list(name: string): Promise<Contents> {
    const listing =
      this.#listings.get(name) ??
      this.environment.runtime.pause().then(() => {
        this.#listings.delete(name)
        return this.environment.store.list(name)
      })
    this.#listings.set(name, listing)
    return listing
  }

  /** Hands `send` the message that carries a record. A record that is missing or damaged is struck off the listing. */
  async withRecord(
    name: string,
    { id, size }: Listed,
    send: (notice: Uint8Array) => Promise<void>,
  ): Promise<'sent' | 'gone' | 'busy'> {
    const key = `${name}/${id}`
    if (!this.#records.has(key) && !this.reserve(size)) return 'busy'
    const shared = this.#records.get(key) ?? { notice: this.#read(name, id), users: 0 }
    this.#records.set(key, shared)
    shared.users++
    try {
      const notice = await shared.notice
      if (notice) await send(notice)
      return notice ? 'sent' : 'gone'
    } finally {
      if (--shared.users === 0 && this.#records.delete(key)) this.release(size)
    }
  }

  write(name: string, write: NamedWrite): Promise<Outcome> {
    const { maxMailboxBytes } = this.environment.quotas
    return this.change(name, async (contents) => decideWrite(contents, write, maxMailboxBytes))
  }

  /** Makes the change that `rule` returns, unless that is an outcome, and tells the mailbox's sockets. */
  async change(
    name: string,
    rule: (contents: Contents, values: Values) => Promise<Change | Outcome>,
    maxTotalBytes = this.environment.quotas.maxTotalBytes,
  ): Promise<Outcome> {
    const { store, runtime } = this.environment
    let outcome: Outcome | undefined
    const decide: Decide = async (contents, values) => {
      const decision = await rule(contents, values)
      outcome = typeof decision === 'string' ? decision : undefined
      return typeof decision === 'string' ? undefined : decision
    }
    if (!(await store.change(name, decide, { now: runtime.now(), maxTotalBytes }))) {
      this.logFailure('A write was refused', 'the disk is full, or maxTotalBytes is reached')
      return 'serverFull'
    }
    if (!outcome) this.#announce(name)
    return outcome ?? 'ok'
  }

  /** Counts memory against `maxBufferedBytes`. A keystroke's worth always passes, so that large transfers can't stop typing. */
  reserve(bytes: number): boolean {
    const isOver = this.#bufferedBytes + bytes > this.environment.quotas.maxBufferedBytes
    // A record that was stored under a higher limit passes while it is alone.
    if (isOver && bytes >= MAX_PIECE_BYTES && this.#bufferedBytes > 0) return false
    this.#bufferedBytes += bytes
    return true
  }

  release(bytes: number): void {
    this.#bufferedBytes -= bytes
  }

  /** Never rejects. Calls that overlap share one look at the storage. */
  isHealthy(): Promise<boolean> {
    this.#health ??= Promise.allSettled([this.environment.store.check()]).then(([check]) => {
      this.#health = undefined
      if (check.status === 'rejected') this.logFailure('The storage is unhealthy', check.reason)
      return check.status === 'fulfilled'
    })
    return this.#health
  }

  logFailure(what: string, cause: unknown): void {
    const { runtime, log } = this.environment
    if (Math.abs(runtime.now() - this.#loggedAt) < LOG_INTERVAL_MS) return
    this.#loggedAt = runtime.now()
    log(wrapError('StorageError', what, cause).message)
  }

  async #read(name: string, id: string): Promise<Uint8Array | undefined> {
    const { store, sha256 } = this.environment
    const bytes = await store.read(name, id)
    if (bytes && recordId(bytes, sha256) === id) return encodeNotice({ type: 'record', id, bytes })
    // Mostly it has just been merged. Otherwise its removal tells the clients that have its edits to upload them.
    if ((await store.list(name)).listing.some((listed) => listed.id === id)) {
      this.logFailure('A record is dropped', 'it is missing or damaged')
      if ((await this.write(name, { replaced: [id] })) !== 'ok')
        throw new Error('A damaged record could not be removed')
    }
    return undefined
  }

  #announce(name: string): void {
    for (const onChange of this.#watchers.get(name) ?? []) onChange()
  }
}
