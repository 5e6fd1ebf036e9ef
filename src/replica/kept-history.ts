// Yjs snapshots need deleted content, so an app that uses them turns garbage collection off. Replicas must then
// do the same, on every device and also while the document is closed. A mark inside the document tells them.

import * as Y from 'yjs'
import { itemsByKey, structsBetween, structsByClient } from './yjs-internals.ts'

export const HISTORY_ROOT = 'reconverge1:keepHistory'

export function keepsHistory(doc: Y.Doc): boolean {
  return doc.share.has(HISTORY_ROOT)
}

/** A replica that has yet to see these discards deleted content. So they go with updates that may arrive out of order. */
export function historyMarks(doc: Y.Doc): Y.Item[] {
  const root = doc.share.get(HISTORY_ROOT)
  return root ? [...itemsByKey(root).values()] : []
}

/** Whether `doc` still has the content of something deleted, which `other` has discarded. */
export function keepsMoreThan(doc: Y.Doc, other: Y.Doc): boolean {
  return [...structsByClient(doc)].some(([client, structs]) =>
    structs.some(
      (struct) =>
        struct.deleted &&
        hasContent(struct) &&
        !structsBetween(other, client, struct.id.clock, struct.id.clock + struct.length).every(hasContent),
    ),
  )
}

export function hasContent(struct: Y.Item | Y.GC): boolean {
  return struct instanceof Y.Item && !(struct.content instanceof Y.ContentDeleted)
}
