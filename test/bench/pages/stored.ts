// Filling and weighing the page's storage.
import * as Y from 'yjs'
import type { Patch } from '../../support/data.ts'
import { kit, open, press, save, typeUntil } from './editor.ts'
import type { KitOptions } from './kits/kit.ts'

const DOCUMENTS_PER_FLUSH = 100
const SYNC_TIMEOUT_MS = 60_000

const settled = <Result>(request: IDBRequest<Result>) =>
  new Promise<Result>((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })

export async function typeInBatches(json: string, size: number) {
  const patches: Patch[] = JSON.parse(json)
  for (let start = 0; start < patches.length; start += size) {
    kit.ytext.doc.transact(() => patches.slice(start, start + size).forEach(press))
    await save()
  }
}

/** Keys and values, in all of a database's stores. A number counts as eight bytes. */
export async function storedBytes(name: string) {
  const database = await settled(indexedDB.open(name))
  let bytes = 0
  for (const storeName of database.objectStoreNames) {
    const store = database.transaction(storeName).objectStore(storeName)
    const items = await Promise.all([settled(store.getAllKeys()), settled(store.getAll())])
    for (const item of items.flat()) bytes += item.length ?? 8
  }
  database.close()
  return bytes
}

export async function createDocuments(json: string) {
  for (const [index, text] of JSON.parse(json).entries()) {
    const doc = kit.session.openTextDoc(`doc-${index}`)
    await doc.loaded
    doc.insert(0, text)
    kit.session.closeDoc(doc.id)
    if (index % DOCUMENTS_PER_FLUSH === 0) await save()
  }
  await save()
}

const keptOpen: Y.Text[] = []

/** Types each text into a document of its own: ours in the session, and for any other kit a bare `Y.Doc`. */
export async function keepOpen(json: string) {
  for (const [index, text] of JSON.parse(json).entries()) {
    const doc = kit.session?.openTextDoc(`doc-${index}`)
    await doc?.loaded
    const ytext = doc?.ytext ?? new Y.Doc().getText()
    ;(doc ?? ytext).insert(0, text)
    keptOpen.push(ytext)
  }
  await save()
  return keptOpen.reduce((sum, { length }) => sum + length, 0)
}

export async function typeDuringSync(options: KitOptions, pauseMs: number) {
  await open('reconverge', options)
  const start = performance.now()
  const typed = await typeUntil(kit.session.whenSynced({ timeoutMs: SYNC_TIMEOUT_MS }), pauseMs)
  return { typed, ms: performance.now() - start }
}

export async function settledState() {
  await kit.session.whenSynced({ timeoutMs: SYNC_TIMEOUT_MS })
  return { root: await kit.session.merkleRoot(), documents: (await kit.session.listDocuments()).length }
}
