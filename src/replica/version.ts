import { sha256 } from '@noble/hashes/sha2.js'
import * as Y from 'yjs'
import { equalBytes } from '../base/bytes.ts'
import { Changes, type Range } from './changes.ts'

export const DELETIONS_HASH_BYTES = 16

/** What one copy of a document holds, in enough detail for another copy to send what it lacks. */
export interface Version {
  /** Yjs's state vector. */
  readonly clocks: Map<number, number>
  /** A state vector doesn't show deletions, and the delete set itself can be large. */
  readonly deletionsHash: Uint8Array
}

export function versionOf(doc: Y.Doc): Version {
  const snapshot = Y.snapshot(doc)
  return { clocks: snapshot.sv, deletionsHash: hashDeletions(snapshot.ds) }
}

/** What `doc` has and the holder of `version` may lack. Older deletions are left out if they match. */
export function changesSince(doc: Y.Doc, version: Version): Changes {
  const changes = new Changes()
  const { sv: clocks, ds: deletions } = Y.snapshot(doc)
  for (const [client, clock] of clocks) {
    const theirs = version.clocks.get(client) ?? 0
    if (theirs < clock) changes.addItems(client, theirs)
  }
  const older = Y.createDeleteSet()
  for (const [client, ranges] of deletions.clients) {
    const theirs = version.clocks.get(client) ?? 0
    changes.addDeletions(client, clip(ranges, theirs, Infinity))
    const known = clip(ranges, 0, theirs)
    if (known.length > 0) older.clients.set(client, known)
  }
  if (!equalBytes(hashDeletions(older), version.deletionsHash)) {
    for (const [client, ranges] of older.clients) changes.addDeletions(client, ranges)
  }
  return changes
}

function hashDeletions(deletions: Y.Snapshot['ds']): Uint8Array {
  return sha256(Y.encodeSnapshot(Y.createSnapshot(deletions, new Map()))).subarray(0, DELETIONS_HASH_BYTES)
}

function clip(ranges: readonly Range[], from: number, to: number): Range[] {
  return ranges.flatMap(({ clock, len }) => {
    const start = Math.max(clock, from)
    const end = Math.min(clock + len, to)
    return start < end ? [{ clock: start, len: end - start }] : []
  })
}
