import type { JsonObject, JsonValue } from '../../base/json.ts'
import { MAX_JSON_DEPTH } from '../../base/limits.ts'
import { isList } from '../canonical-json.ts'
import {
  type Entry as AnyEntry,
  byKey,
  byPosition,
  type EntryOrder,
  EntryTable,
  valueOfEntry,
} from './entry-table.ts'
import { listIndex } from './path.ts'
import type { RecordSet } from './record-set.ts'
import { isContainer, isUndone, type JsonRecord } from './records.ts'
import { resolveSlot, type Slot } from './slot.ts'
import { SortedList } from './sorted-list.ts'
import type { Reading, StoredContainer } from './stored-container.ts'

export type Entry = AnyEntry<Container>
type Composite = Extract<JsonValue, object>

/**
 * An object or list as readers see it: the union of the stored containers that peers put at its path.
 * A small one keeps only its value. A large one keeps its entries too, so that an edit costs little.
 */
export class Container implements Reading {
  readonly isList: boolean
  readonly #records: RecordSet
  readonly #parts: readonly StoredContainer[]
  readonly #depth: number
  #table: EntryTable<Container> | undefined
  #value: JsonValue = null
  #isStale = true

  static root(records: RecordSet): Container {
    return new Container(records, [records.root], false, 0)
  }

  private constructor(records: RecordSet, parts: readonly StoredContainer[], isList: boolean, depth: number) {
    this.isList = isList
    this.#records = records
    this.#parts = parts
    this.#depth = depth
    for (const part of parts) part.reading = this
  }

  markChanged(key: string): void {
    this.#isStale = true
    this.#table?.markChanged(key)
  }

  /** Fields by key, or elements by position. */
  get entries(): SortedList<Entry> {
    if (!this.#table && !this.#parts.every((part) => part.isSmall)) {
      this.#table = new EntryTable(this.storedKeys(), this.#order, (key) => this.entry(key))
    }
    if (this.#table) return this.#table.entries()
    const entries: Entry[] = []
    for (const key of this.storedKeys()) {
      const entry = this.entry(key)
      if (entry) entries.push(entry)
    }
    return new SortedList<Entry>(this.#order, entries)
  }

  entry(key: string): Entry | undefined {
    const slot = readSlot(this.#records, this.recordsAt(key), this.isList, this.#depth)
    return slot && { key, slot, child: isContainer(slot.winner) ? this.#childIn(slot) : undefined }
  }

  /** The entry that a segment of a path names. */
  at(segment: string): Entry | undefined {
    return this.isList ? this.entries.at(listIndex(segment)) : this.entry(segment)
  }

  /** All records of a slot, those that lost included. */
  recordsAt(key: string): readonly JsonRecord[] {
    const parts = this.#parts
    return parts.length === 1 ? (parts[0] as StoredContainer).at(key) : parts.flatMap((part) => part.at(key))
  }

  /** Whether this record of a slot here is an undone container that no peer's edit has reached yet. */
  isWaiting(record: JsonRecord): boolean {
    const all = this.#records
    return isUndone(record) && !showsAnything(all, all.container(record.id), this.#depth + 1)
  }

  /** Every key that has records, shown or not. */
  storedKeys(): Iterable<string> {
    const parts = this.#parts
    return parts.length === 1
      ? (parts[0] as StoredContainer).keys()
      : new Set(parts.flatMap((part) => [...part.keys()]))
  }

  /** Frozen, and the same object until something in it changes. */
  value(): JsonValue {
    if (!this.#isStale) return this.#value
    const value = this.#plainFields() ?? this.#resolvedContent()
    if (!hasSameParts(this.#value, value)) this.#value = Object.freeze(value)
    this.#isStale = false
    return this.#value
  }

  /** A shortcut for a row as it was first written, of which a large document has many: one scalar for each key. */
  #plainFields(): JsonObject | undefined {
    const part = this.#parts[0]
    if (this.isList || this.#parts.length > 1 || !part?.isSmall || this.#depth >= MAX_JSON_DEPTH)
      return undefined
    const fields = {}
    let previous: string | undefined
    for (const record of part.all()) {
      if (record.type !== 'value' || (previous !== undefined && record.key <= previous)) return undefined
      previous = record.key
      setField(fields, record.key, record.value)
    }
    return fields
  }

  #resolvedContent(): Composite {
    const { entries } = this
    const values = this.#table?.values() ?? entries.toArray().map(valueOfEntry)
    if (this.isList) return values.slice()
    const fields = {}
    for (const [at, { key }] of entries.toArray().entries()) setField(fields, key, values[at] as JsonValue)
    return fields
  }

  get #order(): EntryOrder {
    return this.isList ? byPosition : byKey
  }

  /** The same one as before for as long as it is made of the same parts, so that its value keeps its identity. */
  #childIn({ winner, containerIds }: Slot): Container {
    const parts = containerIds.map((id) => this.#records.container(id) as StoredContainer)
    const known = parts[0]?.reading
    const isList = winner.type === 'list'
    const depth = this.#depth + 1
    const isSame =
      known instanceof Container &&
      known.isList === isList &&
      known.#depth === depth &&
      known.#parts.length === parts.length &&
      parts.every((part) => part.reading === known)
    return isSame ? known : new Container(this.#records, parts, isList, depth)
  }
}

/** What a slot of a container at this depth shows. */
function readSlot(
  all: RecordSet,
  records: readonly JsonRecord[],
  isInList: boolean,
  depth: number,
): Slot | undefined {
  if (depth >= MAX_JSON_DEPTH) return undefined
  const isDoubtful = (it: JsonRecord): boolean =>
    isContainer(it) && (isUndone(it) || !all.container(it.id)?.hasOneSlot)
  let counting = records
  if (records.some(isDoubtful)) {
    const ids = [...new Set(records.filter(isDoubtful).map(({ id }) => id))]
    const needed = new Set(ids.filter((id) => showsAnything(all, all.container(id), depth + 1)))
    counting = records.filter((it) => !isDoubtful(it) || needed.has(it.id))
  }
  const slot = resolveSlot(counting)
  return isInList && slot?.position === undefined ? undefined : slot
}

function showsAnything(all: RecordSet, container: StoredContainer | undefined, depth: number): boolean {
  if (!container?.hasOneSlot) return false
  const isList = container.declarations.some(({ type }) => type === 'list')
  for (const key of container.keys()) if (readSlot(all, container.at(key), isList, depth)) return true
  return false
}

/** `before` is null or of the type of `after`. */
function hasSameParts(before: JsonValue, after: Composite): boolean {
  if (before === null) return false
  if (isList(before) && isList(after))
    return before.length === after.length && after.every((it, at) => Object.is(it, before[at]))
  const [old, fields] = [before as JsonObject, after as JsonObject]
  const keys = Object.keys(fields)
  return (
    keys.every((key) => Object.hasOwn(old, key) && Object.is(old[key], fields[key])) &&
    Object.keys(old).length === keys.length
  )
}

function setField(fields: Record<string, JsonValue>, key: string, value: JsonValue): void {
  // An assignment would run the setter of `__proto__`, and fails for `toString` where the prototype is frozen.
  if (key in fields) Object.defineProperty(fields, key, { value, enumerable: true })
  else fields[key] = value
}
