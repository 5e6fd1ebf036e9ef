import type { JsonValue } from '../../base/json.ts'
import { compareText } from '../canonical-json.ts'
import type { Slot } from './slot.ts'
import { SortedList } from './sorted-list.ts'

/** A field or element that is there. */
export interface Entry<Child extends Readable = Readable> {
  readonly key: string
  readonly slot: Slot
  readonly child: Child | undefined
}

interface Readable {
  value(): JsonValue
}

export type EntryOrder = (a: Entry, b: Entry) => number

export const byKey: EntryOrder = (a, b) => compareText(a.key, b.key)
export const byPosition: EntryOrder = (a, b) =>
  compareText(a.slot.position ?? '', b.slot.position ?? '') || byKey(a, b)

export function valueOfEntry({ child, slot }: Entry): JsonValue {
  return child ? child.value() : slot.value
}

/** With more changes than this between two reads, starting anew is cheaper than making them one by one. */
const MAX_CHANGES = 64

/** The entries of a large object or list, in order. It recomputes only the slots that changed, when it is read. */
export class EntryTable<Child extends Readable> {
  readonly #order: EntryOrder
  readonly #resolve: (key: string) => Entry<Child> | undefined
  readonly #byKey = new Map<string, Entry<Child>>()
  readonly #changedKeys = new Set<string>()
  #sorted: SortedList<Entry<Child>>
  /** Parallel to `#sorted`, but behind it for `#staleKeys`. Undefined if all are stale. */
  #values: JsonValue[] | undefined
  #staleKeys: string[] = []

  constructor(keys: Iterable<string>, order: EntryOrder, resolve: (key: string) => Entry<Child> | undefined) {
    this.#order = order
    this.#resolve = resolve
    this.#sorted = this.#sortAfter(keys)
  }

  markChanged(key: string): void {
    this.#changedKeys.add(key)
  }

  entries(): SortedList<Entry<Child>> {
    const keys = this.#changedKeys
    if (keys.size === 0) return this.#sorted
    if (this.#staleKeys.length + keys.size > MAX_CHANGES) {
      this.#values = undefined
      this.#staleKeys = []
    }
    if (keys.size > Math.max(MAX_CHANGES, this.#sorted.length / 8)) this.#sorted = this.#sortAfter(keys)
    else for (const key of keys) this.#replace(key, this.#byKey.get(key), this.#refresh(key))
    keys.clear()
    return this.#sorted
  }

  values(): readonly JsonValue[] {
    const sorted = this.entries()
    this.#values ??= sorted.toArray().map(valueOfEntry)
    for (const key of this.#staleKeys.splice(0)) {
      const entry = this.#byKey.get(key)
      if (entry) this.#values[sorted.indexOf(entry)] = valueOfEntry(entry)
    }
    return this.#values
  }

  #refresh(key: string): Entry<Child> | undefined {
    const entry = this.#resolve(key)
    if (entry) this.#byKey.set(key, entry)
    else this.#byKey.delete(key)
    return entry
  }

  #sortAfter(changedKeys: Iterable<string>): SortedList<Entry<Child>> {
    for (const key of changedKeys) this.#refresh(key)
    return new SortedList<Entry<Child>>(this.#order, [...this.#byKey.values()])
  }

  #replace(key: string, before: Entry<Child> | undefined, after: Entry<Child> | undefined): void {
    const sorted = this.#sorted
    const staysInPlace = before && after && this.#order(before, after) === 0
    if (before && !staysInPlace) {
      this.#values?.splice(sorted.indexOf(before), 1)
      sorted.remove(before)
    }
    if (after && !staysInPlace) this.#values?.splice(sorted.indexOf(after), 0, null)
    if (after) sorted.put(after)
    if (this.#values) this.#staleKeys.push(key)
  }
}
