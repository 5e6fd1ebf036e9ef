import type * as Y from 'yjs'
import { HISTORY_ROOT } from '../../replica/kept-history.ts'
import { ROOT_NAMES } from '../../replica/kinds.ts'
import { wasEverEdited } from '../../replica/yjs-internals.ts'
import { restoreJson } from './restore-json.ts'
import { restoreType } from './restore-type.ts'

/** Roots that say what a document is, and not what it shows. */
const MARKER_ROOTS = [HISTORY_ROOT, ...Object.values(ROOT_NAMES).map((name) => `${name}/kind`)]

/** Makes every root of `doc` show what it shows in `wanted`, in one transaction. `wanted` is of no use afterwards. */
export function restoreDocument(doc: Y.Doc, wanted: Y.Doc): void {
  const roots = [...doc.share, ...wanted.share].filter(([, root]) => wasEverEdited(root))
  const names = new Set(roots.map(([name]) => name))
  for (const name of MARKER_ROOTS) names.delete(name)
  doc.transact((transaction) => {
    // It goes first, as the only part that can refuse.
    if (names.delete(ROOT_NAMES.json)) restoreJson(doc, wanted)
    for (const name of names) restoreType(doc.get(name), wanted.get(name), transaction)
  })
}
