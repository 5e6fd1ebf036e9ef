// Both ends of comparing two Merkle trees, to find the documents that differ.

import { equalBytes } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'
import { MAX_DOCUMENTS } from '../base/limits.ts'
import type { Source, SyncContext } from './context.ts'
import { decodeNodeItem, encodeNodeItem, MAX_LISTED, type NodeItem } from './items.ts'
import { BRANCHES, BUCKET_SIZE, MAX_DEPTH, type MerkleTree } from './merkle-tree.ts'
import { SYNC_2 } from './message-kinds.ts'
import {
  type AskedNode,
  type Asking,
  type ChildHashes,
  MAX_NODES_IN_REQUEST,
  ROOT_BYTES,
  SHORT_HASH_BYTES,
} from './messages.ts'
import { unasked } from './requests.ts'

/** Listing a subtree of this size takes about as many bytes as going one level deeper, and saves that round trip. */
const ALWAYS_LISTED = 2 * BUCKET_SIZE

/** Resolves to the peer's documents whose leaves differ from ours, each with the start of the peer's leaf. */
export async function findDifferences(
  { index, store }: SyncContext,
  { channel, requests }: Source,
): Promise<Map<string, Uint8Array>> {
  const { tree } = index
  const sendsChildren = channel.peer.capabilities.has(SYNC_2)
  let root: Uint8Array | undefined = (await index.refresh()).subarray(0, ROOT_BYTES)
  const differing = new Map<string, Uint8Array>()
  const prefixes = ['']
  for (let next = 0; next < prefixes.length; root = undefined) {
    const nodes = await store.pacer.run(() =>
      prefixes.slice(next, next + MAX_NODES_IN_REQUEST).map((prefix) => ({
        prefix,
        isEmpty: tree.countAt(prefix) === 0,
        children: sendsChildren ? childHashes(tree, prefix) : undefined,
      })),
    )
    next += nodes.length
    const expected: AskedNode[] = [...nodes]
    let hasAnswered = false
    for await (const bytes of requests.ask({ type: 'nodes', root, nodes })) {
      hasAnswered = true
      const asked = expected.shift()
      const node = await store.pacer.run(() => decodeNodeItem(bytes))
      if (!asked || (node.type === 'children' && asked.prefix.length === MAX_DEPTH)) throw unasked()
      const { prefix, children } = asked
      if (node.type === 'list') {
        for (const { id, leaf } of node.entries) if (!isSame(tree.leafOf(id), leaf)) differing.set(id, leaf)
      } else if (children) expected.unshift(...differingChildren(prefix, children, node.hashes))
      else {
        for (const child of differingChildren(prefix, childHashes(tree, prefix), node.hashes))
          prefixes.push(child.prefix)
      }
      if (Math.max(differing.size, prefixes.length) > MAX_DOCUMENTS) {
        throw new SdkError('LimitExceeded', `It has over ${MAX_DOCUMENTS} documents`)
      }
    }
    if (expected.length > 0 && (hasAnswered || !root)) throw unasked()
  }
  return differing
}

/** One item for each node, followed by one for each child that differs from the asker's. None if the roots are equal. */
export async function* describeNodes(
  { index, store }: SyncContext,
  request: Asking<'nodes'>,
): AsyncGenerator<Uint8Array> {
  const root = await index.refresh()
  if (equalBytes(root.subarray(0, ROOT_BYTES), request.root)) return
  const pending = [...request.nodes]
  for (let asked = pending.shift(); asked; asked = pending.shift()) {
    const { prefix, isEmpty, children } = asked
    yield await store.pacer.run(() => {
      const node = describeNode(index.tree, prefix, isEmpty)
      if (node.type === 'children' && children)
        pending.unshift(...differingChildren(prefix, children, node.hashes))
      return encodeNodeItem(node)
    })
  }
}

/** Whether two hashes start alike, as far as they travel. */
export function isSame(one: Uint8Array | undefined, other: Uint8Array): boolean {
  return equalBytes(one?.subarray(0, SHORT_HASH_BYTES), other.subarray(0, SHORT_HASH_BYTES))
}

function describeNode(tree: MerkleTree, prefix: string, askerHasNone: boolean): NodeItem {
  return tree.countAt(prefix) <= (askerHasNone ? MAX_LISTED : ALWAYS_LISTED)
    ? { type: 'list', entries: tree.entriesAt(prefix) }
    : { type: 'children', hashes: childHashes(tree, prefix) }
}

function childHashes(tree: MerkleTree, prefix: string): ChildHashes {
  return BRANCHES.map((digit) => (tree.countAt(prefix + digit) > 0 ? tree.hashAt(prefix + digit) : undefined))
}

/** The children in which the answerer has something that the asker may lack. */
function differingChildren(prefix: string, askers: ChildHashes, answerers: ChildHashes): AskedNode[] {
  return answerers.flatMap((hash, branch) =>
    hash && !isSame(askers[branch], hash)
      ? [{ prefix: prefix + BRANCHES[branch], isEmpty: !askers[branch] }]
      : [],
  )
}
