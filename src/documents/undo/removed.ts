// Deleted content is copied out of the `Y.Doc`, which then discards it as usual. So undo leaves nothing in the
// document that could reach a peer, and shares no state with an app's own `Y.UndoManager`.

import * as Y from 'yjs'
import { toWellFormed } from '../../base/bytes.ts'
import {
  type Content,
  firstItem,
  insertItem,
  itemOfType,
  itemsByKey,
  type SharedType,
  structsBetween,
} from '../../replica/yjs-internals.ts'
import { detached } from '../detached.ts'
import { type IdRange, itemsIn, type Renaming } from './id-ranges.ts'

/** Roughly what a small object and the reference to it take. */
const OBJECT_BYTES = 64
const VALUE_BYTES = 8

/** What a range of ids held before it was deleted. */
export interface Removed extends IdRange {
  readonly content: Content
  /** Its key, in a map or among an element's attributes. */
  readonly key: string | null
  /** All that a shared type held, in order. Tombstones are there too, since older steps restore text beside them. */
  readonly children: readonly Removed[] | undefined
}

/** Copies what `transaction` deleted, except what lies outside `isInScope` and what the same step `inserted`. */
export function copyRemoved(
  { doc, deleteSet }: Y.Transaction,
  inserted: readonly IdRange[],
  isInScope: (item: Y.Item) => boolean,
): Removed[] {
  /** A step's insertions are the newest of their client, so they can only be the end of an item. */
  const endOfOlderPart = ({ id: { client, clock }, length }: Y.Item): number =>
    Math.min(clock + length, inserted.find((range) => range.client === client)?.clock ?? Infinity)

  const copyChild = (item: Y.Item): Removed[] => {
    const { clock } = item.id
    const split = Y.isDeleted(deleteSet, item.id) ? Math.max(clock, endOfOlderPart(item)) : clock
    const rest = clock + item.length - split
    const parts = split > clock ? [copy(item, clock, split)] : []
    if (rest > 0) parts.push(removed(item, split, new Y.ContentDeleted(rest)))
    return parts
  }

  const copy = (item: Y.Item, from: number, to: number): Removed => {
    const { content, id } = item
    const children =
      content instanceof Y.ContentType ? childrenOf(content.type).flatMap(copyChild) : undefined
    return removed(item, from, slice(content, from - id.clock, to - id.clock), children)
  }

  const copies: Removed[] = []
  for (const [client, ranges] of deleteSet.clients) {
    for (const { clock, len } of ranges) {
      for (const item of structsBetween(doc, client, clock, clock + len)) {
        if (!(item instanceof Y.Item) || item.content instanceof Y.ContentDeleted || !isInScope(item))
          continue
        const holder = holderOf(item)
        if (holder && Y.isDeleted(deleteSet, holder.id)) continue
        const [from, to] = [Math.max(clock, item.id.clock), Math.min(clock + len, endOfOlderPart(item))]
        if (from < to) copies.push(copy(item, from, to))
      }
    }
  }
  return copies
}

/**
 * Puts a copy of `part` just before its tombstone, and notes the new ids in `renaming`. A key that has a value
 * keeps it. Returns false, having done nothing, if the type that held `part` is deleted.
 */
export function restore(transaction: Y.Transaction, part: Removed, renaming: Renaming): boolean {
  const insert = (it: Removed, parent: SharedType, left: Y.Item | null): Y.Item => {
    const before = it.key === null ? left : (itemsByKey(parent).get(it.key) ?? null)
    const item = insertItem(transaction, parent, before, it.content, it.key)
    renaming.add(it, item.id)
    let last: Y.Item | null = null
    for (const child of it.children ?? []) {
      const added = insert(child, (it.content as Y.ContentType).type, last)
      if (child.key === null) last = added
    }
    return item
  }

  const tombstones = itemsIn(transaction, part)
  if (!tombstones[0] || holderOf(tombstones[0])?.deleted) return false
  // Peers may have typed between the tombstones.
  for (const { id, length, parent, left } of tombstones) {
    const holder = parent as SharedType
    if (part.key !== null && itemsByKey(holder).get(part.key)?.deleted === false) continue
    insert(partOf(part, id.clock - part.clock, { client: id.client, clock: id.clock, length }), holder, left)
  }
  return true
}

/** The same content under the ids that its tombstones have after `renaming`. */
export function renameRemoved(part: Removed, renaming: Renaming): Removed | Removed[] {
  let offset = 0
  const renamed = renaming.apply(part)?.map((range) => {
    offset += range.length
    return partOf(part, offset - range.length, range)
  })
  return renamed ?? part
}

/** An estimate of the memory that it holds. */
export function bytesOfRemoved({ content, children = [] }: Removed): number {
  const value =
    content instanceof Y.ContentString
      ? content.str
      : content instanceof Y.ContentFormat
        ? content.value
        : content instanceof Y.ContentType || content instanceof Y.ContentDoc
          ? undefined
          : content.getContent()
  return children.reduce(
    (bytes, child) => bytes + bytesOfRemoved(child),
    2 * OBJECT_BYTES + bytesOfValue(value),
  )
}

/** A list's items in order, and then each key's from oldest to newest. Deleted items are included. */
export function childrenOf(type: SharedType): Y.Item[] {
  const children: Y.Item[] = []
  for (let item = firstItem(type); item; item = item.right) children.push(item)
  for (let oldest of itemsByKey(type).values()) {
    while (oldest.left) oldest = oldest.left
    for (let item: Y.Item | null = oldest; item; item = item.right) children.push(item)
  }
  return children
}

function holderOf(item: Y.Item): Y.Item | null {
  return itemOfType(item.parent as SharedType)
}

function removed(item: Y.Item, clock: number, content: Content, children?: Removed[]): Removed {
  return {
    client: item.id.client,
    clock,
    length: content.getLength(),
    content,
    key: item.parentSub,
    children,
  }
}

function partOf(whole: Removed, offset: number, range: IdRange): Removed {
  const { length } = range
  const content = length === whole.length ? whole.content : slice(whole.content, offset, offset + length)
  return { ...whole, ...range, content }
}

function slice(content: Content, from: number, to: number): Content {
  if (content instanceof Y.ContentString)
    return new Y.ContentString(detached(toWellFormed(content.str.slice(from, to))))
  if (content instanceof Y.ContentAny) return new Y.ContentAny(content.arr.slice(from, to))
  const copy = content.copy()
  const rest = from > 0 ? copy.splice(from) : copy
  if (to - from < rest.getLength()) rest.splice(to - from)
  return rest
}

/** The app may have put anything into a map or a list, also a value that contains itself. */
function bytesOfValue(root: unknown): number {
  if (typeof root === 'string') return 2 * root.length
  const objects = new Set<object>()
  let bytes = 0
  const count = (value: unknown): void => {
    bytes += VALUE_BYTES + (typeof value === 'string' ? 2 * value.length : 0)
    if (typeof value === 'object' && value !== null) objects.add(value)
  }
  count(root)
  for (const object of objects) {
    bytes += OBJECT_BYTES
    if (ArrayBuffer.isView(object)) bytes += object.byteLength
    else if (Array.isArray(object)) object.forEach(count)
    // Reading a field could run a getter of the app's, which may throw.
    else for (const key of Object.keys(object)) count(Object.getOwnPropertyDescriptor(object, key)?.value)
  }
  return bytes
}
