import { sha256 } from '@noble/hashes/sha2.js'
import type { LinkContext } from './context.ts'
import type { Coverage } from './coverage.ts'
import { type KnownRecord, type Ledger, type Part, partOf } from './ledger.ts'
import type { LocalCopy } from './local-copy.ts'
import { recordId } from './protocol.ts'
import { type Entry, NONCE_BYTES, sealRecord } from './record.ts'

/** The entries of a record that is being put together. */
export class RecordDraft {
  bytes = 0
  readonly #entries = new Map<string, { entry: Entry; part: Part }>()

  get isEmpty(): boolean {
    return this.#entries.size === 0
  }

  get documentCount(): number {
    return this.#entries.size
  }

  /**
   * Adds the edits `wanted` in place of any that it had of this document, unless that takes it past `maxBytes`.
   * The first document always fits. Throws an `SdkError` if other devices would refuse the update.
   */
  add(copy: LocalCopy, wanted: Coverage, maxBytes = Infinity): Part | undefined {
    const entry = copy.entryFor(wanted)
    if (!this.isEmpty && this.bytes + (entry.update?.bytes.length ?? 0) > maxBytes) return undefined
    const part = partOf(entry)
    this.bytes += part.bytes - (this.#entries.get(copy.id)?.part.bytes ?? 0)
    this.#entries.set(copy.id, { entry, part })
    return part
  }

  seal({ keys, runtime }: LinkContext, signingKey: Uint8Array): SealedRecord | undefined {
    if (this.isEmpty) return undefined
    const entries = [...this.#entries.values()].map(({ entry }) => entry)
    const bytes = sealRecord(entries, keys, signingKey, runtime.randomBytes(NONCE_BYTES))
    const parts = new Map([...this.#entries].map(([id, { part }]) => [id, part]))
    return { bytes, known: { id: recordId(bytes, sha256), size: bytes.length, parts } }
  }
}

export interface SealedRecord {
  readonly bytes: Uint8Array
  readonly known: KnownRecord
}

/** A document as it was when it went into a draft. */
export interface Drafted extends Pick<LocalCopy, 'coverage' | 'leaf' | 'isWhole'> {
  readonly generation: number
}

/** One write that is being put together. */
export class Draft {
  readonly fresh = new RecordDraft()
  readonly documents = new Map<string, Drafted>()
  merged = new RecordDraft()
  replaced: readonly string[] = []
  /** The mailbox's records when the draft was begun. */
  readonly knownRecords: readonly string[]

  constructor(ledger: Ledger) {
    this.knownRecords = [...ledger.records.keys()]
  }

  get isEmpty(): boolean {
    return this.fresh.isEmpty && this.replaced.length === 0
  }

  dropMerge(): void {
    this.merged = new RecordDraft()
    this.replaced = []
  }
}
