import { winnerFirst } from '../stamps.ts'
import { isContainer, isRestored, isValue, type JsonRecord, type Scalar, SEED_STAMP } from './records.ts'

export type AddRecord = JsonRecord & { type: 'add' }

/** What the records of one field or list element amount to. */
export interface Slot {
  readonly winner: JsonRecord
  /** Unless the winner is a container. */
  readonly scalar: Scalar
  /** The containers that merge here, if the winner is one. */
  readonly containerIds: ReadonlySet<string>
  /** The increments that count, oldest first. */
  readonly adds: readonly AddRecord[]
  /** Nobody has edited this or anything inside it since `initial` wrote it. */
  readonly isUntouched: boolean
  /** For a list element. */
  readonly position: string | undefined
}

const NO_IDS: ReadonlySet<string> = /* @__PURE__ */ new Set()

/** The merge rules. The result depends only on which records there are. Undefined for an empty slot. */
export function resolveSlot(records: JsonRecord[]): Slot | undefined {
  records.sort((a, b) => winnerFirst(a, b) || byYjsId(a, b))
  const hidesSeeds = records.some(({ type }) => type === 'unseed')
  const values = records.filter((it) => isValue(it) && !(hidesSeeds && it.stamp === SEED_STAMP))
  const valuesById = new Map(values.map((value) => [value.id, value]))
  const subjectOf = (record: JsonRecord): JsonRecord | undefined =>
    record.type === 'add' ? valuesById.get(record.target) : record === values[0] ? record : undefined

  const newest = records.find(subjectOf)
  let winner = newest && subjectOf(newest)
  if (!newest || !winner) return undefined
  let adds: AddRecord[] = []
  if (isNumber(winner)) {
    const base = values.find((it) => it.type === 'value' && isNumber(it)) ?? winner
    // An undo may restore a count that a peer has replaced since. That must not add to the peer's number.
    const counts = (it: JsonRecord | undefined): boolean =>
      it !== undefined && isNumber(it) && (!isRestored(it) || isRestored(base))
    adds = latestAdds(records).filter(({ target }) => counts(valuesById.get(target)))
    winner = base
  }
  const { type } = winner
  const placed = records.some((it) => it.type === 'item') ? records.find((it) => 'position' in it) : undefined
  return {
    winner,
    scalar: winner.type === 'value' && !isNumber(winner) ? winner.value : total(winner, adds),
    containerIds: isContainer(winner)
      ? new Set(values.filter((it) => it.type === type).map(({ id }) => id))
      : NO_IDS,
    adds,
    isUntouched: newest.stamp === SEED_STAMP,
    position: placed && 'position' in placed ? placed.position : undefined,
  }
}

export function isNumber(record: JsonRecord): boolean {
  return record.type === 'zero' || (record.type === 'value' && typeof record.value === 'number')
}

/** Stays finite, and so JSON, whatever peers add at the same time. */
export function total(base: JsonRecord, adds: readonly AddRecord[]): number {
  const start = base.type === 'value' ? Number(base.value) : 0
  const { MAX_VALUE } = Number
  return adds.reduce((sum, { amount }) => Math.max(-MAX_VALUE, Math.min(MAX_VALUE, sum + amount)), start)
}

/** A client rewrites its running sum under one id, and an undo may bring an older one back. */
function latestAdds(records: readonly JsonRecord[]): AddRecord[] {
  const latest = new Map<string, AddRecord>()
  for (const record of records) {
    if (record.type === 'add' && !latest.has(record.id)) latest.set(record.id, record)
  }
  return [...latest.values()].reverse()
}

function byYjsId({ item: a }: JsonRecord, { item: b }: JsonRecord): number {
  return a.id.client - b.id.client || a.id.clock - b.id.clock
}
