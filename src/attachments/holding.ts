// What the names of an attachment's keys say. docs/storage.md describes them.

import { MANIFEST_PART, partCount } from './manifest.ts'

/** `added`: on this device. `handed`: a writer has stored it since. `mailed`: a mailbox has. */
export type Flag = 'added' | 'handed' | 'mailed'
/** `unused`: no reference was left at this time. `freeing`: some tab began to remove it at this time. */
export type Stamp = 'unused' | 'freeing'

/** A `freeing` stamp that is older than this was left by a tab that has crashed. */
export const FREEING_MS = 15_000

export function partName(size: number, part: number): string {
  return part === MANIFEST_PART ? `${MANIFEST_PART}.${size}` : String(part)
}

/** What storage held of one attachment when it was listed. */
export class Holding {
  /** Undefined while the manifest is missing. */
  readonly size: number | undefined
  readonly names: ReadonlySet<string>
  /** The `freeing` stamps of tabs that are still at work. */
  readonly liveStamps: readonly string[]
  readonly isWhole: boolean

  constructor(names: readonly string[], now: number) {
    this.names = new Set(names)
    const size = Number(names.find((name) => /^0\.\d{1,15}$/.test(name))?.slice(2))
    this.size = Number.isNaN(size) ? undefined : size
    const live = this.stamps('freeing').filter(({ at }) => Math.abs(now - at) < FREEING_MS)
    this.liveStamps = live.map(({ name }) => name)
    const isChunk = (name: string): boolean => /^[1-9]\d*$/.test(name) && Number(name) < partCount(size)
    this.isWhole = !this.isBeingFreed && names.filter(isChunk).length === partCount(size) - 1
  }

  get isBeingFreed(): boolean {
    return this.liveStamps.length > 0
  }

  hasPart(part: number): boolean {
    return this.size !== undefined && part === MANIFEST_PART ? true : this.names.has(String(part))
  }

  stamps(stamp: Stamp): { name: string; at: number }[] {
    return [...this.names]
      .filter((name) => name.startsWith(`${stamp}.`))
      .map((name) => ({ name, at: Number(name.split('.')[1]) || 0 }))
  }
}
