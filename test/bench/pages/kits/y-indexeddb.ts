import { IndexeddbPersistence } from 'y-indexeddb'
import * as Y from 'yjs'
import { type KitOptions, plainYjs } from './kit.ts'

/** It merges its records a second after the last edit. Given that time, it is at its best. */
const MERGE_WAIT_MS = 2500

export async function open({ room }: KitOptions, ydoc = new Y.Doc()) {
  const persistence = new IndexeddbPersistence(room, ydoc)
  await persistence.whenSynced
  return {
    ...plainYjs(ydoc),
    /** A read waits for the writes before it. */
    save: () => countRecords(persistence.db),
    async close() {
      if (persistence._storeTimeoutId) await new Promise((resolve) => setTimeout(resolve, MERGE_WAIT_MS))
      await persistence.destroy()
    },
  }
}

function countRecords(database: IDBDatabase) {
  return new Promise((onsuccess, onerror) => {
    Object.assign(database.transaction('updates').objectStore('updates').count(), { onsuccess, onerror })
  })
}
