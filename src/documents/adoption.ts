// An adopted `Y.Doc` brings a past of its own, which must be reconciled with what is stored.

import type * as Y from 'yjs'
import type { ReportError } from '../base/errors.ts'
import type { Changes } from '../replica/changes.ts'
import { areInConflict } from '../replica/conflict.ts'
import { hasContent } from '../replica/kept-history.ts'
import type { Replica } from '../replica/replica.ts'
import { clockOf, structsByClient } from '../replica/yjs-internals.ts'
import { FIRST_SEED_CLIENT } from './seed.ts'

/** For a `Y.Doc` that was open before, the clocks up to which the stored document took its edits. */
const handedIn = /* @__PURE__ */ new WeakMap<Y.Doc, { id: string; clocks: Map<number, number> }>()

export function noteHandedIn(ydoc: Y.Doc, id: string): void {
  const clients = [...structsByClient(ydoc).keys()]
  handedIn.set(ydoc, { id, clocks: new Map(clients.map((client) => [client, clockOf(ydoc, client)])) })
}

/** Whether `early`, the replica of `ydoc` while it loads, has other edits than `stored` under the same names. */
export function contradicts(
  id: string,
  ydoc: Y.Doc,
  early: Replica,
  stored: Replica,
  report: ReportError,
): boolean {
  if (early.isEmpty || stored.isEmpty) return false
  const earlier = handedIn.get(ydoc)
  const overlaps = [...structsByClient(early.doc).keys()].some((client) => {
    const known = earlier?.id === id ? (earlier.clocks.get(client) ?? 0) : 0
    return (
      client < FIRST_SEED_CLIENT && Math.min(clockOf(early.doc, client), clockOf(stored.doc, client)) > known
    )
  })
  return overlaps && areInConflict(early.state(), stored.state(), report)
}

/** The `gcFilter` of our own documents. Knowing it by sight spares asking it about each deleted item. */
export const discardAll = (): boolean => true

/** Whether the app has told Yjs to keep deleted content: all of it, or some that `changes` deleted. */
export function wantsHistory(ydoc: Y.Doc, changes: Changes | undefined): boolean {
  if (!ydoc.gc) return true
  if (ydoc.gcFilter === discardAll) return false
  return (
    changes?.deletedStructs(ydoc).some((struct) => hasContent(struct) && !ydoc.gcFilter(struct as Y.Item)) ??
    false
  )
}
