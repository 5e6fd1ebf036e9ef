import type { JsonObject, JsonValue } from '../../base/json.ts'
import { MAX_JSON_DEPTH } from '../../base/limits.ts'
import { isList } from '../canonical-json.ts'
import {
  type Entry as AnyEntry,
  byKey,
  byPosition,
  type EntryOrder,
  EntryTable,
  findEntry,
  valueOfEntry,
} from './entry-table.ts'
import { listIndex } from './path.ts'
import type { RecordSet } from './record-set.ts'
import { isContainer, isUndone, type JsonRecord } from './records.ts'
import { resolveSlot, type Slot } from './slot.ts'
import type { Reading, StoredContainer } from './stored-container.ts'

export type Entry = AnyEntry<Container>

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
  get entries(): readonly Entry[] {
    if (!this.#table && !this.#parts.every((part) => part.isSmall)) {
      this.#table = new EntryTable(this.storedKeys(), this.#order, (key) => this.entry(key))
    }
    if (this.#table) return this.#table.entries()
    const entries: Entry[] = []
    for (const key of this.storedKeys()) {
      const entry = this.entry(key)
      if (entry) entries.push(entry)
    }
    return entries.sort(this.#order)
  }

  entry(key: string): Entry | undefined {
    const slot = readSlot(this.#records, this.recordsAt(key), this.isList, this.#depth)
    return slot && { key, slot, child: isContainer(slot.winner) ? this.#childIn(slot) : undefined }
  }

  /** The entry that a segment of a path names. */
  at(segment: string): Entry | undefined {
    return this.isList ? this.entries[listIndex(segment)] : this.entry(segment)
  }

  indexOf(entry: Entry): number {
    return findEntry(this.entries, entry, this.#order)
  }

  /** All records of a slot, those that lost included. */
  recordsAt(key: string): readonly JsonRecord[] {
    const parts = this.#parts
    return parts.length === 1 ? (parts[0] as StoredContainer).at(key) : parts.flatMap((part) => part.at(key))
  }

  /** Every key that has records, shown or not. */
  storedKeys(): Set<string> {
    const keys = new Set<string>()
    for (const part of this.#parts) for (const key of part.keys()) keys.add(key)
    return keys
  }

  /** Frozen, and the same object until something in it changes. */
  value(): JsonValue {
    if (!this.#isStale) return this.#value
    const { entries } = this
    const values = this.#table?.values() ?? entries.map(valueOfEntry)
    if (!holdsExactly(this.#value, entries, values)) {
      this.#value = Object.freeze(this.isList ? values.slice() : objectOf(entries, values))
    }
    this.#isStale = false
    return this.#value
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
  let isNeeded: Map<string, boolean> | undefined
  const counts = (record: JsonRecord): boolean => {
    if (!isContainer(record)) return true
    const container = all.container(record.id)
    if (!container?.hasOneSlot) return false
    if (!isUndone(record)) return true
    isNeeded ??= new Map()
    if (!isNeeded.has(record.id)) isNeeded.set(record.id, showsAnything(all, container, depth + 1))
    return isNeeded.get(record.id) === true
  }
  const slot = resolveSlot(records.every(isPlain) ? records : records.filter(counts))
  return isInList && slot?.position === undefined ? undefined : slot
}

const isPlain = (record: JsonRecord): boolean => !isContainer(record)

function showsAnything(all: RecordSet, container: StoredContainer, depth: number): boolean {
  const isList = container.declarations.some(({ type }) => type === 'list')
  for (const key of new Set(container.keys()))
    if (readSlot(all, container.at(key), isList, depth)) return true
  return false
}

function holdsExactly(value: JsonValue, entries: readonly Entry[], values: readonly JsonValue[]): boolean {
  if (typeof value !== 'object' || value === null) return false
  if (isList(value))
    return value.length === values.length && values.every((it, at) => Object.is(it, value[at]))
  return (
    entries.every(({ key }, at) => Object.hasOwn(value, key) && Object.is(value[key], values[at])) &&
    Object.keys(value).length === entries.length
  )
}

function objectOf(entries: readonly Entry[], values: readonly JsonValue[]): JsonObject {
  return Object.fromEntries(entries.map(({ key }, at) => [key, values[at] as JsonValue]))
}
