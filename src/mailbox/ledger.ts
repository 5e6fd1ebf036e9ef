import { equalBytes } from '../base/bytes.ts'
import { Coverage } from './coverage.ts'
import type { Entry } from './record.ts'

/** What one record holds of one document. */
export interface Part {
  readonly coverage: Coverage
  /** Before compression. */
  readonly bytes: number
  /** What it would take if it were written again without the content that has been deleted since, as far as we know. */
  liveBytes: number
}

export interface KnownRecord {
  readonly id: string
  readonly size: number
  /** By document id. */
  readonly parts: ReadonlyMap<string, Part>
}

interface KnownDocument {
  readonly records: Set<KnownRecord>
  /** Of all those records, once somebody has asked. */
  coverage?: Coverage | undefined
  /** A copy with this leaf holds exactly that, so it need not be loaded to compare. */
  leaf?: Uint8Array | undefined
}

/** Throws `SerializationError` or `LimitExceeded` if the entry's update is malformed. */
export function partOf({ id, update }: Entry): Part {
  const bytes = id.length + (update?.bytes.length ?? 0)
  return { coverage: update ? Coverage.ofUpdate(update) : Coverage.TOMBSTONE, bytes, liveBytes: bytes }
}

/**
 * What we know of one mailbox: its records, and the edits in each. It says nothing of what this device holds, so
 * it stays true whatever happens to our storage, and an old copy of it only costs a longer download.
 */
export class Ledger {
  /** In the order in which we heard of them. */
  readonly records = new Map<string, KnownRecord>()
  readonly #documents = new Map<string, KnownDocument>()
  readonly #onChange: () => void

  constructor(onChange: () => void = () => {}) {
    this.#onChange = onChange
  }

  documentIds(): string[] {
    return [...this.#documents.keys()]
  }

  recordsOf(documentId: string): KnownRecord[] {
    return [...(this.#documents.get(documentId)?.records ?? [])]
  }

  coverageOf(documentId: string): Coverage {
    const document = this.#documents.get(documentId)
    if (!document) return Coverage.NOTHING
    document.coverage ??= coverageIn([...document.records], documentId)
    return document.coverage
  }

  leafOf(documentId: string): Uint8Array | undefined {
    return this.#documents.get(documentId)?.leaf
  }

  /** Whether the mailbox is known to hold just what a copy with this leaf does. An empty copy has no leaf. */
  matches(documentId: string, leaf: Uint8Array | undefined): boolean {
    return leaf ? equalBytes(leaf, this.leafOf(documentId)) : !this.#documents.has(documentId)
  }

  noteLeaf(documentId: string, leaf: Uint8Array | undefined): void {
    const document = this.#documents.get(documentId)
    if (!document || equalBytes(document.leaf, leaf)) return
    document.leaf = leaf
    this.#onChange()
  }

  add(record: KnownRecord): void {
    if (this.records.has(record.id)) return
    this.records.set(record.id, record)
    for (const [id, { coverage }] of record.parts) {
      const document = this.#documents.get(id) ?? { records: new Set() }
      if (document.leaf && !this.coverageOf(id).includes(coverage)) document.leaf = undefined
      document.coverage &&= Coverage.union([document.coverage, coverage])
      this.#documents.set(id, document)
      document.records.add(record)
    }
    this.#onChange()
  }

  /** Returns the documents of which the mailbox now holds less. */
  remove(recordIds: readonly string[]): string[] {
    const before = new Map<string, Coverage>()
    for (const recordId of recordIds) {
      const record = this.records.get(recordId)
      if (!record) continue
      this.records.delete(recordId)
      for (const id of record.parts.keys()) {
        if (!before.has(id)) before.set(id, this.coverageOf(id))
        this.#documents.get(id)?.records.delete(record)
      }
    }
    const reduced: string[] = []
    for (const [id, coverage] of before) {
      const records = this.recordsOf(id)
      if (!coverageIn(records, id).includes(coverage)) {
        reduced.push(id)
        this.#documents.set(id, { records: new Set(records) })
      }
      if (records.length === 0) this.#documents.delete(id)
    }
    this.#onChange()
    return reduced
  }
}

/** What these records together hold of one document. */
export function coverageIn(records: readonly KnownRecord[], documentId: string): Coverage {
  return Coverage.union(records.flatMap(({ parts }) => parts.get(documentId)?.coverage ?? []))
}

/** For each document in these records, its parts. */
export function partsByDocument(records: readonly KnownRecord[]): Map<string, Part[]> {
  const grouped = new Map<string, Part[]>()
  for (const { parts } of records) {
    for (const [id, part] of parts) if (!grouped.get(id)?.push(part)) grouped.set(id, [part])
  }
  return grouped
}

/** What a record that another client merged from `replaced` holds. The sizes of its parts are estimates. */
export function mergedRecord(id: string, size: number, replaced: readonly KnownRecord[]): KnownRecord {
  const parts = new Map<string, Part>()
  for (const [documentId, old] of partsByDocument(replaced)) {
    const bytes = old.reduce((sum, { liveBytes }) => sum + liveBytes, 0)
    const coverage = Coverage.union(old.map((part) => part.coverage))
    parts.set(documentId, { coverage, bytes, liveBytes: bytes })
  }
  return { id, size, parts }
}
