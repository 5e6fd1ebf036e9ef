// localforage's IndexedDB driver, as scripts/lib/trimmed-packages.js bundles it.
declare module 'localforage/src/drivers/indexeddb.js' {
  export function getItem<Value>(key: string): Promise<Value | null>
  export function setItem<Value>(key: string, value: Value): Promise<Value>
  export function removeItem(key: string): Promise<void>
}
