// Takes a step back: removes the records that it added, and writes again those that it removed. The rest of this
// file is what keeps peers' edits, both those that have arrived and those that are on their way.

import { MAX_JSON_DEPTH } from '../../base/limits.ts'
import type { UndoStep } from '../undo-history.ts'
import { encodeRecords } from './record-bytes.ts'
import type { RecordSet } from './record-set.ts'
import {
  isContainer,
  isNumber,
  isUndone,
  isValue,
  type JsonRecord,
  ROOT_ID,
  recordText,
  type Statement,
} from './records.ts'

/** Finds a record and its copies. */
export type RecordName = readonly [parent: string, key: string, id: string, stamp: number, role: number]

const [OTHER, VALUE, UNDONE] = [0, 1, 2]

export function nameOf(record: Statement): RecordName {
  return [record.parent, record.key, record.id, record.stamp, roleOf(record)]
}

function roleOf(record: Statement): number {
  return isUndone(record) ? UNDONE : isValue(record) ? VALUE : OTHER
}

/** Returns whether it edited the document. The objects in `removed` become the document's. */
export function revertRecords(
  records: RecordSet,
  added: readonly RecordName[],
  removed: readonly Statement[],
  direction: UndoStep,
): boolean {
  const reversal = new Reversal(records, added, removed)
  const written = direction === 'undo' ? reversal.undo() : reversal.redo()
  records.write(reversal.going, encodeRecords(written.map((it) => recordText(it, it))), written)
  return reversal.going.size + written.length > 0
}

/** Each of `undo` and `redo` returns the records to write, and leaves in `going` those to remove. */
class Reversal {
  readonly going = new Set<JsonRecord>()
  readonly #records: RecordSet
  readonly #returning: readonly Statement[]
  /** The containers among them, by id. */
  readonly #returningContainers = new Map<string, Statement>()

  constructor(records: RecordSet, added: readonly RecordName[], removed: readonly Statement[]) {
    this.#records = records
    const isOvertaken = this.#findGoing(added)
    const wanted = removed.filter((it) => !isOvertaken(it) && !this.#isThere(it))
    for (const it of wanted) if (isContainer(it)) this.#returningContainers.set(it.id, it)
    this.#returning = wanted.filter(({ parent }) => this.#exists(parent))
  }

  redo(): readonly Statement[] {
    for (const it of this.#returning) if (isValue(it)) setRank(it, it.rank ?? 0)
    return this.#returning
  }

  undo(): readonly Statement[] {
    const remnants = this.#keepWhatPeersBuildOn()
    // A value goes beneath all that is in its slot, and beneath every edit that has yet to arrive.
    for (const it of this.#returning) if (isValue(it)) setRank(it, this.#rankBeneathOthers(it))
    return remnants.concat(this.#returning)
  }

  /** Returns a test for the slots whose value a peer has replaced or deleted since. They stay as they are. */
  #findGoing(added: readonly RecordName[]): (record: Statement) => boolean {
    const missing: RecordName[] = []
    for (const name of added) {
      const copies = this.#copiesOf(name)
      for (const copy of copies) this.going.add(copy)
      if (copies.length === 0 && name[4] === VALUE) missing.push(name)
    }
    const overtaken = new Map<string, Set<string>>()
    for (const [parent, key] of missing) {
      const slot = this.#records.at(parent, key)
      if (slot.some((it) => this.going.has(it) && roleOf(it) === VALUE)) continue
      overtaken.set(parent, (overtaken.get(parent) ?? new Set<string>()).add(key))
      for (const it of slot) if (it.type === 'unseed' || isUndone(it)) this.going.delete(it)
    }
    return (record) => record.type !== 'item' && overtaken.get(record.parent)?.has(record.key) === true
  }

  #copiesOf([parent, key, id, stamp, role]: RecordName): JsonRecord[] {
    return this.#records
      .at(parent, key)
      .filter((it) => it.id === id && it.stamp === stamp && roleOf(it) === role)
  }

  /** A peer that made the same edit may have undone it first. */
  #isThere(record: Statement): boolean {
    if (!this.#records.container(record.parent)) return false
    return this.#copiesOf(nameOf(record)).some((it) => !this.going.has(it))
  }

  /** Whether the container is in the document, or about to be. Records in any other could never be deleted. */
  #exists(id: string): boolean {
    for (let depth = 0; depth < MAX_JSON_DEPTH; depth++) {
      if (id === ROOT_ID || this.#records.container(id)?.declarations[0]) return true
      const returning = this.#returningContainers.get(id)
      if (!returning) return false
      id = returning.parent
    }
    return false
  }

  #rankBeneathOthers({ parent, key, rank = 0 }: Statement & { rank?: number }): number {
    let lowest = 0
    for (const it of this.#records.at(parent, key)) {
      if (isValue(it) && !isUndone(it) && !this.going.has(it)) lowest = Math.max(lowest, it.rank ?? 0)
    }
    return Math.min(lowest + 1 + rank, Number.MAX_SAFE_INTEGER)
  }

  /**
   * Peers may have added to a container or a number that the step created. Where such an edit has arrived, a
   * plain record stays for it, which the first release reads too. Elsewhere an `undone` record waits for one.
   */
  #keepWhatPeersBuildOn(): Statement[] {
    const created = [...this.going].filter(
      (it) => (isContainer(it) || isNumber(it)) && !this.#goesWithElement(it),
    )
    if (created.length === 0) return []
    const returningIds = new Set(this.#returning.filter(isValue).map(({ id }) => id))
    const bases = created.filter(({ id }) => !returningIds.has(id))
    const remnants: Statement[] = []
    const used = new Map<JsonRecord, boolean>()
    const isUsed = (base: JsonRecord): boolean => {
      if (!used.has(base)) used.set(base, false).set(base, this.#hasPeersEdit(base, isUsed))
      return used.get(base) === true
    }
    for (const base of bases) isUsed(base)
    for (const base of bases) {
      const type = base.type === 'object' || base.type === 'list' ? base.type : 'zero'
      const { parent, key, stamp, id } = base
      if (!isUsed(base)) remnants.push({ type, parent, key, stamp, id, rank: 0, isUndone: true })
      else if (base.type === 'value') remnants.push({ type, parent, key, stamp, id, rank: 0 })
      else this.going.delete(base)
    }
    return remnants
  }

  #hasPeersEdit(base: JsonRecord, isUsed: (base: JsonRecord) => boolean): boolean {
    const stays = (it: JsonRecord): boolean => !this.going.has(it)
    if (!isContainer(base)) {
      const slot = this.#records.at(base.parent, base.key)
      return slot.some((it) => it.type === 'add' && it.target === base.id && stays(it))
    }
    const inside = this.#records.container(base.id)?.all() ?? []
    if (base.type === 'list') return inside.some((it) => it.type === 'item' && stays(it))
    return inside.some((it) => roleOf(it) === VALUE && (stays(it) || isUsed(it)))
  }

  /** Undoing the insertion of a list element takes that element whole. */
  #goesWithElement(record: JsonRecord): boolean {
    let inner: JsonRecord | undefined = record
    for (let depth = 0; inner && depth < MAX_JSON_DEPTH; depth++) {
      const slot = this.#records.at(inner.parent, inner.key)
      if (slot.some((it) => it.type === 'item' && this.going.has(it))) return true
      inner = this.#records.container(inner.parent)?.declarations[0]
    }
    return false
  }
}

function setRank(value: { rank?: number }, rank: number): void {
  value.rank = rank
}
