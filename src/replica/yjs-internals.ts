// All that we use of Yjs beyond its documented API. test/unit/replica/yjs-internals.test.ts checks each
// assumption, so that a new Yjs which breaks one fails there, by name.

import type { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import { SdkError } from '../base/errors.ts'
import type { Update } from './update.ts'

/** What a document's history is made of. A `GC` stands for items whose parent was deleted. */
export type Struct = Y.Item | Y.GC
export type SharedType = Y.Doc['share'] extends Map<string, infer Type> ? Type : never
export type Content = Y.Item['content']
export type DeleteSet = Y.Snapshot['ds']

/** The range of `peerDependencies`. Yjs doesn't tell its version, so `checkYjs` tries what older ones lack. */
export const YJS_NEEDED = '13.6.33'
let isChecked = false

/** Throws an error that names the version needed, where another Yjs would fail later and obscurely. */
export function checkYjs(): void {
  if (isChecked) return
  try {
    const doc = new Y.Doc({ guid: 'check' })
    const undo = new Y.UndoManager(doc)
    doc.getText().insert(0, 'x')
    const isFit = undo.canUndo() && firstItem(doc.getText()) instanceof Y.Item && doc.isDestroyed === false
    if (!isFit) throw new TypeError('it behaves differently')
    isChecked = true
  } catch (cause) {
    const message = `reconverge needs yjs ${YJS_NEEDED} or a later 13.x, and found another. Run: npm install yjs@^${YJS_NEEDED}`
    throw new SdkError('InvalidArgument', message, { cause })
  }
}

// A document's history

/** For each client, its structs in the order of their clocks. */
export function structsByClient(doc: Y.Doc): ReadonlyMap<number, readonly Struct[]> {
  return doc.store.clients
}

/** The clock that this client's next item will have. */
export function clockOf(doc: Y.Doc, client: number): number {
  return Y.getState(doc.store, client)
}

/** The structs of one client that overlap the clocks from `from` up to `to`. */
export function structsBetween(doc: Y.Doc, client: number, from: number, to = Infinity): Struct[] {
  const all = doc.store.clients.get(client)
  const end = Math.min(to, clockOf(doc, client))
  if (!all || from >= end) return []
  return all.slice(Y.findIndexSS(all, from), Y.findIndexSS(all, end - 1) + 1)
}

/** What Yjs holds back until the updates that it depends on arrive. It fires no event for these. */
export function pendingUpdates({ store }: Y.Doc): Update[] {
  const parts = [store.pendingStructs?.update, store.pendingDs]
  return parts.flatMap((bytes) => (bytes ? [{ encoding: 2 as const, bytes }] : []))
}

/** The clients for whose later items the pending ones wait. */
export function awaitedClients({ store }: Y.Doc): number[] {
  return [...(store.pendingStructs?.missing.keys() ?? [])]
}

export function dropPendingUpdates({ store }: Y.Doc): void {
  store.pendingStructs = null
  store.pendingDs = null
}

// Shared types

/** The start of a list or a text. Follow `right` from it; deleted items are in the chain too. */
export function firstItem(type: Pick<SharedType, '_start'>): Y.Item | null {
  return type._start
}

/** The newest item for each key of a map or of an element's attributes, deleted or not. */
export function itemsByKey(type: Pick<SharedType, '_map'>): ReadonlyMap<string, Y.Item> {
  return type._map
}

/** False for a root that was asked for by name, and never written to. */
export function wasEverEdited(type: SharedType): boolean {
  return type._start !== null || type._map.size > 0
}

export function hasFormatting(ytext: Y.Text): boolean {
  return ytext._hasFormatting
}

/** Items whose position Yjs remembers from recent edits. */
export function knownPositions(ytext: Y.Text): readonly { p: Y.Item; index: number }[] {
  return ytext._searchMarker ?? []
}

/** Call it after integrating an item by hand, which the remembered positions don't account for. */
export function forgetKnownPositions(type: Pick<SharedType, '_searchMarker'>): void {
  type._searchMarker?.splice(0)
}

/** The item whose content is this type. Null for a root. */
export function itemOfType(type: SharedType): Y.Item | null {
  return type._item
}

/** Inserts right after `left`, which may be a tombstone. For a `key`, `left` must be that key's newest item. */
export function insertItem(
  transaction: Y.Transaction,
  type: SharedType | Y.Text,
  left: Y.Item | null,
  content: Content,
  key: string | null = null,
): Y.Item {
  const { doc } = transaction
  const parent = type as SharedType
  const right = left ? left.right : key === null ? parent._start : null
  const id = Y.createID(doc.clientID, clockOf(doc, doc.clientID))
  const item = new Y.Item(id, left, left?.lastId ?? null, right, right?.id ?? null, parent, key, content)
  item.integrate(transaction, 0)
  return item
}

/** The item that holds the shared type which `item` is in. Undefined directly under a root. */
export function parentItem(item: Y.Item): Y.Item | undefined {
  return (item.parent as SharedType | null)?._item ?? undefined
}

/** The document that holds this subdocument. */
export function parentOf(doc: Y.Doc): Y.Doc | undefined {
  return (doc._item?.parent as SharedType | undefined)?.doc ?? undefined
}

// Transactions

/** The transaction whose function is running now. */
export function runningTransaction(doc: Y.Doc): Y.Transaction | undefined {
  return doc._transaction ?? undefined
}

/** The running transaction, and those whose observers are being called or have yet to be. */
export function unfinishedTransactions(doc: Y.Doc): readonly Y.Transaction[] {
  return doc._transactionCleanups
}

/** After a remote change to a text, Yjs deletes formats that it finds redundant. Call this from `afterTransaction`. */
export function skipFormatCleanup(transaction: Y.Transaction): void {
  transaction._needFormattingCleanup = false
}

/** The timer expires peers after 30 s, and would keep Node alive. */
export function stopExpiryTimer(awareness: Awareness): void {
  clearInterval(awareness._checkInterval)
}
