import { checkBytes, checkId, checkInteger, checkString, invalidArgument } from '../../base/arguments.ts'
import { wrapError } from '../../base/errors.ts'
import { appStore, type ForageStore, type LocalForageInstance, ownStore } from './forage-stores.ts'
import { getMany } from './get-many.ts'
import { PendingCalls } from './pending-calls.ts'
import type { StorageAdapter } from './storage-adapter.ts'
import { MARKER_PREFIX, WipeWatch } from './wipe-watch.ts'

const INSTANCE_METHODS = ['ready', 'driver', 'config', 'getItem', 'setItem', 'removeItem', 'keys'] as const

/**
 * Stores in the IndexedDB database `name`, and never falls back to localStorage. Given a localforage instance
 * instead, it stores there, with whatever driver that has. Tabs that share a database also sync directly. Nothing
 * is opened before the first use. Failures are `StorageError`s.
 */
export class LocalForageStorage implements StorageAdapter {
  readonly tabChannelName: string | undefined
  readonly #store: ForageStore
  readonly #watch: WipeWatch
  readonly #calls = new PendingCalls()

  constructor(name: string | LocalForageInstance = 'reconverge') {
    if (typeof name !== 'object' || name === null) {
      checkId('name', name)
      this.#store = ownStore(name, () => this.#onConnectionLost())
    } else if (INSTANCE_METHODS.every((method) => typeof name[method] === 'function'))
      this.#store = appStore(name)
    else throw invalidArgument('name', 'a string or a localforage instance', name)
    this.tabChannelName = this.#store.tabChannelName
    this.#watch = new WipeWatch(this.#store)
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'LocalForageStorage'
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    checkString('key', key)
    let isValueLost = false
    const read = async (): Promise<Uint8Array | undefined> => {
      const value = await this.#store.get(key).catch((cause) => {
        isValueLost = this.#store.isPermanent(cause)
        throw cause
      })
      if (!value) await this.#watch.look()
      return value
    }
    return this.#use(read).catch((error) => Promise.reject(Object.assign(error, { isValueLost })))
  }

  /** The values of those `keys` that have one. It stops once it has read `maxBytes`, and leaves out the rest. */
  async getMany(keys: readonly string[], maxBytes: number): Promise<Map<string, Uint8Array>> {
    if (!Array.isArray(keys)) throw invalidArgument('keys', 'an array', keys)
    for (const key of keys) checkString('Each of keys', key)
    if (maxBytes !== Infinity) checkInteger('maxBytes', maxBytes, 1)
    return this.#use(() => getMany(this.#store, keys, maxBytes))
  }

  async set(key: string, value: Uint8Array): Promise<void> {
    checkString('key', key)
    checkBytes('value', value)
    // IndexedDB would store the whole buffer behind a view, and the caller may reuse it meanwhile.
    const copy = new Uint8Array(value)
    await this.#use(() => this.#watch.guard(() => this.#store.set(key, copy)))
  }

  async remove(key: string): Promise<void> {
    checkString('key', key)
    await this.#use(() => this.#store.remove(key))
  }

  async keys(prefix: string): Promise<string[]> {
    checkString('prefix', prefix)
    const [keys] = await this.#use(() => Promise.all([this.#store.keys(prefix), this.#watch.look()]))
    return keys.filter((key) => !key.startsWith(MARKER_PREFIX))
  }

  /** Waits for the calls that were made, and closes the database. A later call opens it again. */
  async close(): Promise<void> {
    await this.#calls.settled()
    await this.#store.close?.()
  }

  /** Calls `listener` when the database was cleared, deleted or replaced. Returns a function that unsubscribes. */
  onWiped(listener: () => void): () => void {
    return this.#watch.wipes.subscribe(listener)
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

  /** Looks at once, so that open documents are saved again even if nobody edits them. */
  #onConnectionLost(): void {
    // If this fails, the next write or flush looks again and reports the failure.
    if (this.#watch.wipes.hasListeners) this.#use(() => this.#watch.look()).catch(() => {})
  }

  async #use<Result>(call: () => Promise<Result>): Promise<Result> {
    try {
      return await this.#calls.track(this.#watch.start().then(call))
    } catch (cause) {
      const isFull = (cause as Error | null)?.name === 'QuotaExceededError'
      throw wrapError('StorageError', `${this.#store.description} ${isFull ? 'is full' : 'failed'}`, cause)
    }
  }
}
