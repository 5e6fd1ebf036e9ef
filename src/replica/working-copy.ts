import * as Y from 'yjs'
import { Changes } from './changes.ts'
import { keepsHistory } from './kept-history.ts'
import { applyUpdate, type DecodedUpdate, decodeTrusted, mergeUpdates, type Update } from './update.ts'
import { awaitedClients, clockOf, dropPendingUpdates, pendingUpdates } from './yjs-internals.ts'

/** An update is parked only while this many times its size waits. A larger one is merged, which drops repeats. */
const PARKING_RATIO = 8

/** A `Y.Doc` that no observer or app code is near, with the updates that wait for a missing one. */
export class WorkingCopy {
  readonly doc: Y.Doc = new Y.Doc({ guid: 'replica', gcFilter: () => !keepsHistory(this.doc) })
  /** Updates of which nothing can apply yet. Yjs would re-encode all that waits for each of them. */
  #parked: Update[] = []
  #parkedBytes = 0

  /** Throws what Yjs throws. */
  constructor(history: readonly Update[]) {
    for (const update of history) this.take(update)
  }

  get waitingBytes(): number {
    return pendingUpdates(this.doc).reduce((sum, { bytes }) => sum + bytes.length, this.#parkedBytes)
  }

  waitingUpdates(): Update[] {
    const parts = [...pendingUpdates(this.doc), ...this.#parked]
    return parts.length > 0 ? [mergeUpdates(parts)] : []
  }

  dropWaiting(): void {
    dropPendingUpdates(this.doc)
    this.#unpark()
  }

  /** Throws what Yjs throws, and must then be thrown away. */
  take(update: Update, decoded?: DecodedUpdate): Changes {
    const changes = new Changes()
    if (this.shouldPark(update, decoded)) {
      this.#parked.push(update)
      this.#parkedBytes += update.bytes.length
      return changes
    }
    const parked = this.#unpark()
    const transaction = this.doc.transact((transaction) => {
      this.#apply(update)
      if (parked.length > 0) this.#apply(mergeUpdates(parked))
      // After a remote transaction Yjs tidies formatting by deleting: an edit that nobody made.
      transaction.local = true
      return transaction
    })
    changes.addTransaction(transaction)
    return changes
  }

  shouldPark(update: Update, decoded?: DecodedUpdate): boolean {
    if (PARKING_RATIO * update.bytes.length >= this.waitingBytes) return false
    const { structs, ds } = decoded ?? decodeTrusted(update)
    const stateOf = (client: number): number => clockOf(this.doc, client)
    return (
      structs.length + ds.clients.size > 0 &&
      structs.every(({ id }) => id.clock > stateOf(id.client)) &&
      [...ds.clients].every(([client, ranges]) => ranges.every(({ clock }) => clock >= stateOf(client)))
    )
  }

  /**
   * Where waiting edits have a gap, Yjs tries them again only once all of it is filled, although its start may
   * be all that some of them need, and its end may need those. So we try them whenever an awaited client advances.
   */
  #apply(update: Update): void {
    const { doc } = this
    const awaited = awaitedClients(doc).map((client) => ({ client, clock: clockOf(doc, client) }))
    applyUpdate(doc, update)
    if (awaited.every(({ client, clock }) => clockOf(doc, client) === clock)) return
    const pending = pendingUpdates(doc)
    dropPendingUpdates(doc)
    for (const waiting of pending) applyUpdate(doc, waiting)
  }

  #unpark(): Update[] {
    this.#parkedBytes = 0
    return this.#parked.splice(0)
  }
}
