import * as Y from 'yjs'
import { Changes } from '../replica/changes.ts'
import { tombstone } from '../replica/collected.ts'
import { keepsHistory } from '../replica/kept-history.ts'
import type { Update } from '../replica/update.ts'
import { pendingUpdates, runningTransaction, type Struct, structsBetween } from '../replica/yjs-internals.ts'
import { wantsHistory } from './adoption.ts'
import { badlyNamedRoots, faultOfName, faultOfPlace, hasForeignNeighbour } from './inexpressible.ts'
import { storableContent } from './storable.ts'

/** Something in the view that storage and peers lack, or have as null. */
interface Unstorable {
  readonly id: Y.ID
  readonly what: string
}

/** Collects what is done to a view's `Y.Doc`, by whatever code, and turns it into updates. */
export class LocalEdits {
  readonly #ydoc: Y.Doc
  #changes: Changes
  /**
   * Noted when they begin, since the end of one can go unannounced: Yjs stops calling listeners once one of
   * the app's has thrown.
   */
  readonly #unfinished = new Set<Y.Transaction>()
  #takenPending: Update[] = []
  #unstorable: Unstorable[] = []

  constructor(ydoc: Y.Doc) {
    this.#ydoc = ydoc
    this.#changes = Changes.everything(ydoc)
  }

  /** What the view shows that can't be stored, as in "a value that contains itself". */
  get unstorable(): string | undefined {
    while (this.#unstorable[0] && !isVisible(this.#ydoc, this.#unstorable[0].id)) this.#unstorable.shift()
    return this.#unstorable[0]?.what
  }

  /** Whether `take` may have anything to give, besides updates that Yjs holds back. */
  get hasAny(): boolean {
    return this.#unfinished.size > 0 || !this.#changes.isEmpty
  }

  begin(transaction: Y.Transaction): void {
    this.#unfinished.add(transaction)
  }

  /** Notes what the transaction has done so far, and nothing that it does later. Returns whether it changed anything. */
  finish(transaction: Y.Transaction): boolean {
    return (this.#unfinished.delete(transaction) ? this.#changes : new Changes()).addTransaction(transaction)
  }

  /**
   * The edits since the last call, and updates that the app applied too early, which Yjs holds back. A running
   * transaction is left for later, so that it stays one update, unless this is the `last` call.
   */
  take(last: boolean): { changes: Changes; pending: Update[] } | undefined {
    for (const transaction of this.#unfinished) {
      if (last || transaction !== runningTransaction(this.#ydoc)) this.finish(transaction)
    }
    const changes = this.#changes
    const allPending = pendingUpdates(this.#ydoc)
    const pending = allPending.filter(({ bytes }) => !this.#takenPending.some((it) => it.bytes === bytes))
    if (changes.isEmpty && pending.length === 0) return undefined
    this.#changes = new Changes()
    this.#takenPending = allPending
    return { changes, pending }
  }

  /** Undoes `take`, after a failure. */
  putBack(changes: Changes): void {
    this.#changes.add(changes)
    this.#takenPending = []
  }

  /** `isFaithful` says that the update holds every item as the view now has it. */
  encode(changes: Changes): { update: Update; isFaithful: boolean } {
    let isFaithful = true
    const ydoc = this.#ydoc
    const badRoots = badlyNamedRoots(ydoc)
    const withDeleted = keepsHistory(ydoc) || wantsHistory(ydoc, changes)
    const update = changes.encodeWith(ydoc, withDeleted, (item, from) => {
      const storable = this.#standIn(item, badRoots) ?? this.#storable(item, from)
      isFaithful &&= storable === item
      return storable
    })
    return { update, isFaithful }
  }

  /** For an item that no update can express, a struct that only uses up its clocks, so that later edits can follow. */
  #standIn(item: Y.Item, badRoots: readonly unknown[]): Struct | undefined {
    const misplaced = hasForeignNeighbour(this.#ydoc, item)
      ? "an edit inside another document's type"
      : faultOfPlace(item, badRoots)
    const what = misplaced ?? faultOfName(item)
    if (what === undefined) return undefined
    for (let offset = 0; offset < item.length; offset++) this.#noteUnstorable(item, offset, what)
    return misplaced ? new Y.GC(item.id, item.length) : tombstone(item, item.length)
  }

  #noteUnstorable({ id }: Y.Item, offset: number, what: string): void {
    this.#unstorable.push({ id: Y.createID(id.client, id.clock + offset), what })
  }

  /** Where nothing is lost, as with an `undefined` attribute, the view takes the stored form too. */
  #storable(item: Y.Item, from: number): Y.Item {
    const { id, origin, rightOrigin, parent, parentSub } = item
    const before = this.#unstorable.length
    const content = storableContent(item, from, (what, offset) => this.#noteUnstorable(item, offset, what))
    if (this.#unstorable.length === before && !(content instanceof Y.ContentDoc)) item.content = content
    if (content === item.content) return item
    return new Y.Item(id, null, origin, null, rightOrigin, parent, parentSub, content)
  }
}

function isVisible(ydoc: Y.Doc, { client, clock }: Y.ID): boolean {
  const [item] = structsBetween(ydoc, client, clock, clock + 1)
  if (!(item instanceof Y.Item) || item.deleted) return false
  if (!(item.content instanceof Y.ContentFormat)) return true
  // Yjs can leave a format's marker behind when the text that it covered is deleted.
  for (let next = item.right; next; next = next.right) {
    if (next.deleted) continue
    if (!(next.content instanceof Y.ContentFormat)) return true
    if (next.content.key === item.content.key) return false
  }
  return false
}
