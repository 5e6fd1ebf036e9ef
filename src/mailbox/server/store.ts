import { Reader, Writer } from '../../base/binary.ts'
import { NO_BYTES } from '../../base/bytes.ts'
import { wrapError } from '../../base/errors.ts'
import { MAX_RECORDS, type Merge, readMerge, SIGNATURE_BYTES, writeMerge } from '../protocol.ts'

/** What a mailbox's listing says of one record. Only a merged one has replaced any, and has a voucher. */
export interface Listed extends Merge {
  readonly voucher?: Uint8Array | undefined
}

export interface Change {
  /** The whole listing afterwards. An empty one removes the mailbox. */
  readonly listing: readonly Listed[]
  readonly added: ReadonlyMap<string, Uint8Array>
  readonly removed: readonly string[]
}

export interface ChangeTerms {
  /** When the mailbox counts as last used, in milliseconds since 1970. */
  readonly now: number
  /** A change that takes the `weightOf` all mailboxes past this is refused. One that adds no weight never is. */
  readonly maxTotalBytes: number
}

/** Where a server keeps its mailboxes. Every method rejects if the storage fails. */
export interface MailboxStore {
  /** Shows every change that has resolved, in whichever process. Empty for a mailbox that isn't there. */
  list(name: string): Promise<readonly Listed[]>
  read(name: string, id: string): Promise<Uint8Array | undefined>
  /**
   * Makes the change that `decide` returns for the present listing: whole or not at all, and with no other change
   * in between. Resolves once that would survive a crash. Resolves to false if there is no room for it.
   */
  change(
    name: string,
    decide: (listing: readonly Listed[]) => Change | undefined,
    terms: ChangeTerms,
  ): Promise<boolean>
  /** Has those of these mailboxes that exist, and were last used before `ifBefore`, count as used `now`. */
  touch(names: readonly string[], now: number, ifBefore: number): Promise<void>
  /** Removes the mailboxes that were last used before then, and resolves to their number. */
  expire(before: number): Promise<number>
  /** Tells of changes that this object did not make. Without a name, any mailbox may have changed. */
  onChangedElsewhere?: ((name?: string) => void) | undefined
  /** Rejects unless the storage can be used now. */
  check(): Promise<void>
  close(): Promise<void>
}

/** About what the keys and rows of a mailbox, of a record and of an id take, so that a quota bounds those too. */
const OVERHEAD_BYTES = { mailbox: 512, record: 128, id: 12 }

/** What a mailbox counts for in quotas. */
export function weightOf(listing: readonly Listed[]): number {
  return listing.reduce(
    (sum, { size, replaced, voucher = NO_BYTES }) =>
      sum + size + voucher.length + OVERHEAD_BYTES.record + replaced.length * OVERHEAD_BYTES.id,
    listing.length > 0 ? OVERHEAD_BYTES.mailbox : 0,
  )
}

export function encodeListing(listing: readonly Listed[]): Uint8Array {
  const writer = new Writer()
  return writer.list(listing, (listed) => writeMerge(writer, listed).raw(listed.voucher ?? NO_BYTES)).finish()
}

/** A damaged listing counts as empty: a mailbox is a cache, and its clients fill it again. */
export function decodeListing(bytes: Uint8Array | undefined, log: (line: string) => void): Listed[] {
  if (!bytes) return []
  try {
    const reader = new Reader(bytes, 'A listing')
    const readListed = (): Listed => {
      const merge = readMerge(reader)
      return merge.replaced.length > 0 ? { ...merge, voucher: reader.raw(SIGNATURE_BYTES) } : merge
    }
    const listing = reader.list(MAX_RECORDS, readListed)
    reader.end()
    return listing
  } catch (cause) {
    log(wrapError('StorageError', 'A damaged mailbox counts as empty', cause).message)
    return []
  }
}
