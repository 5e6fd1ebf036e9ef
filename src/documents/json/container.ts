import type { JsonValue } from '../../base/json.ts'
import { MAX_JSON_DEPTH } from '../../base/limits.ts'
import { compareText } from '../canonical-json.ts'
import { listIndex } from './path.ts'
import type { RecordSet } from './record-set.ts'
import { isContainer, type JsonRecord, ROOT_ID } from './records.ts'
import { resolveSlot, type Slot } from './slot.ts'

/** A field or element that is there. */
export interface Entry {
  readonly key: string
  readonly slot: Slot
  readonly child: Container | undefined
}

/** With more changed slots than this, sorting anew is cheaper than moving entries one by one. */
const MAX_SPLICES = 64

/**
 * An object or list as readers see it: the union of the stored containers that peers put at its path.
 * It recomputes only the slots that changed, and only when it is read.
 */
export class Container {
  readonly isList: boolean
  readonly #records: RecordSet
  /** For each stored container, where it shows. Shared by the whole tree. */
  readonly #owners: Map<string, Container>
  readonly #parent: Container | undefined
  readonly #key: string
  readonly #depth: number
  #ids: ReadonlySet<string> = new Set()
  readonly #byKey = new Map<string, Entry>()
  #sorted: Entry[] = []
  /** Parallel to `#sorted`, but behind it for `#staleKeys`. */
  #values: (JsonValue | undefined)[] = []
  readonly #changedKeys = new Set<string>()
  readonly #staleKeys = new Set<string>()
  #frozen: JsonValue | undefined

  static root(records: RecordSet): Container {
    const root = new Container(records, false, undefined, '')
    records.onChange = (parent, key) => {
      const owner = root.#owners.get(parent)
      if (owner) owner.#markChanged(key)
    }
    root.#setIds(new Set([ROOT_ID]))
    return root
  }

  private constructor(records: RecordSet, isList: boolean, parent: Container | undefined, key: string) {
    this.isList = isList
    this.#records = records
    this.#owners = parent ? parent.#owners : new Map()
    this.#parent = parent
    this.#key = key
    this.#depth = parent ? parent.#depth + 1 : 0
  }

  /** Fields by key, or elements by position. */
  get entries(): readonly Entry[] {
    this.#settle()
    return this.#sorted
  }

  entry(key: string): Entry | undefined {
    this.#settle()
    return this.#byKey.get(key)
  }

  /** The entry that a segment of a path names. */
  at(segment: string): Entry | undefined {
    return this.isList ? this.entries[listIndex(segment)] : this.entry(segment)
  }

  indexOf(entry: Entry): number {
    let low = 0
    for (let high = this.#sorted.length; low < high; ) {
      const middle = (low + high) >>> 1
      if (this.#compare(this.#sorted[middle] as Entry, entry) < 0) low = middle + 1
      else high = middle
    }
    return low
  }

  /** All records of a slot, those that lost included. */
  recordsAt(key: string): JsonRecord[] {
    const found: JsonRecord[] = []
    for (const id of this.#ids) for (const it of this.#records.slotsOf(id).get(key) ?? []) found.push(it)
    return found
  }

  /** Every key that has records, shown or not. */
  storedKeys(): Set<string> {
    return new Set([...this.#ids].flatMap((id) => [...this.#records.slotsOf(id).keys()]))
  }

  /** Frozen, and the same object until something in it changes. */
  value(): JsonValue {
    this.#settle()
    for (const key of this.#staleKeys) {
      const entry = this.#byKey.get(key)
      if (!entry) continue
      const [index, value] = [this.indexOf(entry), valueOfEntry(entry)]
      if (!Object.is(this.#values[index], value)) this.#frozen = undefined
      this.#values[index] = value
    }
    this.#staleKeys.clear()
    const values = this.#values as JsonValue[]
    this.#frozen ??= Object.freeze(
      this.isList
        ? values.slice()
        : Object.fromEntries(this.#sorted.map(({ key }, index) => [key, values[index] as JsonValue])),
    )
    return this.#frozen
  }

  #compare(a: Entry, b: Entry): number {
    return (
      (this.isList && compareText(a.slot.position ?? '', b.slot.position ?? '')) || compareText(a.key, b.key)
    )
  }

  #markChanged(key: string): void {
    this.#changedKeys.add(key)
    if (this.#parent) this.#parent.#markChanged(this.#key)
  }

  #setIds(ids: ReadonlySet<string>): void {
    const before = this.#ids
    this.#ids = ids
    for (const id of [...before, ...ids]) {
      if (before.has(id) && ids.has(id)) continue
      for (const key of this.#records.slotsOf(id).keys()) this.#changedKeys.add(key)
      if (ids.has(id)) this.#owners.set(id, this)
      else if (this.#owners.get(id) === this) this.#owners.delete(id)
    }
  }

  #release(): void {
    for (const id of this.#ids) if (this.#owners.get(id) === this) this.#owners.delete(id)
    for (const { child } of this.#byKey.values()) if (child) child.#release()
  }

  #settle(): void {
    if (this.#changedKeys.size === 0) return
    const sortsAnew = this.#changedKeys.size > MAX_SPLICES
    for (const key of this.#changedKeys) {
      const before = this.#byKey.get(key)
      const after = this.#resolve(key, before?.child)
      if (before?.child && before.child !== after?.child) before.child.#release()
      if (after) {
        this.#byKey.set(key, after)
        this.#staleKeys.add(key)
      } else {
        this.#byKey.delete(key)
        this.#staleKeys.delete(key)
      }
      if (!sortsAnew) this.#replace(before, after)
    }
    this.#changedKeys.clear()
    if (sortsAnew) this.#sort()
  }

  #resolve(key: string, known: Container | undefined): Entry | undefined {
    if (this.#depth >= MAX_JSON_DEPTH) return undefined
    const records = this.#records
    const slot = resolveSlot(this.recordsAt(key).filter((it) => !isContainer(it) || records.hasOneSlot(it)))
    if (!slot || (this.isList && slot.position === undefined)) return undefined
    if (!isContainer(slot.winner)) return { key, slot, child: undefined }
    const isList = slot.winner.type === 'list'
    const child = known?.isList === isList ? known : new Container(records, isList, this, key)
    child.#setIds(slot.containerIds)
    return { key, slot, child }
  }

  #replace(before: Entry | undefined, after: Entry | undefined): void {
    if (before && after && this.#compare(before, after) === 0) {
      this.#sorted[this.indexOf(before)] = after
      return
    }
    if (before) {
      const index = this.indexOf(before)
      this.#sorted.splice(index, 1)
      this.#values.splice(index, 1)
      this.#frozen = undefined
    }
    if (after) {
      const index = this.indexOf(after)
      this.#sorted.splice(index, 0, after)
      this.#values.splice(index, 0, undefined)
    }
  }

  #sort(): void {
    const before = this.#sorted
    const values = new Map(before.map(({ key }, index) => [key, this.#values[index]]))
    this.#sorted = [...this.#byKey.values()].sort((a, b) => this.#compare(a, b))
    this.#values = this.#sorted.map(({ key }) => values.get(key))
    if (before.some(({ key }, index) => key !== this.#sorted[index]?.key)) this.#frozen = undefined
  }
}

export function valueOfEntry({ child, slot }: Entry): JsonValue {
  return child ? child.value() : slot.scalar
}
