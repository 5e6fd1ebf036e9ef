import { systemRuntime } from '../../base/runtime.ts'

/** localforage's default, so that `localforage.createInstance({ name })` reads the same data. */
export const STORE_NAME = 'keyvaluepairs'
/** An open can hang for good: in some Safari versions, or behind another tab's deletion. */
const OPEN_TIMEOUT_MS = 10_000
/** Keys are unpacked on the main thread. This many take a few milliseconds. */
const KEYS_PER_REQUEST = 2000

/** What localforage's driver uses of a transaction. It sets the handlers. */
interface TransactionShare {
  objectStore(): IDBObjectStore
  oncomplete?(): void
  onabort?(): void
}

/**
 * One IndexedDB connection that opens again after it was lost. localforage's own stays broken for the life
 * of the page once a reconnect has failed, and it can neither be closed nor list a range of keys.
 */
export class Connection {
  readonly #name: string
  readonly #onWiped: () => void
  #database: IDBDatabase | undefined
  #writing: IDBTransaction | undefined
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

  /**
   * Stands in for `IDBDatabase.transaction`, which is all that localforage's driver calls. Writes made together
   * share a transaction: collecting thousands of those stalls a page.
   */
  transaction(storeName: string, mode: IDBTransactionMode): TransactionShare {
    const transaction = mode === 'readwrite' ? (this.#writing ?? this.#beginWriting()) : this.#begin(mode)
    const share: TransactionShare = { objectStore: () => transaction.objectStore(storeName) }
    if (mode === 'readwrite') {
      transaction.addEventListener('complete', () => share.oncomplete?.())
      transaction.addEventListener('abort', () => share.onabort?.())
    }
    return share
  }

  /** All pages are read in one transaction, so they show one moment. */
  keys(prefix: string): Promise<string[]> {
    return new Promise((resolve, reject) => {
      const store = this.#begin('readonly').objectStore(STORE_NAME)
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

  #begin(mode: IDBTransactionMode): IDBTransaction {
    // A write that is made after this must not run before it.
    this.#writing = undefined
    try {
      if (!this.#database) throw new Error('the connection is closed')
      return this.#database.transaction(STORE_NAME, mode)
    } catch (cause) {
      this.close()
      throw cause
    }
  }

  #beginWriting(): IDBTransaction {
    const transaction = this.#begin('readwrite')
    this.#writing = transaction
    // Left to itself it commits only after the page saw the result, which a closing page never does.
    queueMicrotask(() => {
      if (this.#writing === transaction) this.#writing = undefined
      commit(transaction)
    })
    return transaction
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
