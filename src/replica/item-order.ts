import * as Y from 'yjs'
import { equalBytes } from '../base/bytes.ts'
import { firstItem, itemsByKey, type SharedType, wasEverEdited } from './yjs-internals.ts'

/**
 * Whether two documents have the same edits, and yet show them in another order. An edit that names impossible
 * neighbours can do that. Values are not compared, since an app may alter those of its view.
 */
export function haveDriftedApart(a: Y.Doc, b: Y.Doc): boolean {
  const [historyOfA, historyOfB] = [a, b].map((doc) => Y.encodeSnapshot(Y.snapshot(doc)))
  return equalBytes(historyOfA, historyOfB) && orderOf(a) !== orderOf(b)
}

/** The ids of all that is not deleted, as runs of client, first clock and end. */
function orderOf(doc: Y.Doc): string {
  const runs: number[] = []
  const types = [...doc.share.keys()]
    .sort()
    .map((name) => doc.share.get(name) as SharedType)
    .filter(wasEverEdited)
  const add = ({ id, length, deleted, content }: Y.Item): void => {
    if (deleted) return
    if (content instanceof Y.ContentType) types.push(content.type)
    if (runs.at(-3) === id.client && runs.at(-1) === id.clock) runs[runs.length - 1] = id.clock + length
    else runs.push(id.client, id.clock, id.clock + length)
  }
  for (const type of types) {
    for (let item = firstItem(type); item; item = item.right) add(item)
    const values = [...itemsByKey(type).values()]
    values.sort((x, y) => x.id.client - y.id.client || x.id.clock - y.id.clock).forEach(add)
  }
  return runs.join()
}
