// Yjs lets an app make items that no update can express. Encoding one would throw, or give an update that waits for
// ever, and either would hold up every later edit. storable.ts does for values what this file does for their places.

import * as Y from 'yjs'
import { isWellFormed } from '../base/bytes.ts'
import type { Changes } from '../replica/changes.ts'
import { clockOf, firstItem, itemOfType, itemsByKey, type SharedType } from '../replica/yjs-internals.ts'

/** The roots of `ydoc` whose names can't be encoded. */
export function badlyNamedRoots(ydoc: Y.Doc): unknown[] {
  return [...ydoc.share].flatMap(([name, root]) => (isName(name) ? [] : [root]))
}

/** Why an update can't say where the item is, if so. */
export function faultOfPlace(
  { parent, parentSub }: Y.Item,
  badRoots: readonly unknown[],
): string | undefined {
  if (badRoots.includes(parent)) return 'a root whose name is no proper string'
  if (parentSub === null) return undefined
  if (!isName(parentSub)) return 'a key that is no proper string'
  // A number is stored as a string, so the two would be one key there.
  const twin: unknown = typeof parentSub === 'string' ? Number(parentSub) : String(parentSub)
  const hasTwin = String(twin) === String(parentSub) && itemsByKey(parent as SharedType).has(twin as string)
  return hasTwin ? `the key ${parentSub} both as a number and as a string` : undefined
}

/** Why an update can't name the element or subdocument that the item holds, if so. */
export function faultOfName({ content }: Y.Item): string | undefined {
  const type = content instanceof Y.ContentType ? content.type : undefined
  if (type instanceof Y.XmlElement && !isName(type.nodeName))
    return 'an element whose name is no proper string'
  if (type instanceof Y.XmlHook && !isName(type.hookName)) return 'a hook whose name is no proper string'
  if (content instanceof Y.ContentDoc && !isName(content.doc.guid))
    return 'a subdocument whose guid is no proper string'
  return undefined
}

/** Whether the item, which is new in `changes`, holds a shared type that has or had another place too. */
export function holdsReusedType(ydoc: Y.Doc, item: Y.Item, changes: Changes): boolean {
  if (item.deleted || !(item.content instanceof Y.ContentType)) return false
  const { type } = item.content
  if (itemOfType(type) !== item) return true
  // Another author's type may have gained items from a peer before it was handed in.
  if (item.id.client !== ydoc.clientID) return false
  for (let child = firstItem(type); child; child = child.right) if (!changes.hasItem(child.id)) return true
  return [...itemsByKey(type).values()].some((child) => !changes.hasItem(child.id))
}

/** An item has such a neighbour if it was made inside a type that came from another document. */
export function hasForeignNeighbour(ydoc: Y.Doc, { origin, rightOrigin }: Y.Item): boolean {
  return [origin, rightOrigin].some((id) => id && id.clock >= clockOf(ydoc, id.client))
}

function isName(name: unknown): boolean {
  return typeof name === 'string' ? isWellFormed(name) : typeof name === 'number'
}
