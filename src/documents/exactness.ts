import * as Y from 'yjs'
import { isWellFormed } from '../base/bytes.ts'
import type { Changes } from '../replica/changes.ts'
import { keepsHistory } from '../replica/kept-history.ts'
import { isShallow } from '../replica/plain-update.ts'

const OWN_ROOT = /^reconverge\d+:/

/**
 * Whether encoding these changes from `ydoc` will always give what it gives now. Yjs hands out the very objects
 * that it holds, so an app can alter them later without any edit. It also takes keys that are no proper strings.
 */
export function staysAsEncoded(ydoc: Y.Doc, changes: Changes): boolean {
  const ownRoots: unknown[] = []
  for (const [name, root] of ydoc.share) {
    if (!isProperString(name)) return false
    if (OWN_ROOT.test(name)) ownRoots.push(root)
  }
  return !keepsHistory(ydoc) && changes.everyNewItem(ydoc, (item, from) => isFixed(item, from, ownRoots))
}

function isFixed(item: Y.Item, from: number, ownRoots: readonly unknown[]): boolean {
  const { content, parent, parentSub } = item
  if (parentSub !== null && !isProperString(parentSub)) return false
  if (content instanceof Y.ContentString || content instanceof Y.ContentDeleted) return true
  // Our own kinds never let the app near their bytes.
  if (content instanceof Y.ContentBinary) return ownRoots.includes(parent)
  if (content instanceof Y.ContentAny) return content.arr.slice(from).every(isPrimitive)
  if (content instanceof Y.ContentFormat) return isProperString(content.key) && isPrimitive(content.value)
  if (!(content instanceof Y.ContentType) || !isShallow(item)) return false
  return (
    !(content.type instanceof Y.XmlHook) &&
    (!(content.type instanceof Y.XmlElement) || isProperString(content.type.nodeName))
  )
}

function isPrimitive(value: unknown): boolean {
  return value === null || (typeof value !== 'object' && typeof value !== 'function')
}

function isProperString(value: unknown): boolean {
  return typeof value === 'string' && isWellFormed(value)
}
