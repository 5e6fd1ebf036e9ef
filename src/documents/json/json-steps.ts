import * as Y from 'yjs'
import { concatBytes } from '../../base/bytes.ts'
import { clockOf, unfinishedTransactions } from '../../replica/yjs-internals.ts'
import type { UndoStep, UndoSteps } from '../undo-history.ts'
import { parseRecords } from './record-bytes.ts'
import type { RecordSet } from './record-set.ts'
import { decodeRecords, type JsonRecord, readRecord, type Statement } from './records.ts'
import { nameOf, type RecordName, revertRecords } from './revert.ts'

/** About what the name of one record takes, as text. */
const NAME_BYTES = 48

/** Records that follow each other in one buffer. */
interface Packed {
  readonly bytes: Uint8Array
  readonly lengths: Uint32Array
}

interface Step {
  /**
   * The records that the step added and left standing. Once it can't be continued, only their names are kept, as
   * JSON. An undo by this user or a peer may copy them, so their Yjs ids wouldn't find them.
   */
  added: Map<Y.Item, JsonRecord> | string
  addedCount: number
  readonly removed: Packed[]
  removedBytes: number
}

/** Records the edits of a JSON document for undo, as the records that they added and removed. */
export class JsonSteps implements UndoSteps<Step> {
  readonly #records: RecordSet
  #latest: Step | undefined

  constructor(records: RecordSet) {
    this.#records = records
  }

  capture(transaction: Y.Transaction, open: Step | undefined): Step | undefined {
    const records = this.#records
    if (![...transaction.changed.keys()].some((type) => Object.is(type, records.array))) return open
    records.catchUp()
    const latest = this.#latest
    if (latest && latest !== open) latest.added = JSON.stringify(namesOf(latest))
    const step: Step = open ?? { added: new Map(), addedCount: 0, removed: [], removedBytes: 0 }
    const added = step.added as Map<Y.Item, JsonRecord>
    this.#latest = step

    const gone: Y.Item[] = []
    for (const item of records.itemsIn(records.doc.clientID, ...ownClocksOf(transaction))) {
      const record = records.recordOf(item)
      if (record) added.set(item, record)
      else gone.push(item)
    }
    // A later transaction may have deleted these, and its step will bring them back.
    decodeRecords(gone, (record) => added.set(record.item, record))
    const removed: Uint8Array[] = []
    for (const [client, ranges] of transaction.deleteSet.clients) {
      for (const { clock, len } of ranges) {
        for (const item of records.itemsIn(client, clock, clock + len)) {
          if (!added.delete(item) && item.content instanceof Y.ContentBinary)
            removed.push(item.content.content)
        }
      }
    }
    step.addedCount = added.size
    if (removed.length > 0) {
      const packed = {
        bytes: concatBytes(removed),
        lengths: Uint32Array.from(removed, ({ length }) => length),
      }
      step.removed.push(packed)
      step.removedBytes += packed.bytes.byteLength + packed.lengths.byteLength
    }
    return step
  }

  revert(step: Step, _: Y.Transaction, direction: UndoStep): boolean {
    this.#records.catchUp()
    const hasEdited = revertRecords(this.#records, namesOf(step), step.removed.flatMap(unpack), direction)
    // A value that a peer has replaced since stays, and that is all that this undo does.
    return hasEdited || step.removed.length > 0
  }

  bytesOf({ addedCount, removedBytes }: Step): number {
    return addedCount * NAME_BYTES + removedBytes
  }

  release(step: Step): void {
    if (this.#latest === step) this.#latest = undefined
  }
}

/** An observer may have made further transactions before this one is recorded. */
function ownClocksOf(transaction: Y.Transaction): [from: number, to: number] {
  const { doc } = transaction
  const transactions = unfinishedTransactions(doc)
  const next = transactions[transactions.indexOf(transaction) + 1]
  const startOf = ({ beforeState }: Y.Transaction): number => beforeState.get(doc.clientID) ?? 0
  return [startOf(transaction), next ? startOf(next) : clockOf(doc, doc.clientID)]
}

function namesOf({ added }: Step): RecordName[] {
  return typeof added === 'string' ? (JSON.parse(added) as RecordName[]) : Array.from(added.values(), nameOf)
}

function unpack({ bytes, lengths }: Packed): Statement[] {
  let end = 0
  const records = Array.from(lengths, (length) => {
    end += length
    return bytes.subarray(end - length, end)
  })
  const statements: Statement[] = []
  parseRecords(records, (fields) => {
    const statement = readRecord(fields, undefined)
    if (statement) statements.push(statement)
  })
  return statements
}
