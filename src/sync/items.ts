import { Reader, Writer } from '../base/binary.ts'
import { MAX_BATCH_SIZE, MAX_ID_BYTES } from '../base/limits.ts'
import { readUpdate, type Update, writeUpdate } from '../replica/update.ts'
import { type ChildHashes, readChildHashes, SHORT_HASH_BYTES, writeChildHashes } from './messages.ts'

/** A subtree is listed whole for a peer that has nothing in it, up to this size. */
export const MAX_LISTED = 1024
/** The diff, and what waits for a missing update. In a live update, what several deltas left waiting. */
const MAX_UPDATES = MAX_BATCH_SIZE

export interface Listed {
  readonly id: string
  readonly leaf: Uint8Array
}

/** One subtree in the answer to a `nodes` request. */
export type NodeItem =
  { type: 'list'; entries: readonly Listed[] } | { type: 'children'; hashes: ChildHashes }

/** What a peer sends of one document, live or in a repair. */
export type DocumentItem =
  | { type: 'updates'; updates: readonly Update[] }
  | { type: 'deleted' }
  /** The peer holds it, but can't read it from storage. */
  | { type: 'unreadable' }

const DOCUMENT_ITEM_TYPES = ['updates', 'deleted', 'unreadable'] as const

export function encodeNodeItem(item: NodeItem): Uint8Array {
  const writer = new Writer()
  if (item.type === 'list') {
    // All ids come before all hashes, since ids compress well side by side and hashes don't at all.
    writer.uint(0).list(item.entries, ({ id }) => writer.string(id))
    for (const { leaf } of item.entries) writer.raw(leaf.subarray(0, SHORT_HASH_BYTES))
  } else writeChildHashes(writer, item.hashes)
  return writer.finish()
}

export function decodeNodeItem(bytes: Uint8Array): NodeItem {
  const reader = new Reader(bytes, 'A tree node')
  const hashes = readChildHashes(reader)
  if (hashes.some(Boolean)) return { type: 'children', hashes }
  const ids = reader.list(MAX_LISTED, () => reader.id(MAX_ID_BYTES))
  return { type: 'list', entries: ids.map((id) => ({ id, leaf: reader.raw(SHORT_HASH_BYTES) })) }
}

export function writeDocumentItem(writer: Writer, item: DocumentItem): Writer {
  writer.byte(DOCUMENT_ITEM_TYPES.indexOf(item.type))
  return item.type === 'updates' ? writer.list(item.updates, (update) => writeUpdate(writer, update)) : writer
}

export function readDocumentItem(reader: Reader): DocumentItem {
  const type = DOCUMENT_ITEM_TYPES[reader.byte()]
  if (!type) throw reader.malformed('it says something unknown about a document')
  return type === 'updates' ? { type, updates: reader.list(MAX_UPDATES, () => readUpdate(reader)) } : { type }
}

export type LiveUpdates = readonly (readonly [id: string, item: DocumentItem])[]

export function encodeLiveUpdates(documents: LiveUpdates): Uint8Array {
  const writer = new Writer()
  return writer.list(documents, ([id, item]) => writeDocumentItem(writer.string(id), item)).finish()
}

export function decodeLiveUpdates(bytes: Uint8Array): LiveUpdates {
  const reader = new Reader(bytes, 'A live update')
  return reader.list(MAX_BATCH_SIZE, () => [reader.id(MAX_ID_BYTES), readDocumentItem(reader)] as const)
}
