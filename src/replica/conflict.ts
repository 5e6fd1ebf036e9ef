import * as Y from 'yjs'
import { equalBytes } from '../base/bytes.ts'
import type { ReportError } from '../base/errors.ts'
import { contentHash } from './content-hash.ts'
import { Replica } from './replica.ts'
import type { Update } from './update.ts'

/**
 * Whether two copies hold different edits under the same names, as after the reuse of a client id. Sound copies
 * merge to the same result in either order, and these don't.
 */
export function areInConflict(a: readonly Update[], b: readonly Update[], report: ReportError): boolean {
  const merge = (updates: readonly Update[]): Y.Doc => {
    const replica = new Replica(report)
    for (const update of updates) replica.apply(update, 'storage')
    return replica.doc
  }
  const [one, other] = [merge([...a, ...b]), merge([...b, ...a])]
  return (
    !Y.equalSnapshots(Y.snapshot(one), Y.snapshot(other)) || !equalBytes(contentHash(one), contentHash(other))
  )
}
