import { MAX_RECORDS } from '../ids.ts'
import type { Outcome } from '../protocol.ts'
import { type Change, type Contents, type Listed, weightOf } from './store.ts'

export interface NamedRecord {
  readonly id: string
  readonly bytes: Uint8Array
}

/** A `Write` whose records have their ids. */
export interface NamedWrite {
  readonly fresh?: NamedRecord | undefined
  readonly merged?: (NamedRecord & { readonly voucher: Uint8Array }) | undefined
  readonly replaced: readonly string[]
  readonly onlyBeside?: readonly string[] | undefined
}

export function hasOthersThan(listing: readonly Listed[], ids: readonly string[]): boolean {
  const expected = new Set(ids)
  return listing.some(({ id }) => !expected.has(id))
}

/** What a write does to a mailbox with these contents, or why it is refused. */
export function decideWrite(contents: Contents, write: NamedWrite, maxBytes: number): Change | Outcome {
  const { fresh, merged } = write
  const { listing, files } = contents
  if (write.onlyBeside && hasOthersThan(listing, write.onlyBeside)) return 'outdated'

  const present = new Set(listing.map(({ id }) => id))
  // Where two clients merge the same records at once, the second merge would only be a copy.
  const isMergeVoid = merged && (present.has(merged.id) || !write.replaced.every((id) => present.has(id)))
  const replaced = new Set(
    isMergeVoid ? [] : write.replaced.filter((id) => present.has(id) && id !== fresh?.id),
  )
  const next = listing.filter(({ id }) => !replaced.has(id))
  const added = new Map<string, Uint8Array>()
  if (merged && replaced.size > 0) {
    // In the place of the oldest that it replaces, since later records build on that one.
    const place = listing.findIndex(({ id }) => replaced.has(id))
    const { id, bytes, voucher } = merged
    next.splice(place, 0, { id, size: bytes.length, replaced: [...replaced], voucher })
    added.set(id, bytes)
  }
  if (fresh && !present.has(fresh.id) && !added.has(fresh.id)) {
    next.push({ id: fresh.id, size: fresh.bytes.length, replaced: [] })
    added.set(fresh.id, fresh.bytes)
  }
  // A write that makes room is taken even from a mailbox that is over its quota.
  const isTooHeavy = weightOf({ listing: next, files }) > Math.max(maxBytes, weightOf(contents))
  if (isTooHeavy || next.length > MAX_RECORDS) return 'mailboxFull'
  return { listing: next, files, added, removed: [...replaced] }
}
