import * as Y from 'yjs'
import { applyUpdate } from '../../../src/replica/update.ts'
import { restoreDocument } from '../../../src/versions/restore/restore-document.ts'

/** A plain `Y.Doc` whose roots have no class yet, as a version is read. */
export function ydocOf(state) {
  const doc = new Y.Doc()
  for (const update of state) applyUpdate(doc, update)
  return doc
}

/** Returns a function that restores the present state of `doc`, in any copy of it. */
export function remember(doc) {
  const state = doc.view.state()
  return (copy = doc) => copy.transact(() => restoreDocument(copy.ydoc, ydocOf(state)))
}
