import type { JsonValue } from '../../base/json.ts'
import { clockOf } from '../../replica/yjs-internals.ts'
import { isList } from '../canonical-json.ts'
import { checkEditSize } from '../document-handle.ts'
import { FIRST_SEED_CLIENT } from '../seed.ts'
import { clientOf, storedId } from '../stamps.ts'
import type { Container } from './container.ts'
import { positionBetween } from './list-order.ts'
import type { RecordSet } from './record-set.ts'
import { encodeRecord, isContainer, isValue, type JsonRecord, type RecordBody } from './records.ts'

/** An object or list to write into. `container` is missing if this same edit creates it. */
export interface Parent {
  readonly id: string
  readonly container: Container | undefined
}

/** Gives each of the new elements of one list its key. */
export type NameElements = (values: readonly JsonValue[]) => string[]

/** Collects the records of one edit, so that an edit which fails halfway writes nothing. */
export class RecordWriter {
  readonly #records: RecordSet
  readonly #stamp: number
  readonly #nameElements: NameElements
  readonly #removed = new Set<JsonRecord>()
  readonly #added: Uint8Array[] = []
  #bytes = 0

  constructor(records: RecordSet, stamp: number, nameElements: NameElements) {
    this.#records = records
    this.#stamp = stamp
    this.#nameElements = nameElements
  }

  get client(): number {
    return this.#records.doc.clientID
  }

  commit(): void {
    this.#records.write(this.#removed, this.#added)
  }

  /** Returns the record's id. */
  add(parent: string, key: string, body: RecordBody, id = storedId(this.client, this.#nextClock())): string {
    const bytes = encodeRecord({ parent, key, stamp: this.#stamp, id }, body)
    this.#bytes += bytes.length
    checkEditSize('The edit', this.#bytes)
    this.#added.push(bytes)
    return id
  }

  /** Removes the records alone, and not what is inside them. */
  drop(records: readonly JsonRecord[]): void {
    for (const record of records) this.#removed.add(record)
  }

  positionBetween(left: string | undefined, right: string | undefined): string {
    return positionBetween(left, right, this.client, this.#nextClock())
  }

  /** Replaces what the author sees in a slot. A container of the same type stays, for peers' edits in it. */
  set(parent: Parent, key: string, value: JsonValue): void {
    const entry = parent.container?.entry(key)
    // Beside the old value, so that deleting another of the merged containers can't leave a hole.
    const home = entry?.slot.winner.parent ?? parent.id
    if (typeof value !== 'object' || value === null) {
      this.clear(parent, key, isPlacement)
      this.add(home, key, { type: 'value', value })
      return
    }
    const type = isList(value) ? 'list' : 'object'
    if (entry?.slot.winner.type !== type) {
      this.clear(parent, key, isPlacement)
      this.fill({ id: this.add(home, key, { type }), container: undefined }, value)
      return
    }
    const stays = (it: JsonRecord): boolean => it.type === type && entry.slot.containerIds.has(it.id)
    const staying = parent.container?.recordsAt(key).filter(stays) ?? []
    this.clear(parent, key, (it) => stays(it) || isPlacement(it))
    // Written anew, so that this value is whole even if a peer deletes the old one meanwhile.
    this.drop(staying)
    for (const [id, home] of new Map(staying.map((it) => [it.id, it.parent])))
      this.add(home, key, { type }, id)
    this.fill({ id: entry.slot.winner.id, container: entry.child }, value)
  }

  /** Makes `value` the whole content of `parent`. */
  fill(parent: Parent, value: Extract<JsonValue, object>): void {
    for (const key of parent.container?.storedKeys() ?? []) {
      if (isList(value) || !Object.hasOwn(value, key)) this.clear(parent, key)
    }
    if (isList(value)) this.insert(parent, parent.container?.entries.length ?? 0, value)
    else for (const key of Object.keys(value).sort()) this.set(parent, key, value[key] as JsonValue)
  }

  insert({ id, container }: Parent, index: number, values: readonly JsonValue[]): void {
    let position = container?.entries[index - 1]?.slot.position
    const right = container?.entries[index]?.slot.position
    this.#nameElements(values).forEach((key, offset) => {
      position = this.positionBetween(position, right)
      this.add(id, key, { type: 'item', position })
      this.set({ id, container: undefined }, key, values[offset] as JsonValue)
    })
  }

  /** Removes the records of a slot with all that is inside them, except those that `stays` picks. */
  clear({ container }: Parent, key: string, stays?: (record: JsonRecord) => boolean): void {
    const records = container?.recordsAt(key) ?? []
    const going = records.filter((it) => it.type !== 'unseed' && !stays?.(it))
    const seeded = going.find((it) => isValue(it) && clientOf(it.id) >= FIRST_SEED_CLIENT)
    if (seeded && !records.some(({ type }) => type === 'unseed'))
      this.add(seeded.parent, key, { type: 'unseed' })
    const emptied = new Set<string>()
    for (const record of going) {
      this.#removed.add(record)
      if (!isContainer(record) || emptied.has(record.id) || !this.#records.hasOneSlot(record)) continue
      emptied.add(record.id)
      for (const slot of this.#records.slotsOf(record.id).values()) for (const it of slot) going.push(it)
    }
  }

  #nextClock(): number {
    return clockOf(this.#records.doc, this.client) + this.#added.length
  }
}

function isPlacement(record: JsonRecord): boolean {
  return 'position' in record
}
