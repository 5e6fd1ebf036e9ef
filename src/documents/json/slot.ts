import type { JsonValue } from '../../base/json.ts'
import { winnerFirst } from '../stamps.ts'
import {
  isContainer,
  isNumber,
  isRestored,
  isUndone,
  isValue,
  type JsonRecord,
  SEED_STAMP,
  type ValueRecord,
} from './records.ts'

export type AddRecord = JsonRecord & { type: 'add' }

/** What the records of one field or list element amount to. */
export interface Slot {
  readonly winner: ValueRecord
  /** Unless the winner is a container. */
  readonly value: JsonValue
  /** The containers that merge here, if the winner is one. */
  readonly containerIds: readonly string[]
  /** The increments that count, oldest first. */
  readonly adds: readonly AddRecord[]
  /** Nobody has edited this or anything inside it since `initial` wrote it. */
  readonly isUntouched: boolean
  /** For a list element. */
  readonly position: string | undefined
}

const NONE: readonly never[] = []

/** The merge rules. The result depends only on which records there are. Undefined for an empty slot. */
export function resolveSlot(records: readonly JsonRecord[]): Slot | undefined {
  const first = records[0]
  const second = records[1]
  if (!first) return undefined
  // Nearly every slot has one value, and at most the record that makes it an element.
  const only = first.type === 'item' ? second : second ? undefined : first
  if (only && records.length <= 2 && isValue(only) && !isUndone(only)) {
    return {
      winner: only,
      value: only.type === 'value' ? only.value : 0,
      containerIds: isContainer(only) ? [only.id] : NONE,
      adds: NONE,
      isUntouched: only.stamp === SEED_STAMP,
      position: first.type === 'item' ? first.position : undefined,
    }
  }
  return resolveSorted([...records].sort((a, b) => winnerFirst(a, b) || byYjsId(a, b)))
}

function resolveSorted(records: readonly JsonRecord[]): Slot | undefined {
  const allAdds = records.filter((it): it is AddRecord => it.type === 'add')
  const values = shownValues(records, allAdds)
  const [best] = values
  if (!best) return undefined
  const valuesById = new Map(values.map((value) => [value.id, value]))
  const subjectOf = (record: JsonRecord): ValueRecord | undefined => {
    if (record.type !== 'add') return record === best ? best : undefined
    const target = valuesById.get(record.target)
    return target && !ranksBelow(target, best) ? target : undefined
  }

  const newest = records.find(subjectOf) ?? best
  let winner = subjectOf(newest) ?? best
  let adds: readonly AddRecord[] = NONE
  if (isNumber(winner)) {
    const base = values.find((it) => it.type === 'value' && isNumber(it)) ?? winner
    adds = latestAdds(allAdds).filter(({ target }) => addsTo(base, valuesById.get(target)))
    winner = base
  }
  const { type } = winner
  const placed = records.some((it) => it.type === 'item') ? records.find((it) => 'position' in it) : undefined
  return {
    winner,
    value: winner.type === 'value' && !isNumber(winner) ? winner.value : total(winner, adds),
    containerIds: isContainer(winner)
      ? [...new Set(values.filter((it) => it.type === type).map(({ id }) => id))]
      : NONE,
    adds,
    isUntouched: newest.stamp === SEED_STAMP,
    position: placed && 'position' in placed ? placed.position : undefined,
  }
}

/** The values that compete, best first. */
function shownValues(records: readonly JsonRecord[], adds: readonly AddRecord[]): ValueRecord[] {
  const hidesSeeds = records.some(({ type }) => type === 'unseed')
  const targets = new Set(adds.map(({ target }) => target))
  return records
    .filter((it) => isValue(it))
    .filter((it) => !(hidesSeeds && it.stamp === SEED_STAMP))
    .filter((it) => !(it.type === 'zero' && it.isUndone) || targets.has(it.id))
    .sort((a, b) => standingOf(a) - standingOf(b))
}

/** Lower wins. Initial content comes after every edit, whatever its rank. */
function standingOf({ stamp, rank = 0 }: ValueRecord): number {
  return stamp === SEED_STAMP ? 2 ** 53 : rank
}

function ranksBelow({ rank = 0 }: ValueRecord, other: ValueRecord): boolean {
  return rank > standingOf(other)
}

/** An undo may restore a count that a peer has replaced since. That must not add to the peer's number. */
function addsTo(base: ValueRecord, target: ValueRecord | undefined): boolean {
  if (!target || !isNumber(target)) return false
  // The copies that the first release makes have no rank.
  if (target.rank === undefined) return !isRestored(target) || isRestored(base)
  return base.type === 'zero' || !ranksBelow(target, base)
}

/** Stays finite, and so JSON, whatever peers add at the same time. */
export function total(base: JsonRecord, adds: readonly AddRecord[]): number {
  const start = base.type === 'value' ? Number(base.value) : 0
  const { MAX_VALUE } = Number
  return adds.reduce((sum, { amount }) => Math.max(-MAX_VALUE, Math.min(MAX_VALUE, sum + amount)), start)
}

/** A client rewrites its running sum under one id, and an undo may bring an older one back. */
function latestAdds(adds: readonly AddRecord[]): AddRecord[] {
  const latest = new Map<string, AddRecord>()
  for (const add of adds) if (!latest.has(add.id)) latest.set(add.id, add)
  return [...latest.values()].reverse()
}

function byYjsId({ item: a }: JsonRecord, { item: b }: JsonRecord): number {
  return a.id.client - b.id.client || a.id.clock - b.id.clock
}
