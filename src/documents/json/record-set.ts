import * as Y from 'yjs'
import { ROOT_NAMES } from '../../replica/kinds.ts'
import {
  clockOf,
  structsBetween,
  structsByClient,
  unfinishedTransactions,
} from '../../replica/yjs-internals.ts'
import { decodeRecord, isContainer, type JsonRecord, SEED_STAMP } from './records.ts'

const NO_SLOTS: ReadonlyMap<string, ReadonlySet<JsonRecord>> = /* @__PURE__ */ new Map()

/** The live records of a `Y.Doc`, indexed by slot. It follows the document at the cost of what changed. */
export class RecordSet {
  readonly doc: Y.Doc
  /** Told of each slot whose records changed. */
  onChange: (parent: string, key: string) => void = () => {}
  readonly #array: Y.Array<unknown>
  readonly #byItem = new Map<Y.Item, JsonRecord>()
  readonly #byParent = new Map<string, Map<string, Set<JsonRecord>>>()
  /** For each container, the records that put it into a slot. */
  readonly #declarations = new Map<string, Set<JsonRecord>>()
  readonly #readClocks = new Map<number, number>()
  /** For each running transaction and client, how many of its deleted ranges have been read. */
  readonly #readDeletions = new WeakMap<Y.Transaction, Map<number, number>>()
  #highestStamp = SEED_STAMP

  constructor(doc: Y.Doc) {
    this.doc = doc
    this.#array = doc.getArray(ROOT_NAMES.json)
    // Items are added and deleted by id, which would leave Yjs's cached indexes wrong.
    Object.assign(this.#array, { _searchMarker: null })
    doc.on('beforeObserverCalls', (transaction) => {
      // Yjs has just sorted the deleted ranges.
      this.#readDeletions.delete(transaction)
      this.catchUp()
    })
  }

  get highestStamp(): number {
    return this.#highestStamp
  }

  all(): JsonRecord[] {
    return [...this.#byItem.values()]
  }

  recordOf(item: Y.Item): JsonRecord | undefined {
    return this.#byItem.get(item)
  }

  slotsOf(parent: string): ReadonlyMap<string, ReadonlySet<JsonRecord>> {
    return this.#byParent.get(parent) ?? NO_SLOTS
  }

  /** False for a container that a peer put into two slots, which could make a cycle or endless copies. */
  hasOneSlot({ id, parent, key }: JsonRecord): boolean {
    for (const other of this.#declarations.get(id) ?? []) {
      if (other.parent !== parent || other.key !== key) return false
    }
    return true
  }

  /** Reads what unfinished transactions have done so far. */
  catchUp(): void {
    const transactions = unfinishedTransactions(this.doc)
    if (transactions.length === 0) return
    for (const client of structsByClient(this.doc).keys()) {
      const end = clockOf(this.doc, client)
      this.#visit(client, this.#readClocks.get(client) ?? 0, end, (item) => this.#add(item))
      this.#readClocks.set(client, end)
    }
    for (const transaction of transactions) {
      const read = this.#readDeletions.get(transaction) ?? new Map<number, number>()
      this.#readDeletions.set(transaction, read)
      for (const [client, ranges] of transaction.deleteSet.clients) {
        for (const { clock, len } of ranges.slice(read.get(client))) {
          this.#visit(client, clock, clock + len, (item) => this.#remove(item))
        }
        read.set(client, ranges.length)
      }
    }
  }

  /**
   * Each record follows its author's last item and depends on nobody else's. Their order means nothing, but
   * this way Yjs joins a run of deleted records into one small tombstone.
   */
  write(removed: Iterable<JsonRecord>, added: readonly Uint8Array[]): void {
    const { clientID } = this.doc
    this.doc.transact((transaction) => {
      for (const { item } of removed) item.delete(transaction)
      const last = structsByClient(this.doc).get(clientID)?.at(-1)
      let left = last instanceof Y.Item && this.#isInArray(last) ? last : null
      for (const bytes of added) {
        const id = Y.createID(clientID, clockOf(this.doc, clientID))
        const content = new Y.ContentBinary(bytes)
        left = new Y.Item(id, left, left?.lastId ?? null, null, null, this.#array, null, content)
        left.integrate(transaction, 0)
      }
    })
  }

  #isInArray(item: Y.Item): boolean {
    return item.parent === this.#array && item.parentSub === null
  }

  #visit(client: number, from: number, to: number, visit: (item: Y.Item) => void): void {
    for (const struct of structsBetween(this.doc, client, from, to))
      if (struct instanceof Y.Item) visit(struct)
  }

  #add(item: Y.Item): void {
    const record = !item.deleted && this.#isInArray(item) ? decodeRecord(item) : undefined
    if (!record) return
    this.#byItem.set(item, record)
    this.#highestStamp = Math.max(this.#highestStamp, record.stamp)
    const slots = this.#byParent.get(record.parent) ?? new Map<string, Set<JsonRecord>>()
    this.#byParent.set(record.parent, slots)
    addTo(slots, record.key, record)
    this.#changed(record, () => addTo(this.#declarations, record.id, record))
  }

  #remove(item: Y.Item): void {
    const record = this.#byItem.get(item)
    const slots = record && this.#byParent.get(record.parent)
    if (!record || !slots) return
    this.#byItem.delete(item)
    removeFrom(slots, record.key, record)
    if (slots.size === 0) this.#byParent.delete(record.parent)
    this.#changed(record, () => removeFrom(this.#declarations, record.id, record))
  }

  #changed(record: JsonRecord, updateDeclarations: () => void): void {
    this.onChange(record.parent, record.key)
    if (!isContainer(record)) return
    updateDeclarations()
    // The others may have lost or regained `hasOneSlot`, in which case they all share one slot.
    const [other] = this.#declarations.get(record.id) ?? []
    if (other) this.onChange(other.parent, other.key)
  }
}

function addTo(groups: Map<string, Set<JsonRecord>>, key: string, record: JsonRecord): void {
  groups.set(key, (groups.get(key) ?? new Set<JsonRecord>()).add(record))
}

function removeFrom(groups: Map<string, Set<JsonRecord>>, key: string, record: JsonRecord): void {
  const group = groups.get(key)
  if (group?.delete(record) && group.size === 0) groups.delete(key)
}
