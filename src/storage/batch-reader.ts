import { MAX_DOCUMENT_BYTES } from '../base/limits.ts'
import type { Update } from '../replica/update.ts'
import { FORMAT_VERSION, sequenceOf } from './record-key.ts'
import { unpackUpdates, verifyChecksum } from './record-value.ts'

/** A batch ends with the record that takes it past this size, which bounds the memory that it takes. */
const MAX_BATCH_BYTES = 4 * 1024 * 1024
/** The first batch is small, so that the first result comes soon and a caller who stops early wastes little. */
const FIRST_BATCH_DOCUMENTS = 32
/** A save waits for a read that is under way, so a batch must be short. */
const MAX_BATCH_DOCUMENTS = 512

/** What a `BatchReader` uses of its store. */
export interface RecordSource {
  getMany(keys: readonly string[], maxBytes: number): Promise<Map<string, Uint8Array>>
  /** The keys of a document that is not in memory, if their records are known to be all of it. */
  keysOf(id: string): readonly string[] | undefined
}

/**
 * Reads the records of many closed documents, in order and without loading them into the store. It is only a
 * shortcut. Where anything is amiss it gives no answer, and the caller loads the document in the usual way, which
 * reports failures, sets damaged records aside, and follows another tab's compaction.
 */
export class BatchReader {
  readonly #source: RecordSource
  readonly #ids: readonly string[]
  #values = new Map<string, Uint8Array>()
  #documentsUsed = FIRST_BATCH_DOCUMENTS / 2

  constructor(source: RecordSource, ids: readonly string[]) {
    this.#source = source
    this.#ids = ids
  }

  /** Reads a batch that starts at `ids[index]`, unless that document is in the last batch or can't be in any. */
  async prepare(index: number): Promise<void> {
    const { getMany, keysOf } = this.#source
    if (keysOf(this.#ids[index] as string)?.every((key) => this.#values.has(key)) !== false) return
    // Batches grow while they are used up, and shrink when large documents cut them short.
    const count = Math.min(Math.max(2 * this.#documentsUsed, 1), MAX_BATCH_DOCUMENTS)
    const keys = this.#ids.slice(index, index + count).flatMap((id) => keysOf(id) ?? [])
    this.#documentsUsed = 0
    this.#values = new Map()
    try {
      this.#values = await getMany(keys, MAX_BATCH_BYTES)
    } catch {
      // Loading the documents one by one shows which of them fails, and reports it.
    }
  }

  /** Hands `use` the updates that make up the document right now. Undefined if they aren't here, or `use` throws. */
  take<Result>(id: string, use: (updates: Update[]) => Result): Result | undefined {
    const keys = this.#source.keysOf(id)
    if (!keys?.every((key) => this.#values.has(key))) return undefined
    this.#documentsUsed++
    try {
      const updates: Update[] = []
      for (const key of [...keys].sort((a, b) => sequenceOf(a) - sequenceOf(b))) {
        const { version, body } = verifyChecksum(key, this.#values.get(key) as Uint8Array, 'A record')
        if (version !== FORMAT_VERSION) return undefined
        for (const update of unpackUpdates(body, MAX_DOCUMENT_BYTES)) updates.push(update)
      }
      return use(updates)
    } catch {
      // Loading the document finds the same damage, and reports it.
      return undefined
    }
  }
}
