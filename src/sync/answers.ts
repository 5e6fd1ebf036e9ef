import type * as Y from 'yjs'
import { Writer } from '../base/binary.ts'
import { equalBytes, NO_BYTES } from '../base/bytes.ts'
import { Changes } from '../replica/changes.ts'
import { contentHash } from '../replica/content-hash.ts'
import { changesSince, type Version } from '../replica/version.ts'
import type { SyncContext } from './context.ts'
import { withDocument } from './documents.ts'
import { type DocumentItem, encodeNodeItem, MAX_LISTED, type NodeItem, writeDocumentItem } from './items.ts'
import { BRANCHES, BUCKET_SIZE, type MerkleTree } from './merkle-tree.ts'
import { type Request, ROOT_BYTES } from './messages.ts'

type Asking<Type> = Extract<Request, { type: Type }>

/** One item for each node, or none at all if the roots are equal. */
export async function* describeNodes(
  { index, store }: SyncContext,
  request: Asking<'nodes'>,
): AsyncGenerator<Uint8Array> {
  const root = await index.refresh()
  if (equalBytes(root.subarray(0, ROOT_BYTES), request.root)) return
  for (const { prefix, isEmpty } of request.nodes) {
    yield await store.pacer.run(() => encodeNodeItem(describeNode(index.tree, prefix, isEmpty)))
  }
}

function describeNode(tree: MerkleTree, prefix: string, askerHasNone: boolean): NodeItem {
  if (tree.countAt(prefix) <= (askerHasNone ? MAX_LISTED : BUCKET_SIZE)) {
    return { type: 'list', entries: tree.entriesAt(prefix) }
  }
  const children = BRANCHES.map((digit) => prefix + digit)
  const hashes = children.map((child) => (tree.countAt(child) > 0 ? tree.hashAt(child) : undefined))
  return { type: 'children', hashes }
}

/** One item for each document, loaded one at a time. */
export async function* sendDocuments(
  context: SyncContext,
  request: Asking<'documents'>,
  askerId: string,
): AsyncGenerator<Uint8Array> {
  await context.store.ready
  for (const { id, version } of request.documents) {
    // Two peers that mend at once would only swap contents. So the lower id waits, and then finds nothing to mend.
    if (context.localId > askerId) await context.mending.get(id)
    yield writeDocumentItem(new Writer(), await missingFrom(context, id, version)).finish()
  }
}

async function missingFrom({ store }: SyncContext, id: string, version?: Version): Promise<DocumentItem> {
  return withDocument(store, id, (replica, isWhole): DocumentItem => {
    if (store.info(id)?.deleted) return { type: 'deleted' }
    if (!isWhole && replica.isEmpty) return { type: 'unreadable' }
    const { doc } = replica
    const changes = version ? changesSince(doc, version) : Changes.everything(doc)
    // Updates that wait for a missing one are sent too: the asker may have the missing one.
    return {
      type: 'updates',
      updates: [...(changes.isEmpty ? [] : [changes.encode(doc)]), ...replica.waitingUpdates()],
    }
  })
}

/** One item for each document: the hash of its content, or nothing where the leaves differ. */
export async function* hashContents(
  context: SyncContext,
  request: Asking<'verify'>,
): AsyncGenerator<Uint8Array> {
  await context.store.ready
  for (const { id, leaf } of request.documents) yield (await contentHashAt(context, id, leaf)) ?? NO_BYTES
}

const lastHashes = /* @__PURE__ */ new WeakMap<Y.Doc, { leaf: Uint8Array; hash: Uint8Array }>()

/** Undefined unless the document's leaf starts with `leaf`. */
export async function contentHashAt(
  { store }: SyncContext,
  id: string,
  leaf: Uint8Array,
): Promise<Uint8Array | undefined> {
  const matches = (): boolean => equalBytes(store.leaf(id)?.subarray(0, ROOT_BYTES), leaf)
  if (!matches() || store.info(id)?.deleted) return undefined
  return withDocument(store, id, ({ doc }, isWhole) => {
    if (!isWhole || !matches()) return undefined
    // After an edit every peer asks for the same hash, so the last one is kept.
    const known = lastHashes.get(doc)
    const hash = known && equalBytes(known.leaf, leaf) ? known.hash : contentHash(doc)
    lastHashes.set(doc, { leaf: leaf.slice(), hash })
    return hash
  })
}
