import type { Replica } from '../replica/replica.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import { Coverage } from './coverage.ts'
import { encodeCoverage } from './encode-coverage.ts'
import type { Entry } from './record.ts'

/** This device's copy of one document, as it is at one moment. Don't keep it past that tick. */
export class LocalCopy {
  readonly id: string
  readonly coverage: Coverage
  readonly leaf: Uint8Array | undefined
  /** False if storage may hold more of it, which can't be read just now. */
  readonly isWhole: boolean
  readonly #replica: Replica

  constructor(store: DocumentStore, id: string, replica: Replica, isWhole: boolean) {
    const isDeleted = store.info(id)?.deleted === true
    this.id = id
    this.coverage = isDeleted ? Coverage.TOMBSTONE : Coverage.ofDocument(replica.doc)
    this.isWhole = isWhole || isDeleted
    this.leaf = this.isWhole ? store.leaf(id) : undefined
    this.#replica = replica
  }

  /** The edits `wanted`, which this copy must include. Of a deleted document, only its deletion is left. */
  entryFor(wanted: Coverage): Entry {
    const update = this.coverage.isTombstone ? undefined : encodeCoverage(this.#replica.doc, wanted)
    return { id: this.id, update }
  }
}

export function withCopy(store: DocumentStore, id: string, use: (copy: LocalCopy) => void): Promise<void> {
  return store.withDocument(id, (replica, isWhole) => use(new LocalCopy(store, id, replica, isWhole)))
}
