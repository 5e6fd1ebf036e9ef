import { compareText } from './canonical-json.ts'

/** A write that competes with others. Its stamp is above every stamp that its author had seen. */
export interface Stamped {
  readonly stamp: number
  readonly id: string
}

export function isStamp(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}

/** Stays a valid stamp even after a peer wrote the highest one. */
export function stampAfter(highest: number): number {
  return Math.min(highest + 1, Number.MAX_SAFE_INTEGER)
}

export function winnerFirst(a: Stamped, b: Stamped): number {
  return b.stamp - a.stamp || compareText(b.id, a.id)
}

/** Stored content names things by the Yjs id that they first had, since an undo gives them a new one. */
export function storedId(client: number, clock: number): string {
  return `${client.toString(36)}.${clock.toString(36)}`
}

export function clientOf(id: string): number {
  return Number.parseInt(id, 36)
}
