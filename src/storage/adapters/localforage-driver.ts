import localforage from 'localforage'
import type { IndexedDb } from './indexed-db.ts'

const DRIVER_NAME = 'reconverge-indexeddb'

/** A localforage instance that has our driver, and so can list a range of keys and read many values at once. */
export interface RangedForage extends LocalForage {
  visitItems(keys: readonly string[], visit: (key: string, value: unknown) => boolean): Promise<void>
  keysWithPrefix(prefix: string): Promise<string[]>
}

/** localforage copies a driver's methods onto each instance, whose configuration names its database. */
function databaseOf(forage: LocalForage): IndexedDb {
  return forage.config('database')
}

/** localforage asks every driver for all of these methods but the last two. */
const driver: LocalForageDriver &
  Pick<RangedForage, 'keysWithPrefix' | 'visitItems'> &
  ThisType<RangedForage> = {
  _driver: DRIVER_NAME,
  // The database opens on first use. localforage would never try again after a failure here.
  _initStorage: async () => {},
  async getItem<Value>(key: string) {
    return ((await databaseOf(this).get(key)) ?? null) as Value | null
  },
  async setItem(key, value) {
    await databaseOf(this).write((store) => store.put(value, key))
    return value
  },
  removeItem(key) {
    return databaseOf(this).write((store) => store.delete(key))
  },
  clear() {
    return databaseOf(this).write((store) => store.clear())
  },
  keys() {
    return this.keysWithPrefix('')
  },
  async key(index) {
    return (await this.keys())[index] as string
  },
  async length() {
    return (await this.keys()).length
  },
  async iterate<Value, Result>(visit: (value: Value, key: string, count: number) => Result) {
    for (const [index, key] of (await this.keys()).entries()) {
      const result = visit((await this.getItem(key)) as Value, key, index + 1)
      if (result !== undefined) return result
    }
    return undefined as Result
  },
  keysWithPrefix(prefix) {
    return databaseOf(this).keys(prefix)
  },
  visitItems(keys, visit) {
    return databaseOf(this).visit(keys, visit)
  },
}

/** An instance of our own. The default instance, and any that the app has made, keep their drivers and settings. */
export async function createForage(name: string, database: IndexedDb): Promise<RangedForage> {
  if (!localforage.supports(DRIVER_NAME)) await localforage.defineDriver(driver)
  const options = { name, driver: DRIVER_NAME, database }
  const forage = localforage.createInstance(options)
  await forage.ready()
  return forage as RangedForage
}
