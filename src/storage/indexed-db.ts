import { systemRuntime } from '../base/runtime.ts'

/** localforage's default, so that `localforage.createInstance({ name })` reads the same data. */
export const STORE_NAME = 'keyvaluepairs'
/** An open can hang for good: in some Safari versions, or behind another tab's deletion. */
const OPEN_TIMEOUT_MS = 10_000
/** Keys are unpacked on the main thread. This many take a few milliseconds. */
const KEYS_PER_REQUEST = 2000

/**
 * One IndexedDB connection that opens again after it was lost. localforage's own stays broken for the life
 * of the page once a reconnect has failed, and it can neither be closed nor list a range of keys.
 */
export class Connection {
  readonly #name: string
  readonly #onWiped: () => void
  #database: IDBDatabase | undefined
  #opening: Promise<void> | undefined
  #wasOpen = false

  constructor(name: string, onWiped: () => void) {
    this.#name = name
    this.#onWiped = onWiped
  }

  get isOpen(): boolean {
    return this.#database !== undefined
  }

  open(): Promise<void> {
    this.#opening ??= this.#open().finally(() => {
      this.#opening = undefined
    })
    return this.#opening
  }

  /** Transactions that have begun still finish. */
  close(): void {
    this.#database?.close()
    this.#database = undefined
  }

  /** Has the signature of `IDBDatabase.transaction`, which is all that localforage's driver calls. */
  transaction(storeName: string, mode: IDBTransactionMode): IDBTransaction {
    try {
      if (!this.#database) throw new Error('the connection is closed')
      const transaction = this.#database.transaction(storeName, mode)
      // Left to itself it commits only after the page saw the result, which a closing page never does.
      if (mode === 'readwrite') queueMicrotask(() => commit(transaction))
      return transaction
    } catch (cause) {
      this.close()
      throw cause
    }
  }

  /** All pages are read in one transaction, so they show one moment. */
  keys(prefix: string): Promise<string[]> {
    return new Promise((resolve, reject) => {
      const store = this.transaction(STORE_NAME, 'readonly').objectStore(STORE_NAME)
      const keys: string[] = []
      const last = prefix.charCodeAt(prefix.length - 1)
      // Every string sorts before an array.
      const end = last < 0xffff ? prefix.slice(0, -1) + String.fromCharCode(last + 1) : []
      const readFrom = (start: IDBValidKey, exclusive: boolean): void => {
        const request = store.getAllKeys(IDBKeyRange.bound(start, end, exclusive, true), KEYS_PER_REQUEST)
        request.onerror = () => reject(request.error)
        request.onsuccess = () => {
          for (const key of request.result)
            if (typeof key === 'string' && key.startsWith(prefix)) keys.push(key)
          const next = request.result[KEYS_PER_REQUEST - 1]
          if (next === undefined) resolve(keys)
          else readFrom(next, true)
        }
      }
      readFrom(prefix, false)
    })
  }

  async #open(): Promise<void> {
    if (!globalThis.indexedDB) throw new Error('there is no IndexedDB here')
    let created = false
    const database = await new Promise<IDBDatabase>((resolve, reject) => {
      const request = indexedDB.open(this.#name)
      const cancel = systemRuntime.after(OPEN_TIMEOUT_MS, () => {
        request.onsuccess = () => request.result.close()
        reject(new Error(`it did not open within ${OPEN_TIMEOUT_MS} ms`))
      })
      request.onupgradeneeded = () => {
        created = true
        request.result.createObjectStore(STORE_NAME)
      }
      request.onerror = (event) => {
        event.preventDefault()
        cancel()
        reject(request.error)
      }
      request.onsuccess = () => {
        cancel()
        resolve(request.result)
      }
    })
    if (!database.objectStoreNames.contains(STORE_NAME)) {
      database.close()
      throw new Error('another library has a database of this name. Choose another name')
    }
    database.onversionchange = database.onclose = () => {
      database.close()
      if (this.#database === database) this.#database = undefined
    }
    this.#database = database
    const wiped = created && this.#wasOpen
    this.#wasOpen = true
    if (!wiped) return
    this.#onWiped()
    // A write that waited for this open builds on records that are gone, so it must not count as saved.
    throw new Error('it was deleted while in use')
  }
}

function commit(transaction: IDBTransaction): void {
  try {
    transaction.commit()
  } catch {
    // It was aborted, which its own handlers report, or this browser only commits by itself.
  }
}
