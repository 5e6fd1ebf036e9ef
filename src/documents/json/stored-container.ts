import type { JsonRecord } from './records.ts'

/** Up to this many records, searching them all is as fast as a map, and takes far less memory. */
const MAX_SMALL_RECORDS = 32

export const NO_RECORDS: readonly JsonRecord[] = []

/** What readers have made of a stored container. */
export interface Reading {
  /** The records of this slot have changed, or something inside it has. */
  markChanged(key: string): void
}

/** The live records that name one id as their parent, and those that put that id into a slot. */
export class StoredContainer {
  readonly id: string
  declarations = NO_RECORDS
  reading: Reading | undefined
  #records: JsonRecord[] | Map<string, JsonRecord[]> = []

  constructor(id: string) {
    this.id = id
  }

  get isSmall(): boolean {
    return Array.isArray(this.#records)
  }

  get isEmpty(): boolean {
    return (Array.isArray(this.#records) ? this.#records.length : this.#records.size) === 0
  }

  /** False if a peer put it into two slots, which could make a cycle or endless copies. */
  get hasOneSlot(): boolean {
    const { declarations } = this
    const first = declarations[0]
    return (
      declarations.length < 2 ||
      declarations.every(({ parent, key }) => parent === first?.parent && key === first.key)
    )
  }

  all(): readonly JsonRecord[] {
    return Array.isArray(this.#records) ? this.#records : [...this.#records.values()].flat()
  }

  /** The keys that have records. */
  keys(): Iterable<string> {
    const records = this.#records
    return Array.isArray(records) ? new Set(records.map(({ key }) => key)) : records.keys()
  }

  at(key: string): readonly JsonRecord[] {
    const records = this.#records
    return Array.isArray(records) ? records.filter((it) => it.key === key) : (records.get(key) ?? NO_RECORDS)
  }

  add(record: JsonRecord): void {
    const records = this.#records
    if (!Array.isArray(records)) {
      const slot = records.get(record.key)
      // An element has two records, and `push` would make room for many more.
      if (slot?.length === 1) records.set(record.key, [slot[0] as JsonRecord, record])
      else if (slot) slot.push(record)
      else records.set(record.key, [record])
    } else if (records.push(record) > MAX_SMALL_RECORDS) {
      this.#records = new Map()
      for (const it of records) this.add(it)
    }
  }

  remove(record: JsonRecord): void {
    const records = this.#records
    const group = Array.isArray(records) ? records : (records.get(record.key) ?? [])
    // Their order means nothing, so the last one fills the hole.
    group[group.indexOf(record)] = group.at(-1) as JsonRecord
    group.pop()
    if (group.length === 0 && !Array.isArray(records)) records.delete(record.key)
  }
}
