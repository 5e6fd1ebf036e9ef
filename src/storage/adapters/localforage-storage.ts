import { getItem, removeItem, setItem } from 'localforage/src/drivers/indexeddb.js'
import { checkBytes, checkId, checkString } from '../../base/arguments.ts'
import { Emitter } from '../../base/emitter.ts'
import { quote, wrapError } from '../../base/errors.ts'
import { Connection, STORE_NAME } from './indexed-db.ts'
import type { StorageAdapter } from './storage-adapter.ts'

/** localforage's IndexedDB driver, over our connection. */
function createForage(db: Connection) {
  return { getItem, setItem, removeItem, ready: async () => {}, _dbInfo: { db, storeName: STORE_NAME } }
}

type Forage = ReturnType<typeof createForage>

/**
 * Stores in the IndexedDB database `name`, and never falls back to localStorage. Tabs that share a name
 * also sync directly. Nothing is opened before the first use. Failures are `StorageError`s.
 */
export class LocalForageStorage implements StorageAdapter {
  /** @internal */
  readonly tabChannelName: string
  readonly #name: string
  readonly #wipes = new Emitter<void>()
  readonly #connection: Connection
  readonly #forage: Forage
  #starting: Promise<unknown> | undefined

  constructor(name = 'reconverge') {
    checkId('name', name)
    this.#name = name
    this.tabChannelName = `reconverge/${name}`
    this.#connection = new Connection(name, () => this.#wipes.emit())
    this.#forage = createForage(this.#connection)
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    checkString('key', key)
    return (await this.#use((forage) => forage.getItem<Uint8Array>(key))) ?? undefined
  }

  async set(key: string, value: Uint8Array): Promise<void> {
    checkString('key', key)
    checkBytes('value', value)
    // IndexedDB would store the whole buffer behind a view, and the caller may reuse it meanwhile.
    const copy = new Uint8Array(value)
    await this.#use((forage) => forage.setItem(key, copy))
  }

  async remove(key: string): Promise<void> {
    checkString('key', key)
    await this.#use((forage) => forage.removeItem(key))
  }

  async keys(prefix: string): Promise<string[]> {
    checkString('prefix', prefix)
    return this.#use(() => this.#connection.keys(prefix))
  }

  /** Closes the database. A later call opens it again. */
  async close(): Promise<void> {
    // Whoever started the open hears of its failure.
    await this.#starting?.catch(() => {})
    this.#connection.close()
  }

  /**
   * Asks the browser not to evict this site's data, and resolves with its answer; some browsers ask the
   * user. False where it can't be asked, as on a plain-http page.
   */
  async requestPersistence(): Promise<boolean> {
    try {
      return (await globalThis.navigator?.storage?.persist?.()) ?? false
    } catch (cause) {
      throw wrapError('StorageError', 'Persistent storage could not be requested', cause)
    }
  }

  /** The browser's estimate for the whole site, or undefined where it gives none. */
  async usage(): Promise<{ usedBytes: number; quotaBytes: number; persistent: boolean } | undefined> {
    try {
      const manager = globalThis.navigator?.storage
      const { usage, quota } = (await manager?.estimate?.()) ?? {}
      if (usage === undefined || quota === undefined) return undefined
      return { usedBytes: usage, quotaBytes: quota, persistent: (await manager.persisted?.()) ?? false }
    } catch (cause) {
      throw wrapError('StorageError', 'Storage use could not be estimated', cause)
    }
  }

  /** @internal */
  onWiped(listener: () => void): () => void {
    return this.#wipes.subscribe(listener)
  }

  async #use<Result>(operation: (forage: Forage) => Promise<Result>): Promise<Result> {
    try {
      const wasOpen = this.#connection.isOpen
      try {
        return await operation(await this.#start())
      } catch (cause) {
        // A connection can be closed without any event. Only using it tells.
        if (!wasOpen || this.#connection.isOpen) throw cause
        return await operation(await this.#start())
      }
    } catch (cause) {
      const isFull = (cause as Error | null)?.name === 'QuotaExceededError'
      throw wrapError(
        'StorageError',
        `IndexedDB ${quote(this.#name)} ${isFull ? 'is full' : 'failed'}`,
        cause,
      )
    }
  }

  async #start(): Promise<Forage> {
    while (!this.#connection.isOpen) {
      this.#starting = this.#connection.open()
      await this.#starting
    }
    return this.#forage
  }
}
