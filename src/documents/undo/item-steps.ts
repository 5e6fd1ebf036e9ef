import * as Y from 'yjs'
import {
  clockOf,
  forgetKnownPositions,
  type SharedType,
  structsBetween,
} from '../../replica/yjs-internals.ts'
import { appendRange, type IdRange, itemsIn, Renaming } from './id-ranges.ts'
import { bytesOfRemoved, childrenOf, copyRemoved, type Removed, renameRemoved, restore } from './removed.ts'

interface ItemStep {
  inserted: IdRange[]
  removed: Removed[]
  bytes: number
}

/**
 * The `UndoSteps` for text, rich text and any Yjs layout: deletes the items that a step inserted, and inserts copies
 * of those that it deleted. `Y.UndoManager` does the same, but loses track of a copy that is split later.
 */
export class ItemSteps {
  readonly #steps = new Set<ItemStep>()
  #leftOut: SharedType | undefined

  leaveOut(root: SharedType): void {
    this.#leftOut = root
  }

  capture(transaction: Y.Transaction, open: ItemStep | undefined): ItemStep | undefined {
    const { doc, beforeState, changed } = transaction
    if (![...changed.keys()].some((type) => this.#isInScope(type))) return open
    const step = open ?? { inserted: [], removed: [], bytes: 0 }
    this.#steps.add(step)
    const client = doc.clientID
    const clock = beforeState.get(client) ?? 0
    const length = clockOf(doc, client) - clock
    if (length > 0) appendRange(step.inserted, { client, clock, length })
    if (transaction.deleteSet.clients.size === 0) return step
    const isInScope = (item: Y.Item): boolean => this.#isInScope(item.parent as SharedType)
    for (const part of copyRemoved(transaction, step.inserted, isInScope)) {
      step.removed.push(part)
      step.bytes += bytesOfRemoved(part)
    }
    return step
  }

  revert(step: ItemStep, transaction: Y.Transaction): boolean {
    const hasDeleted = this.#deleteInserted(step, transaction)
    const hasRestored = this.#restoreRemoved(step, transaction)
    for (const type of transaction.changed.keys()) forgetKnownPositions(type)
    return hasDeleted || hasRestored
  }

  bytesOf(step: ItemStep): number {
    return step.bytes
  }

  release(step: ItemStep): void {
    this.#steps.delete(step)
  }

  #deleteInserted(step: ItemStep, transaction: Y.Transaction): boolean {
    let hasDeleted = false
    // Last first, so that a type has lost this step's content by the time that its own turn comes.
    for (const item of step.inserted.flatMap((range) => itemsIn(transaction, range)).reverse()) {
      if (item.deleted || !this.#isInScope(item.parent as SharedType)) continue
      if (holdsLaterEdits(item) && !replacedAValue(item, step, transaction.doc)) continue
      item.delete(transaction)
      hasDeleted = true
    }
    return hasDeleted
  }

  /** What was deleted from a type before the type itself has to wait for the round after that is back. */
  #restoreRemoved(step: ItemStep, transaction: Y.Transaction): boolean {
    for (let hasRestored = false; ; hasRestored = true) {
      const renaming = new Renaming()
      step.removed = step.removed.filter((part) => !restore(transaction, part, renaming))
      if (renaming.isEmpty) return hasRestored
      for (const other of this.#steps) {
        other.inserted = other.inserted.flatMap((range) => renaming.apply(range) ?? range)
        other.removed = other.removed.flatMap((part) => renameRemoved(part, renaming))
      }
    }
  }

  #isInScope(type: SharedType): boolean {
    if (!this.#leftOut) return true
    let root = type
    while (root.parent) root = root.parent
    return root !== this.#leftOut
  }
}

/** A type under a key stays for what peers have put into it. An element of a list goes whole. */
function holdsLaterEdits({ content, parentSub }: Y.Item): boolean {
  if (parentSub === null || !(content instanceof Y.ContentType)) return false
  return childrenOf(content.type).some((child) => !child.deleted && child.countable)
}

/** A key has room for one value, and the one that the step replaced would be lost for good. */
function replacedAValue({ parent, parentSub }: Y.Item, { removed }: ItemStep, doc: Y.Doc): boolean {
  return removed.some(({ client, clock, key }) => {
    const [tombstone] = key === parentSub ? structsBetween(doc, client, clock, clock + 1) : []
    return tombstone instanceof Y.Item && tombstone.parent === parent
  })
}
