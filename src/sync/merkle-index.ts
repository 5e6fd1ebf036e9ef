import { bytesToHex } from '@noble/hashes/utils.js'
import type { DocumentStore } from '../storage/document-store.ts'
import { MerkleTree } from './merkle-tree.ts'
import { SharedRun } from './shared-run.ts'

/** Inner hashes are brought along this often, so that the last step of a large refresh is a short one too. */
const LEAVES_BETWEEN_HASHING = 512

/** Keeps a Merkle tree in step with a store. Edits only mark a document; `refresh` does the hashing. */
export class MerkleIndex {
  readonly tree = new MerkleTree()
  readonly #store: DocumentStore
  readonly #refresh = new SharedRun(() => this.#hashMarked())
  /** The value of `#generation` at which each document last changed. */
  readonly #changedAt = new Map<string, number>()
  #marked = new Set<string>()
  #generation = 0
  #isBuilt = false

  constructor(store: DocumentStore) {
    this.#store = store
  }

  /** Grows with each change of any document. */
  get generation(): number {
    return this.#generation
  }

  /** Undefined while there are changes that `refresh` has not hashed. */
  get currentRoot(): Uint8Array | undefined {
    return this.#isCurrent ? this.tree.hashAt('') : undefined
  }

  /** The generation at which this document last changed. */
  changedAt(id: string): number {
    return this.#changedAt.get(id) ?? 0
  }

  mark(id: string): void {
    this.#marked.add(id)
    this.#changedAt.set(id, ++this.#generation)
  }

  /** Resolves to a root that covers every change made before the call. */
  async refresh(): Promise<Uint8Array> {
    if (!this.#isCurrent) await this.#refresh.run()
    return this.tree.hashAt('')
  }

  /** The leaves, in hex, of the documents that have not changed since `generation`. */
  leavesUnchangedSince(generation: number): Map<string, string> {
    const entries = this.tree.entriesAt('').filter(({ id }) => this.changedAt(id) <= generation)
    return new Map(entries.map(({ id, leaf }) => [id, bytesToHex(leaf)]))
  }

  get #isCurrent(): boolean {
    return this.#isBuilt && this.#marked.size === 0 && !this.#refresh.isRunning
  }

  async #hashMarked(): Promise<void> {
    await this.#store.ready
    const ids = this.#isBuilt ? this.#marked : new Set([...this.#store.ids(), ...this.#marked])
    this.#marked = new Set()
    this.#isBuilt = true
    let count = 0
    await this.#store.pacer.each([...ids], (id) => {
      this.tree.set(id, this.#store.leaf(id))
      if (++count % LEAVES_BETWEEN_HASHING === 0) this.tree.hashAt('')
    })
  }
}
