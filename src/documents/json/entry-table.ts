import type { JsonValue } from '../../base/json.ts'
import { compareText } from '../canonical-json.ts'
import type { Slot } from './slot.ts'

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

/** Where `entry` is among sorted entries, or where it belongs. */
export function findEntry(entries: readonly Entry[], entry: Entry, order: EntryOrder): number {
  let low = 0
  for (let high = entries.length; low < high; ) {
    const middle = (low + high) >>> 1
    if (order(entries[middle] as Entry, entry) < 0) low = middle + 1
    else high = middle
  }
  return low
}

/** With more changed slots than this, sorting anew is cheaper than moving entries one by one. */
const MAX_SPLICES = 64

/** The entries of a large object or list, in order. It recomputes only the slots that changed, when it is read. */
export class EntryTable<Child extends Readable> {
  readonly #order: EntryOrder
  readonly #resolve: (key: string) => Entry<Child> | undefined
  readonly #byKey = new Map<string, Entry<Child>>()
  readonly #changedKeys: Set<string>
  #sorted: Entry<Child>[] = []
  /** Parallel to `#sorted`, but behind it for `#staleKeys`. Undefined if all are stale. */
  #values: JsonValue[] | undefined
  readonly #staleKeys = new Set<string>()

  constructor(keys: Set<string>, order: EntryOrder, resolve: (key: string) => Entry<Child> | undefined) {
    this.#changedKeys = keys
    this.#order = order
    this.#resolve = resolve
  }

  markChanged(key: string): void {
    this.#changedKeys.add(key)
  }

  entries(): readonly Entry<Child>[] {
    this.#settle()
    return this.#sorted
  }

  values(): readonly JsonValue[] {
    this.#settle()
    this.#values ??= this.#sorted.map(valueOfEntry)
    for (const key of this.#staleKeys) {
      const entry = this.#byKey.get(key)
      if (entry) this.#values[this.#indexOf(entry)] = valueOfEntry(entry)
    }
    this.#staleKeys.clear()
    return this.#values
  }

  #indexOf(entry: Entry): number {
    return findEntry(this.#sorted, entry, this.#order)
  }

  #settle(): void {
    if (this.#changedKeys.size === 0) return
    const sortsAnew = this.#changedKeys.size > MAX_SPLICES
    for (const key of this.#changedKeys) {
      const [before, after] = [this.#byKey.get(key), this.#resolve(key)]
      if (after) this.#byKey.set(key, after)
      else this.#byKey.delete(key)
      if (!sortsAnew) this.#replace(before, after)
    }
    this.#changedKeys.clear()
    if (!sortsAnew) return
    this.#sorted = [...this.#byKey.values()].sort(this.#order)
    this.#values = undefined
    this.#staleKeys.clear()
  }

  #replace(before: Entry<Child> | undefined, after: Entry<Child> | undefined): void {
    if (before) this.#staleKeys.delete(before.key)
    if (after && this.#values) this.#staleKeys.add(after.key)
    if (before && after && this.#order(before, after) === 0) {
      this.#sorted[this.#indexOf(before)] = after
      return
    }
    if (before) {
      const index = this.#indexOf(before)
      this.#sorted.splice(index, 1)
      this.#values?.splice(index, 1)
    }
    if (after) {
      const index = this.#indexOf(after)
      this.#sorted.splice(index, 0, after)
      this.#values?.splice(index, 0, null)
    }
  }
}
