// A view keeps deleted content for undo. Peers and storage must get what Yjs's garbage collection would have left.

import * as Y from 'yjs'
import { hasContent, keepsHistory } from './kept-history.ts'
import { withTrueParents } from './true-parents.ts'
import { parentItem, type Struct } from './yjs-internals.ts'

/** What to encode for these consecutive structs of one client. It changes none of them. */
export function outgoing(doc: Y.Doc, structs: readonly Struct[], withDeleted = keepsHistory(doc)): Struct[] {
  return withTrueParents(doc, withDeleted ? structs : withoutDeletedContent(structs))
}

function withoutDeletedContent(structs: readonly Struct[]): Struct[] {
  const kept: Struct[] = []
  for (const original of structs) {
    const struct = collected(original)
    const last = kept.at(-1)
    if (last && canJoin(last, struct)) kept[kept.length - 1] = tombstone(last, last.length + struct.length)
    else kept.push(struct)
  }
  return kept
}

function collected(struct: Struct): Struct {
  if (!struct.deleted || !(struct instanceof Y.Item)) return struct
  if (parentItem(struct)?.deleted) return new Y.GC(struct.id, struct.length)
  return hasContent(struct) ? tombstone(struct, struct.length) : struct
}

function canJoin(left: Struct, right: Struct): boolean {
  if (hasContent(left) || hasContent(right)) return false
  if (!(left instanceof Y.Item && right instanceof Y.Item))
    return left instanceof Y.GC && right instanceof Y.GC
  return Y.compareIDs(right.origin, left.lastId) && Y.compareIDs(right.rightOrigin, left.rightOrigin)
}

/** Keeps the place of `start`, and none of its content. */
export function tombstone(start: Struct, length: number): Struct {
  if (!(start instanceof Y.Item)) return new Y.GC(start.id, length)
  const { id, origin, rightOrigin, parent, parentSub } = start
  return new Y.Item(id, null, origin, null, rightOrigin, parent, parentSub, new Y.ContentDeleted(length))
}
