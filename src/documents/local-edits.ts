import * as Y from 'yjs'
import { Changes } from '../replica/changes.ts'
import type { Update } from '../replica/update.ts'
import { pendingUpdates, runningTransaction, structsBetween } from '../replica/yjs-internals.ts'
import { storableContent } from './storable.ts'

/** A value in the view that storage and peers have as null. */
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

  /** For a transaction that only shows what came from the replica. */
  ignore(transaction: Y.Transaction): void {
    this.#unfinished.delete(transaction)
  }

  /** Returns whether the transaction changed anything. */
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
    const update = changes.encodeWith(this.#ydoc, (item, from) => {
      const storable = this.#storable(item, from)
      isFaithful &&= storable === item
      return storable
    })
    return { update, isFaithful }
  }

  /** Where nothing is lost, as with an `undefined` attribute, the view takes the stored form too. */
  #storable(item: Y.Item, from: number): Y.Item {
    const { id, origin, rightOrigin, parent, parentSub } = item
    const before = this.#unstorable.length
    const content = storableContent(item, from, (what, offset) => {
      this.#unstorable.push({ id: Y.createID(id.client, id.clock + offset), what })
    })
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
