import { SdkError } from '../../base/errors.ts'
import type { JsonValue } from '../../base/json.ts'
import { clockOf } from '../../replica/yjs-internals.ts'
import { isList } from '../canonical-json.ts'
import { FIRST_SEED_CLIENT } from '../seed.ts'
import { clientOf, storedId } from '../stamps.ts'
import type { Container, Entry } from './container.ts'
import { EditSize } from './edit-size.ts'
import type { PositionBetween } from './list-order.ts'
import { encodeRecords } from './record-bytes.ts'
import type { RecordSet } from './record-set.ts'
import { isContainer, isPlacement, isValue, type JsonRecord, type RecordBody, recordText } from './records.ts'

/** An object or list to write into. `container` is missing if this same edit creates it. */
export interface Parent {
  readonly id: string
  readonly container: Container | undefined
}

/** How new list elements get their keys and positions. Seeds do it in a way of their own. */
export interface ElementMaker {
  keys(values: readonly JsonValue[]): string[]
  readonly position: PositionBetween
}

/** For an edit that brings its own keys and positions, or makes no elements. */
const NO_NEW_ELEMENTS: ElementMaker = { keys: refuseElement, position: refuseElement }

function refuseElement(): never {
  throw new SdkError('Internal', 'This edit has no way to make a list element')
}

/** Collects the records of one edit, so that an edit which fails halfway writes nothing. */
export class RecordWriter {
  readonly #records: RecordSet
  readonly #stamp: number
  readonly #elements: ElementMaker
  readonly #removed = new Set<JsonRecord>()
  readonly #added: string[] = []
  readonly #size = new EditSize()

  constructor(records: RecordSet, stamp: number, elements = NO_NEW_ELEMENTS) {
    this.#records = records
    this.#stamp = stamp
    this.#elements = elements
  }

  get client(): number {
    return this.#records.doc.clientID
  }

  commit(): void {
    const added = encodeRecords(this.#added)
    this.#size.checkEncoded(added)
    this.#records.write(this.#removed, added)
  }

  /** Returns the record's id. */
  add(parent: string, key: string, body: RecordBody, id = storedId(this.client, this.#nextClock())): string {
    const text = recordText({ parent, key, stamp: this.#stamp, id }, body)
    this.#size.add(text)
    this.#added.push(text)
    return id
  }

  /** Removes the records alone, and not what is inside them. */
  drop(records: readonly JsonRecord[]): void {
    for (const record of records) this.#removed.add(record)
  }

  /** The container of an entry, for an edit inside it. */
  enter({ key, slot: { winner, isUntouched }, child }: Entry): Parent {
    // Or another template's value of another type could win over the container, and hide this edit.
    if (isUntouched) this.add(winner.parent, key, { type: 'add', target: winner.id, amount: 0 })
    this.adopt(winner)
    return { id: winner.id, container: child }
  }

  /** An edit makes what a peer has undone its author's own, so that it stays when it is empty again. */
  adopt(record: JsonRecord): void {
    if (!isValue(record) || record.type === 'value' || !record.isUndone) return
    this.add(record.parent, record.key, { type: record.type, rank: 0 }, record.id)
  }

  /** Replaces what the author sees in a slot. A container of the same type stays, for peers' edits in it. */
  set(parent: Parent, key: string, value: JsonValue): void {
    this.#size.foresee([value], this.client, this.#nextClock())
    this.#set(parent, key, value)
  }

  /** Replaces what the author sees in a slot with one record, whatever `value` is. */
  setAtomic(parent: Parent, key: string, value: JsonValue): void {
    this.clear(parent, key, isPlacement)
    this.add(homeOf(parent, parent.container?.entry(key)), key, { type: 'value', value })
  }

  /** Makes `value` the whole content of `parent`. */
  fill(parent: Parent, value: Extract<JsonValue, object>): void {
    this.#size.foresee(Object.values(value), this.client, this.#nextClock())
    this.#fill(parent, value)
  }

  /** Adds elements between two positions. Returns the last one's, or `left` if there are no values. */
  insert(list: string, [left, right]: Bounds, values: readonly JsonValue[], isAtomic = false): Bounds[0] {
    if (!isAtomic) this.#size.foresee(values, this.client, this.#nextClock(), true)
    return this.#insert(list, [left, right], values, isAtomic)
  }

  /** Returns the new position. */
  move(list: Container, entry: Entry, [left, right]: Bounds): string {
    const position = this.#elements.position(left, right, this.client, this.#nextClock())
    this.moveTo(list, entry, position)
    return position
  }

  moveTo(list: Container, { key, slot }: Entry, position: string): void {
    this.drop(list.recordsAt(key).filter(({ type }) => type === 'move'))
    this.add(slot.winner.parent, key, { type: 'move', position })
  }

  /** Removes the records of a slot with all that is inside them, except those that `stays` picks. */
  clear({ container }: Parent, key: string, stays?: (record: JsonRecord) => boolean): void {
    if (!container) return
    const records = container.recordsAt(key)
    const going = records.filter((it) => it.type !== 'unseed' && !stays?.(it))
    const seeded = going.find((it) => isValue(it) && clientOf(it.id) >= FIRST_SEED_CLIENT)
    if (seeded && !records.some(({ type }) => type === 'unseed'))
      this.add(seeded.parent, key, { type: 'unseed' })
    const emptied = new Set<string>()
    for (const record of going) {
      this.#removed.add(record)
      const inner = isContainer(record) ? this.#records.container(record.id) : undefined
      if (!inner?.hasOneSlot || emptied.has(inner.id)) continue
      emptied.add(inner.id)
      for (const it of inner.all()) going.push(it)
    }
  }

  #set(parent: Parent, key: string, value: JsonValue): void {
    if (typeof value !== 'object' || value === null) {
      this.setAtomic(parent, key, value)
      return
    }
    const type = isList(value) ? 'list' : 'object'
    const entry = parent.container?.entry(key)
    const merged = entry?.slot.winner.type === type ? entry : undefined
    const isMerged = (it: JsonRecord): boolean =>
      it.type === type && merged !== undefined && merged.slot.containerIds.includes(it.id)
    // A peer's edit to a container whose creation was undone may still be on its way.
    const isWaiting = (it: JsonRecord): boolean =>
      it.type === type && parent.container?.isWaiting(it) === true
    this.clear(parent, key, (it) => isMerged(it) || isPlacement(it) || isWaiting(it))
    if (!merged) {
      this.#fill({ id: this.add(homeOf(parent, entry), key, { type }), container: undefined }, value)
      return
    }
    // Written anew, so that this value is whole even if a peer deletes the old one meanwhile.
    const staying = parent.container?.recordsAt(key).filter(isMerged) ?? []
    this.drop(staying)
    for (const [id, home] of new Map(staying.map((it) => [it.id, it.parent])))
      this.add(home, key, { type }, id)
    this.#fill({ id: merged.slot.winner.id, container: merged.child }, value)
  }

  #fill(parent: Parent, value: Extract<JsonValue, object>): void {
    const { id, container } = parent
    for (const key of container?.storedKeys() ?? []) {
      if (isList(value) || !Object.hasOwn(value, key)) this.clear(parent, key)
    }
    if (isList(value)) this.#insert(id, boundsAt(container, container?.entries.length ?? 0), value, false)
    else for (const key of Object.keys(value).sort()) this.#set(parent, key, value[key] as JsonValue)
  }

  #insert(id: string, [left, right]: Bounds, values: readonly JsonValue[], isAtomic: boolean): Bounds[0] {
    const list = { id, container: undefined }
    let position = left
    this.#elements.keys(values).forEach((key, offset) => {
      position = this.#elements.position(position, right, this.client, this.#nextClock())
      this.add(id, key, { type: 'item', position })
      if (isAtomic) this.setAtomic(list, key, values[offset] as JsonValue)
      else this.#set(list, key, values[offset] as JsonValue)
    })
    return position
  }

  #nextClock(): number {
    return clockOf(this.#records.doc, this.client) + this.#added.length
  }
}

/** The positions on either side of a gap in a list. */
export type Bounds = readonly [left: string | undefined, right: string | undefined]

/** The gap before the element at `index`. */
export function boundsAt(list: Container | undefined, index: number): Bounds {
  const entries = list?.entries
  return [entries?.at(index - 1)?.slot.position, entries?.at(index)?.slot.position]
}

/** A value goes beside the old one, so that deleting another of the merged containers can't leave a hole. */
export function homeOf(parent: Parent, entry: Entry | undefined): string {
  return entry?.slot.winner.parent ?? parent.id
}
