// The two ways in which LocalForageStorage keeps bytes in localforage: through our driver, or in an app's instance.

import { isBytes } from '../../base/arguments.ts'
import { utf8 } from '../../base/bytes.ts'
import { quote } from '../../base/errors.ts'
import { IndexedDb, STORE_NAME } from './indexed-db.ts'
import { createForage, type RangedForage } from './localforage-driver.ts'
import type { StorageAdapter } from './storage-adapter.ts'

/** What `LocalForageStorage` uses of an instance from `localforage.createInstance`. */
export interface LocalForageInstance {
  ready(): Promise<unknown>
  driver(): string | null
  config(option: string): unknown
  getItem(key: string): Promise<unknown>
  setItem(key: string, value: unknown): Promise<unknown>
  removeItem(key: string): Promise<unknown>
  keys(): Promise<string[]>
}

/** Its calls reject with the driver's own errors. */
export interface ForageStore extends StorageAdapter {
  /** Names the store in error messages. */
  readonly description: string
  /** Whether a read that failed with `error` will fail every time. */
  isPermanent(error: unknown): boolean
}

const INDEXED_DB_DRIVER = 'asyncStorage'
const LOCAL_STORAGE_DRIVER = 'localStorageWrapper'
/** localforage's own drivers, whose data all tabs of a site share. */
const SHARED_DRIVERS: unknown[] = [INDEXED_DB_DRIVER, 'webSQLStorage', LOCAL_STORAGE_DRIVER]
/** Few enough bytes to pass as the arguments of one call. */
const BYTES_PER_CALL = 8192

/** The IndexedDB database `name`, through our driver. */
export function ownStore(name: string, onConnectionLost: () => void): ForageStore {
  const database = new IndexedDb(name, onConnectionLost)
  let created: Promise<RangedForage> | undefined
  const forage = (): Promise<RangedForage> => (created ??= createForage(name, database))
  return {
    description: `IndexedDB ${quote(name)}`,
    tabChannelName: `reconverge/${name}`,
    get: async (key) => toBytes(await (await forage()).getItem(key)),
    async getMany(keys, maxBytes) {
      const values = new Map<string, Uint8Array>()
      let size = 0
      await (await forage()).visitItems(keys, (key, value) => {
        const bytes = toBytes(value)
        if (bytes) values.set(key, bytes)
        size += bytes?.length ?? 0
        return size < maxBytes
      })
      return values
    },
    set: async (key, value) => void (await (await forage()).setItem(key, value)),
    remove: async (key) => (await forage()).removeItem(key),
    keys: async (prefix) => (await forage()).keysWithPrefix(prefix),
    close: async () => database.close(),
    isPermanent: isFileMissing,
  }
}

/** An app's own instance, with any driver. It is never closed or configured from here. */
export function appStore(forage: LocalForageInstance): ForageStore {
  const [name, storeName] = [String(forage.config('name')), forage.config('storeName')]
  const isShared = [forage.config('driver')].flat().every((driver) => SHARED_DRIVERS.includes(driver))
  const path = storeName === STORE_NAME ? name : `${name}/${storeName}`
  return {
    description: `localforage ${quote(path)}`,
    tabChannelName: isShared ? `reconverge/${path}` : undefined,
    get: async (key) => toBytes(await forage.getItem(key)),
    async set(key, value) {
      await forage.ready()
      // Other drivers turn values into text, and not all of them get bytes back from it.
      await forage.setItem(key, forage.driver() === INDEXED_DB_DRIVER ? value : toBase64(value))
    },
    remove: async (key) => void (await forage.removeItem(key)),
    keys: async (prefix) =>
      (await forage.keys()).filter((key) => typeof key === 'string' && key.startsWith(prefix)),
    isPermanent: (error) =>
      forage.driver() === LOCAL_STORAGE_DRIVER
        ? error instanceof SyntaxError
        : forage.driver() === INDEXED_DB_DRIVER && isFileMissing(error),
  }
}

/** IndexedDB's error for a large value whose file is gone. A failure that may pass is an `UnknownError`. */
function isFileMissing(error: unknown): boolean {
  return (error as Error | null)?.name === 'NotReadableError'
}

function toBase64(bytes: Uint8Array): string {
  let binary = ''
  for (let start = 0; start < bytes.length; start += BYTES_PER_CALL) {
    binary += String.fromCharCode(...bytes.subarray(start, start + BYTES_PER_CALL))
  }
  return btoa(binary)
}

function toBytes(value: unknown): Uint8Array | undefined {
  if (value === null || value === undefined) return undefined
  if (isBytes(value)) return value
  try {
    const binary = atob(String(value))
    return new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index))
  } catch {
    // We did not write this. Its checksum will fail, and it is set aside as damaged.
    return utf8(String(value))
  }
}
