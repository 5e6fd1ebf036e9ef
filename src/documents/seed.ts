import { sha256 } from '@noble/hashes/sha2.js'
import * as Y from 'yjs'
import { utf8 } from '../base/bytes.ts'
import { HISTORY_ROOT } from '../replica/kept-history.ts'
import { type DocumentKind, ROOT_NAMES } from '../replica/kinds.ts'
import type { Update } from '../replica/update.ts'

/** Editors' client ids have 32 bits, so an id from here up is a seed's. */
export const FIRST_SEED_CLIENT = 2 ** 32
const SEED_CLIENT_BYTES = 6

/**
 * An update that every peer makes identically, so that it appears once however many apply it. Its client
 * id is a hash of `identity`, which must therefore determine everything that `write` does, for ever.
 */
export function makeSeed(identity: string, write: (doc: Y.Doc) => void): Update {
  const doc = new Y.Doc({ guid: 'seed' })
  doc.clientID = FIRST_SEED_CLIENT + numberOfHash(sha256(utf8(identity)))
  doc.transact(() => write(doc))
  return { encoding: 1, bytes: Y.encodeStateAsUpdate(doc) }
}

export function numberOfHash(hash: Uint8Array): number {
  return hash.subarray(0, SEED_CLIENT_BYTES).reduce((value, byte) => value * 256 + byte, 0)
}

/** Fixes the kind of a document whose first edit went to one of the app's own roots. */
export function kindMarker(kind: Exclude<DocumentKind, 'yjs'>): Update {
  const root = `${ROOT_NAMES[kind]}/kind`
  return makeSeed(root, (doc) => doc.getMap(root).set('kind', true))
}

/** Tells every replica of the document to keep its deleted content. */
export function historyMarker(): Update {
  return makeSeed(HISTORY_ROOT, (doc) => doc.getMap(HISTORY_ROOT).set('keep', true))
}
