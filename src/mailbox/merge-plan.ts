// Which records to merge. A mailbox can't read them, so writers keep them few and free of deleted content.

import type { KnownRecord } from './ledger.ts'
import { MAX_REPLACED } from './protocol.ts'

/** `light` holds up no keystroke. `thorough` is for a pause. `desperate` is for a full mailbox. */
export type Effort = 'light' | 'thorough' | 'desperate'

/** Fewer small records than this are left alone. */
const MIN_MERGED = 16
/** This many can't wait for a pause, which a script that writes and exits never has. */
const OVERDUE_MERGED = 48
/** A record is merged only into one this many times its size, so each edit is uploaded just a few times in all. */
const GROWTH = 4
const LIGHT = { bytes: 64 * 1024, parts: 256 }
const MAX_MERGED_BYTES = 4 * 1024 * 1024
/** Less deleted content than this is not worth a write. */
const MIN_WASTE_BYTES = 1024

/** The records to replace by one of about `maxBytes` at most. Often none. */
export function planMerge(records: readonly KnownRecord[], effort: Effort, maxBytes: number): KnownRecord[] {
  const wasteful = records.filter((record) => isWasteful(record, effort) && liveSize(record) <= maxBytes)
  const limit = Math.min(MAX_MERGED_BYTES, maxBytes)
  if (wasteful.length > 0) {
    const fitting = smallestFirst(wasteful, limit)
    return fitting.length > 0 ? fitting : wasteful.slice(0, 1)
  }
  const small = ofLikeSize(smallestFirst(records, limit))
  if (effort !== 'light' || small.length >= OVERDUE_MERGED) return small
  return ofLikeSize(smallestFirst(small, LIGHT.bytes, LIGHT.parts))
}

/** The room that writing it again would free. */
export function wasteOf(record: KnownRecord): number {
  return record.size - liveSize(record)
}

function isWasteful(record: KnownRecord, effort: Effort): boolean {
  const waste = wasteOf(record)
  return effort === 'desperate' ? waste > 0 : waste >= Math.max(MIN_WASTE_BYTES, record.size / 2)
}

const weights = new WeakMap<KnownRecord, number>()

/** Call it when the `liveBytes` of one of its parts has changed. */
export function reweigh(record: KnownRecord): void {
  weights.delete(record)
}

/** Remembered, since it is needed at every write and a record can have thousands of parts. */
function liveSize(record: KnownRecord): number {
  let size = weights.get(record)
  if (size !== undefined) return size
  const parts = [...record.parts.values()]
  const live = parts.reduce((sum, { liveBytes }) => sum + liveBytes, 0)
  const all = parts.reduce((sum, { bytes }) => sum + bytes, 0)
  size = live < all ? Math.floor((record.size * live) / all) : record.size
  weights.set(record, size)
  return size
}

function smallestFirst(
  records: readonly KnownRecord[],
  maxBytes: number,
  maxParts = Infinity,
): KnownRecord[] {
  let [bytes, parts] = [0, 0]
  const sorted = [...records].sort((a, b) => liveSize(a) - liveSize(b))
  return sorted.slice(0, MAX_REPLACED).filter((record) => {
    bytes += liveSize(record)
    parts += record.parts.size
    return bytes <= maxBytes && parts <= maxParts
  })
}

/** Drops the largest of `sorted` until none dwarfs the others. */
function ofLikeSize(sorted: readonly KnownRecord[]): KnownRecord[] {
  const kept = [...sorted]
  let bytes = kept.reduce((sum, record) => sum + liveSize(record), 0)
  for (let last = kept.at(-1); last && GROWTH * liveSize(last) > bytes; last = kept.at(-1)) {
    bytes -= liveSize(last)
    kept.pop()
  }
  return kept.length >= MIN_MERGED ? kept : []
}
