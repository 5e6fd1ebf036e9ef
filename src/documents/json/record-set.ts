import * as Y from 'yjs'
import { ROOT_NAMES } from '../../replica/kinds.ts'
import {
  clockOf,
  type Struct,
  structsBetween,
  structsByClient,
  unfinishedTransactions,
} from '../../replica/yjs-internals.ts'
import {
  decodeRecords,
  isContainer,
  type JsonRecord,
  ROOT_ID,
  SEED_STAMP,
  type Statement,
} from './records.ts'
import { RecordsById } from './records-by-id.ts'
import { NO_RECORDS, StoredContainer } from './stored-container.ts'

/**
 * The live records of a `Y.Doc`, by container. It reads none until `catchUp` is first called, and from then on
 * follows the document at the cost of what changed.
 */
export class RecordSet {
  readonly doc: Y.Doc
  readonly root = new StoredContainer(ROOT_ID)
  readonly array: Y.Array<unknown>
  readonly #byId = new RecordsById()
  readonly #containers = new Map([[ROOT_ID, this.root]])
  /** Those whose records the running `catchUp` has changed. */
  readonly #changed = new Set<StoredContainer>()
  readonly #readClocks = new Map<number, number>()
  /** For each running transaction and client, how many of its deleted ranges have been read. */
  readonly #readDeletions = new WeakMap<Y.Transaction, Map<number, number>>()
  #recent = this.root
  #highestStamp = SEED_STAMP
  #isFollowing = false

  constructor(doc: Y.Doc) {
    this.doc = doc
    this.array = doc.getArray(ROOT_NAMES.json)
    // Items are added and deleted by id, which would leave Yjs's cached indexes wrong.
    Object.assign(this.array, { _searchMarker: null })
    doc.on('beforeObserverCalls', this.#follow)
  }

  /** The records as they are now, for one edit at most. It doesn't follow the document. */
  static readOnce(doc: Y.Doc): RecordSet {
    const records = new RecordSet(doc)
    doc.off('beforeObserverCalls', records.#follow)
    records.catchUp()
    return records
  }

  get highestStamp(): number {
    return this.#highestStamp
  }

  all(): JsonRecord[] {
    return [...this.#containers.values()].flatMap((container) => container.all())
  }

  recordOf(item: Y.Item): JsonRecord | undefined {
    return this.#byId.get(item.id)
  }

  /** Undefined if no record names this id. */
  container(id: string): StoredContainer | undefined {
    return this.#containers.get(id)
  }

  at(parent: string, key: string): readonly JsonRecord[] {
    return this.#containers.get(parent)?.at(key) ?? NO_RECORDS
  }

  /** Reads what has not been read yet, the work of unfinished transactions included. */
  catchUp(): void {
    const transactions = unfinishedTransactions(this.doc)
    if (transactions.length === 0 && this.#isFollowing) return
    for (const client of structsByClient(this.doc).keys()) {
      const [from, to] = [this.#readClocks.get(client) ?? 0, clockOf(this.doc, client)]
      if (from === to) continue
      const added = this.itemsIn(client, from, to).filter((item) => !item.deleted)
      decodeRecords(added, (record) => this.#index(record))
      this.#readClocks.set(client, to)
    }
    for (const transaction of transactions) {
      const read = this.#readDeletions.get(transaction) ?? new Map<number, number>()
      this.#readDeletions.set(transaction, read)
      for (const [client, ranges] of transaction.deleteSet.clients) {
        for (const { clock, len } of ranges.slice(read.get(client))) {
          for (const item of this.itemsIn(client, clock, clock + len)) this.#remove(item)
        }
        read.set(client, ranges.length)
      }
    }
    this.#isFollowing = true
    this.#tellAncestors()
  }

  /**
   * Each record follows its author's last item and depends on nobody else's. Their order means nothing, but
   * this way Yjs joins a run of deleted records into one small tombstone. A caller that has `parsed` the
   * added records hands those objects over, which saves parsing them again.
   */
  write(removed: Iterable<JsonRecord>, added: readonly Uint8Array[], parsed?: readonly Statement[]): void {
    const { clientID } = this.doc
    this.doc.transact((transaction) => {
      if (parsed) this.catchUp()
      for (const { item } of removed) item.delete(transaction)
      const last = structsByClient(this.doc).get(clientID)?.at(-1)
      let left = this.#isInArray(last) ? last : null
      let clock = clockOf(this.doc, clientID)
      for (const [index, bytes] of added.entries()) {
        const id = Y.createID(clientID, clock++)
        const content = new Y.ContentBinary(bytes)
        left = new Y.Item(id, left, left?.lastId ?? null, null, null, this.array, null, content)
        left.integrate(transaction, 0)
        if (parsed) this.#index(Object.assign(parsed[index] as Statement, { item: left }))
      }
      if (parsed) this.#readClocks.set(clientID, clock)
    })
  }

  /** The items of one client among the records, deleted ones included. */
  itemsIn(client: number, from: number, to: number): Y.Item[] {
    return structsBetween(this.doc, client, from, to).filter((struct) => this.#isInArray(struct))
  }

  readonly #follow = (transaction: Y.Transaction): void => {
    // Yjs has just sorted the deleted ranges.
    this.#readDeletions.delete(transaction)
    if (this.#isFollowing) this.catchUp()
  }

  #isInArray(struct: Struct | undefined): struct is Y.Item {
    return struct instanceof Y.Item && struct.parent === this.array && struct.parentSub === null
  }

  #index(record: JsonRecord): void {
    this.#byId.add(record)
    this.#highestStamp = Math.max(this.#highestStamp, record.stamp)
    const parent = this.#containerFor(record.parent)
    // Siblings then share one string.
    ;(record as { parent: string }).parent = parent.id
    parent.add(record)
    this.#markChanged(parent, record.key)
    if (isContainer(record)) this.#declare(record, (others) => others.concat(record))
  }

  #remove(item: Y.Item): void {
    const record = this.#byId.delete(item.id)
    if (!record) return
    const parent = this.#containerFor(record.parent)
    parent.remove(record)
    this.#markChanged(parent, record.key)
    if (isContainer(record)) this.#declare(record, (all) => all.filter((it) => it !== record))
  }

  #declare({ id }: JsonRecord, change: (declarations: readonly JsonRecord[]) => JsonRecord[]): void {
    const container = this.#containerFor(id)
    container.declarations = change(container.declarations)
    // It may have lost or regained `hasOneSlot`, or be unused now.
    if (this.#isFollowing) this.#changed.add(container)
  }

  #containerFor(id: string): StoredContainer {
    // Siblings come one after another, and comparing an id is cheaper than hashing it.
    if (this.#recent.id === id) return this.#recent
    let container = this.#containers.get(id)
    if (!container) {
      container = new StoredContainer(id)
      this.#containers.set(id, container)
    }
    this.#recent = container
    return container
  }

  #markChanged(container: StoredContainer, key: string): void {
    if (!this.#isFollowing) return
    container.reading?.markChanged(key)
    this.#changed.add(container)
  }

  /** The loop also reaches the containers that it adds, each once. */
  #tellAncestors(): void {
    for (const container of this.#changed) {
      const { id, declarations, isEmpty } = container
      for (const { parent, key } of declarations) this.#markChanged(this.#containerFor(parent), key)
      if (isEmpty && declarations.length === 0 && id !== ROOT_ID) this.#containers.delete(id)
    }
    this.#changed.clear()
    this.#recent = this.root
  }
}
