import { sha256 } from '@noble/hashes/sha2.js'
import * as Y from 'yjs'
import { Writer } from '../base/binary.ts'
import { type DocumentKind, kindsOf } from '../replica/kinds.ts'
import type { Replica } from '../replica/replica.ts'

/** What a session needs to know of a document that isn't loaded. */
export interface Summary {
  readonly kinds: readonly DocumentKind[]
  /** The document's hash in the Merkle tree. Undefined while it has no content. */
  readonly leaf: Uint8Array | undefined
  /** Some update waits for a missing one. */
  readonly isWaiting?: boolean
}

export const LEAF_BYTES = 32

// The first byte of what is hashed, so that no document's leaf can be a tombstone's.
const CONTENT = 0
const TOMBSTONE = 1

export function summarize(id: string, { doc, isEmpty, isWaiting }: Replica): Summary {
  const kinds = isEmpty ? [] : kindsOf(doc)
  if (kinds.length === 0) return { kinds, leaf: undefined, isWaiting }
  const snapshot = Y.encodeSnapshot(Y.snapshot(doc))
  return {
    kinds,
    leaf: sha256(new Writer().byte(CONTENT).string(id).raw(snapshot).finish()),
    isWaiting,
  }
}

export function summarizeTombstone(id: string): Summary {
  return { kinds: [], leaf: sha256(new Writer().byte(TOMBSTONE).string(id).finish()) }
}
