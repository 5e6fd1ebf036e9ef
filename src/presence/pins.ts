import * as Y from 'yjs'
import type { Cursor, Pins, Span } from './presence-state.ts'

/** Reads an editor's `cursor` field. Undefined unless it is two well-formed relative positions. */
export function toPins(cursor: unknown): Pins | undefined {
  const fields: Partial<Span<unknown>> = Object(cursor)
  const [anchor, head] = [toPin(fields.anchor), toPin(fields.head)]
  return anchor && head && { anchor, head }
}

/** Keeps only the field that decides the position, as the wire does, so that equal pins compare equal. */
function toPin(value: unknown): Y.RelativePosition | undefined {
  const { item, tname, type, assoc }: Record<string, unknown> = Object(value)
  const side = typeof assoc === 'number' && assoc < 0 ? -1 : 0
  const [itemId, typeId] = [toId(item), toId(type)]
  if (itemId) return new Y.RelativePosition(null, null, itemId, side)
  if (typeof tname === 'string') return new Y.RelativePosition(null, tname, null, side)
  return typeId && new Y.RelativePosition(typeId, null, null, side)
}

function toId(value: unknown): Y.ID | undefined {
  const { client, clock }: Record<string, unknown> = Object(value)
  return isCount(client) && isCount(clock) ? Y.createID(client, clock) : undefined
}

function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}

/** Pinned cursors are the same while they hold to the same characters, wherever those have moved. */
export function sameCursor(a: Cursor | undefined, b: Cursor | undefined): boolean {
  if (!a || !b) return a === b
  return samePins(a.pins, b.pins) && (!!a.pins || (a.anchor === b.anchor && a.head === b.head))
}

export function samePins(a: Pins | undefined, b: Pins | undefined): boolean {
  if (!a || !b) return a === b
  return Y.compareRelativePositions(a.anchor, b.anchor) && Y.compareRelativePositions(a.head, b.head)
}
