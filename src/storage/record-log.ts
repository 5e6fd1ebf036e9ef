import { equalBytes } from '../base/bytes.ts'
import type { SdkError } from '../base/errors.ts'
import { randomId } from '../base/random-id.ts'
import { Changes } from '../replica/changes.ts'
import { keepsHistory } from '../replica/kept-history.ts'
import { Replica, type ReplicaChange } from '../replica/replica.ts'
import type { Update } from '../replica/update.ts'
import type { StorageAdapter } from './adapters/storage-adapter.ts'
import { inParallel } from './pacer.ts'
import {
  documentPrefix,
  FORMAT_VERSION,
  RECORD_ID_LENGTH,
  recordName,
  SUPERSEDES_MARK,
  sequenceOf,
  supersedesContent,
} from './record-key.ts'
import { addChecksum, packUpdates, sizeOf } from './record-value.ts'
import { PARALLEL_CALLS, type StoreContext } from './store-context.ts'
import { type Summary, summarize } from './summary.ts'

/** Reading this many records takes a few milliseconds. */
const MAX_RECORDS = 32
/** Right after a load the whole document is in memory anyway, so fewer records are worth merging. */
const MAX_RECORDS_AFTER_LOAD = 8
/** Records may add up to this multiple of the largest, plus the slack, before they are merged. */
const MAX_GROWTH = 1.25
const SLACK_BYTES = 16 * 1024

/** A smaller document is integrated too quickly for anyone to see. */
const MIN_PRELOAD_BYTES = 32 * 1024

/** The document that a log belongs to. */
export interface LogOwner {
  readonly id: string
  /** Every key of the document that is believed to be in storage. Replaced, never changed in place. */
  keys: readonly string[]
  summary(): Summary
}

interface RecordNote {
  /** The record's size before compression. */
  readonly bytes: number
  /** Records that are removed once this one is stored. */
  readonly replaces: readonly string[]
}

interface Batch {
  readonly changes: Changes
  /** Updates that came out of order, which `changes` doesn't show. */
  waiting: Update[]
  /** Earlier records have been lost, so the whole document must be saved, not only the changes. */
  whole: boolean
  /** It overrules what the other records say, and so must be read before them. */
  goesFirst: boolean
}

interface NewRecord {
  encode(): Update[]
  /** Records that are removed once it is stored. */
  readonly replaces: readonly string[]
  readonly supersedesContent: boolean
  readonly goesFirst?: boolean
  /** Runs in the same step that forgets a failed record, so that no summary is made in between. */
  onFailure?(): void
}

/**
 * A loaded document's replica and the records that it is made of. Records are never changed, and one is
 * removed only after another that holds all of it is stored. So a crash or another writer can lose nothing.
 */
export class RecordLog {
  readonly replica: Replica
  readonly #context: StoreContext
  readonly #owner: LogOwner
  /** Records whose content the replica has, those being written too. With `#unsaved` they add up to it. */
  readonly #records = new Map<string, RecordNote>()
  #unsaved: Batch | undefined
  /** Our latest small records, which can be merged without encoding a large document again. */
  #tail = emptyTail()
  #sequence = 0

  constructor(context: StoreContext, owner: LogOwner, onChange: (change: ReplicaChange) => void) {
    this.#context = context
    this.#owner = owner
    this.replica = new Replica(context.report, onChange)
  }

  get hasUnsaved(): boolean {
    return this.#unsaved !== undefined
  }

  /** The size of all records, before compression. */
  get bytes(): number {
    return [...this.#records.values()].reduce((sum, { bytes }) => sum + bytes, 0)
  }

  /** Merging the records might free something. */
  get isFragmented(): boolean {
    return this.#records.size > 1 || [...this.#records.keys()].some(supersedesContent)
  }

  has(key: string): boolean {
    return this.#records.has(key)
  }

  /** Throws if the first update can't be applied. */
  merge(key: string, updates: readonly Update[]): void {
    for (const update of updates) {
      try {
        this.replica.apply(update, 'storage')
      } catch (cause) {
        if (update === updates[0]) throw cause
        // It was waiting when it was saved, and so untried. The edits before it in this record are sound.
        this.#context.report(cause as SdkError)
      }
    }
    this.#records.set(key, { bytes: sizeOf(updates), replaces: [] })
  }

  /** Like `merge` for all of a document's records, but leaves the work for later. See `Replica.preload`. */
  preload(records: ReadonlyMap<string, readonly Update[]>, onBad: () => void): boolean {
    const updates = [...records.values()].flat()
    const undo = (): void => {
      this.#records.clear()
      onBad()
    }
    // Further updates in a record once waited, and may have proved bad: no view must see them first.
    if (updates.length > records.size) return false
    if (sizeOf(updates) < MIN_PRELOAD_BYTES || !this.replica.preload(updates, undo)) return false
    for (const [key, own] of records) this.#records.set(key, { bytes: sizeOf(own), replaces: [] })
    return true
  }

  note({ changes, update, waiting, goesFirst }: ReplicaChange): void {
    const batch = this.#batch()
    if (goesFirst) batch.whole = batch.goesFirst = true
    batch.changes.add(changes)
    if (waiting) batch.waiting.push(update)
  }

  /** Someone else removed these records. All is saved again, unless the leaf of what is `stored` shows no loss. */
  forget(keys: readonly string[], stored: Summary | undefined): void {
    if (keys.filter((key) => this.#records.delete(key)).length === 0) return
    const isKept =
      stored &&
      !this.replica.isWaiting &&
      equalBytes(stored.leaf, summarize(this.#owner.id, this.replica).leaf)
    if (!isKept) this.#batch().whole = true
  }

  async save(): Promise<void> {
    this.replica.catchUp()
    const batch = this.#unsaved
    if (!batch) return
    this.#unsaved = undefined
    const { changes, waiting, whole, goesFirst } = batch
    // Updates that waited are stored as they came, with whatever has been deleted from them since.
    const isStale = waiting.length > 0 && !this.replica.isWaiting
    const key = await this.#write(this.#context.adapter, {
      encode: () => (whole ? this.replica.state() : [changes.encode(this.replica.doc), ...waiting]),
      replaces: [],
      supersedesContent: isStale || (this.#records.size > 0 && (whole || this.#freesContent(changes))),
      goesFirst,
      onFailure: () => {
        const next = this.#batch()
        next.changes.add(changes)
        next.waiting = waiting.concat(next.waiting)
        next.whole ||= whole
        next.goesFirst ||= goesFirst
      },
    })
    if (whole || waiting.length > 0 || this.#records.size === 1) return
    this.#tail.keys.push(key)
    this.#tail.changes.add(changes)
  }

  /** Which compaction is due, if any. */
  due(afterLoad: boolean): 'all' | 'tail' | undefined {
    const sizes = [...this.#records.values()].map(({ bytes }) => bytes)
    const total = this.bytes
    const largest = sizes.reduce((most, bytes) => Math.max(most, bytes), 0)
    const tailLength = this.#tail.keys.length
    if (total > MAX_GROWTH * largest + SLACK_BYTES) return 'all'
    if (sizes.length - tailLength >= (afterLoad ? MAX_RECORDS_AFTER_LOAD : MAX_RECORDS)) return 'all'
    if (tailLength < MAX_RECORDS) return undefined
    return total > SLACK_BYTES && !this.#unsaved?.whole ? 'tail' : 'all'
  }

  /** Saves may go on meanwhile; another compaction may not. */
  compact(extent: 'all' | 'tail'): Promise<void> {
    // Stopped halfway by a close, it would leave the document stored twice.
    return this.#context.adapter.finish((adapter) => this.#compact(adapter, extent))
  }

  async #compact(adapter: StorageAdapter, extent: 'all' | 'tail'): Promise<void> {
    this.replica.catchUp()
    const { keys, changes } = this.#tail
    this.#tail = emptyTail()
    const replaced = extent === 'all' ? this.#owner.keys.filter((key) => this.has(key)) : keys
    // The summary in the new key is the replica's, so the record must hold the unsaved changes too.
    if (this.#unsaved) changes.add(this.#unsaved.changes)
    await this.#write(adapter, {
      encode: () => (extent === 'all' ? this.replica.state() : [changes.encode(this.replica.doc)]),
      replaces: replaced,
      supersedesContent: extent === 'tail' && this.#freesContent(changes),
    })
    await inParallel(replaced, PARALLEL_CALLS, async (key) => {
      await adapter.remove(key)
      this.#records.delete(key)
      this.#owner.keys = this.#owner.keys.filter((other) => other !== key)
    })
  }

  #batch(): Batch {
    this.#unsaved ??= { changes: new Changes(), waiting: [], whole: false, goesFirst: false }
    return this.#unsaved
  }

  #freesContent(changes: Changes): boolean {
    return changes.hasDeletions && !keepsHistory(this.replica.doc)
  }

  async #write(adapter: StorageAdapter, record: NewRecord): Promise<string> {
    const { replaces } = record
    const { pacer, prefix, runtime } = this.#context
    const owner = this.#owner
    let key = ''
    try {
      const updates = record.encode()
      const leaving = new Set([...replaces, ...[...this.#records.values()].flatMap((note) => note.replaces)])
      const staying = [...this.#records.keys()].filter((other) => !leaving.has(other))
      this.#sequence =
        owner.keys.reduce((last, other) => Math.max(last, sequenceOf(other)), this.#sequence) + 1
      const recordId = randomId(runtime, RECORD_ID_LENGTH) + (record.supersedesContent ? SUPERSEDES_MARK : '')
      const name = recordName(record.goesFirst ? 0 : this.#sequence, recordId, owner.summary(), staying)
      key = documentPrefix(prefix, owner.id) + name
      this.#records.set(key, { bytes: sizeOf(updates), replaces })
      const store = (): Promise<void> =>
        adapter.set(key, addChecksum(key, FORMAT_VERSION, packUpdates(updates)))
      // A save must reach storage in this task. A compaction has just encoded much, and can wait.
      await (replaces.length > 0 ? pacer.run(store) : store())
    } catch (cause) {
      this.#records.delete(key)
      record.onFailure?.()
      throw cause
    }
    if (!owner.keys.includes(key)) owner.keys = [...owner.keys, key]
    return key
  }
}

function emptyTail(): { keys: string[]; changes: Changes } {
  return { keys: [], changes: new Changes() }
}
