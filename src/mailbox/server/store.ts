import { Reader, Writer } from '../../base/binary.ts'
import { NO_BYTES } from '../../base/bytes.ts'
import { wrapError } from '../../base/errors.ts'
import { type FilesNews, NO_FILES, readFilesNews, writeFilesNews } from '../files/file-protocol.ts'
import { MAX_RECORDS } from '../ids.ts'
import { type Merge, readMerge, SIGNATURE_BYTES, writeMerge } from '../protocol.ts'

/** What a mailbox's listing says of one record. Only a merged one has replaced any, and has a voucher. */
export interface Listed extends Merge {
  readonly voucher?: Uint8Array | undefined
}

/** What a mailbox's listing says of all its files together. */
export interface FileSum extends FilesNews {
  readonly count: number
  readonly weight: number
}

/** All that is read for each write and each piece of news. */
export interface Contents {
  readonly listing: readonly Listed[]
  readonly files: FileSum
}

export const EMPTY: Contents = { listing: [], files: { ...NO_FILES, count: 0, weight: 0 } }

/** The whole contents afterwards, and the values that come and go. Contents of no weight remove the mailbox. */
export interface Change extends Contents {
  readonly added: ReadonlyMap<string, Uint8Array>
  readonly removed: readonly string[]
}

/** A mailbox's values: each record under its id, and the entries and parts of its files. */
export interface Values {
  read(name: string, key: string): Promise<Uint8Array | undefined>
  /** Those whose keys start with `prefix`, in any order. */
  readAll(name: string, prefix: string): Promise<Uint8Array[]>
}

/** It may read only through `values`. Undefined changes nothing. */
export type Decide = (contents: Contents, values: Values) => Promise<Change | undefined>

export interface ChangeTerms {
  /** When the mailbox counts as last used, in milliseconds since 1970. */
  readonly now: number
  /** A change that takes the `weightOf` all mailboxes past this is refused. One that adds no weight never is. */
  readonly maxTotalBytes: number
}

/** Where a server keeps its mailboxes. Every method rejects if the storage fails. */
export interface MailboxStore extends Values {
  /** Shows every change that has resolved, in whichever process. Empty for a mailbox that isn't there. */
  list(name: string): Promise<Contents>
  /**
   * Makes the change that `decide` returns for the present contents: whole or not at all, and with no other change
   * in between. Resolves once that would survive a crash. Resolves to false if there is no room for it.
   */
  change(name: string, decide: Decide, terms: ChangeTerms): Promise<boolean>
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

/** About what the keys and rows of a mailbox, of a value and of an id take, so that a quota bounds those too. */
export const OVERHEAD_BYTES = { mailbox: 512, value: 128, id: 12 }

/** What a mailbox counts for in quotas. */
export function weightOf({ listing, files }: Contents): number {
  const weight = listing.reduce(
    (sum, { size, replaced, voucher = NO_BYTES }) =>
      sum + size + voucher.length + OVERHEAD_BYTES.value + replaced.length * OVERHEAD_BYTES.id,
    files.weight,
  )
  return weight > 0 ? weight + OVERHEAD_BYTES.mailbox : 0
}

export function encodeContents({ listing, files }: Contents): Uint8Array {
  const writer = new Writer()
  writer.list(listing, (listed) => writeMerge(writer, listed).raw(listed.voucher ?? NO_BYTES))
  return writeFilesNews(writer.uint(files.count).uint(files.weight), files).finish()
}

/** Damaged contents count as empty: a mailbox is a cache, and its clients fill it again. */
export function decodeContents(bytes: Uint8Array | undefined, log: (line: string) => void): Contents {
  if (!bytes) return EMPTY
  try {
    const reader = new Reader(bytes, 'A listing')
    const readListed = (): Listed => {
      const merge = readMerge(reader)
      return merge.replaced.length > 0 ? { ...merge, voucher: reader.raw(SIGNATURE_BYTES) } : merge
    }
    const listing = reader.list(MAX_RECORDS, readListed)
    const files = { count: reader.uint(), weight: reader.uint(), ...readFilesNews(reader) }
    reader.end()
    return { listing, files }
  } catch (cause) {
    log(wrapError('StorageError', 'A damaged mailbox counts as empty', cause).message)
    return EMPTY
  }
}
