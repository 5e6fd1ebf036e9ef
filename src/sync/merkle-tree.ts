import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { concatBytes, utf8 } from '../base/bytes.ts'

export const BRANCHES: readonly string[] = [...'0123456789abcdef']
/** A subtree this small is one node, and is listed instead of being descended into. */
export const BUCKET_SIZE = 8
/** Hex digits of an id's hash that place it. Nobody can find nine ids that share them all. */
export const MAX_DEPTH = 24

const BUCKET_MARK = Uint8Array.of(0)
const BRANCH_MARK = Uint8Array.of(1)

export interface TreeEntry {
  readonly id: string
  readonly path: string
  readonly leaf: Uint8Array
}

/** Has `children` if it holds more than a bucket, and `entries` otherwise. */
interface TreeNode {
  count: number
  hash: Uint8Array | undefined
  entries: TreeEntry[]
  children: TreeNode[] | undefined
}

/** A 16-way hash tree over documents' leaves. Its shape depends on its content alone; hashes are lazy. */
export class MerkleTree {
  readonly #entries = new Map<string, TreeEntry>()
  readonly #root = bucket([])

  leafOf(id: string): Uint8Array | undefined {
    return this.#entries.get(id)?.leaf
  }

  /** Sets a document's leaf, or removes it. */
  set(id: string, leaf: Uint8Array | undefined): void {
    const old = this.#entries.get(id)
    const path = old?.path ?? bytesToHex(sha256(utf8(id)).subarray(0, MAX_DEPTH / 2))
    const entry = leaf && { id, path, leaf }
    if (entry) this.#entries.set(id, entry)
    else this.#entries.delete(id)

    const growth = Number(entry !== undefined) - Number(old !== undefined)
    let node: TreeNode | undefined = this.#root
    for (let depth = 0; node; depth++) {
      node.count += growth
      node.hash = undefined
      if (!node.children || node.count <= BUCKET_SIZE) {
        const others = entriesUnder(node).filter((other) => other.id !== id)
        Object.assign(node, build(entry ? [...others, entry] : others, depth))
        return
      }
      node = node.children[branchAt(path, depth)]
    }
  }

  /** `prefix` is a string of hex digits, and empty for the root. */
  hashAt(prefix: string): Uint8Array {
    return hashOf(this.#nodeAt(prefix))
  }

  countAt(prefix: string): number {
    return this.#nodeAt(prefix).count
  }

  entriesAt(prefix: string): TreeEntry[] {
    return entriesUnder(this.#nodeAt(prefix))
  }

  #nodeAt(prefix: string): TreeNode {
    let node = this.#root
    for (let depth = 0; depth < prefix.length; depth++) {
      const child: TreeNode | undefined = node.children?.[branchAt(prefix, depth)]
      if (!child) return bucket(node.entries.filter(({ path }) => path.startsWith(prefix)))
      node = child
    }
    return node
  }
}

function branchAt(path: string, depth: number): number {
  return Number.parseInt(path.charAt(depth), 16)
}

function bucket(entries: TreeEntry[]): TreeNode {
  entries.sort((a, b) => (a.path < b.path ? -1 : 1))
  return { count: entries.length, hash: undefined, entries, children: undefined }
}

function build(entries: TreeEntry[], depth: number): TreeNode {
  if (entries.length <= BUCKET_SIZE || depth === MAX_DEPTH) return bucket(entries)
  const children = BRANCHES.map((digit) =>
    build(
      entries.filter(({ path }) => path[depth] === digit),
      depth + 1,
    ),
  )
  return { count: entries.length, hash: undefined, entries: [], children }
}

function entriesUnder(node: TreeNode): TreeEntry[] {
  return node.children ? node.children.flatMap(entriesUnder) : node.entries
}

function hashOf(node: TreeNode): Uint8Array {
  node.hash ??= sha256(
    concatBytes(
      node.children
        ? [BRANCH_MARK, ...node.children.map(hashOf)]
        : [BUCKET_MARK, ...node.entries.map(({ leaf }) => leaf)],
    ),
  )
  return node.hash
}
