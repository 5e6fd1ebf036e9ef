// A version's record is a reference of the attachments' table, which keeps its bytes and replicates. docs/versions.md has the format.

import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import type { Reference } from '../attachments/reference.ts'
import { utf8 } from '../base/bytes.ts'
import { compareText } from '../documents/canonical-json.ts'

/** A named state of one document. Its `name` and `author` are a peer's text. */
export interface Version {
  readonly id: string
  readonly documentId: string
  readonly name: string
  /** The user name of whoever saved it, as it was then. */
  readonly author: string
  /** Milliseconds since 1970, by the author's clock. */
  readonly savedAt: number
}

export const VERSION = 'version'
export const ATTACHMENT = 'attachment'
/** Keeps an attachment that the document had when a version was saved. */
export const KEPT_ATTACHMENT = 'version-attachment'

/** The last moment that a `Date` can hold. */
const MAX_TIME = 8.64e15

/** A peer wrote the details, so any of them may be missing or of another type. */
export function versionOf({ documentId, key, details: { name, author, savedAt } }: Reference): Version {
  return {
    // An import that renames a document copies its records under the same keys.
    id: `${key}.${bytesToHex(sha256(utf8(documentId))).slice(0, 16)}`,
    documentId,
    name: typeof name === 'string' ? name : '',
    author: typeof author === 'string' ? author : '',
    savedAt: timeOf(savedAt),
  }
}

export function keyOf(versionId: string): string {
  return versionId.slice(0, versionId.lastIndexOf('.'))
}

/** Where a version stands among its document's. It is the time of saving, raised above all that its author had seen. */
export function orderOf({ details }: Reference): number {
  return timeOf(details.order)
}

export function oldestFirst(a: Reference, b: Reference): number {
  return orderOf(a) - orderOf(b) || compareText(a.key, b.key)
}

function timeOf(value: unknown): number {
  return typeof value === 'number' && Math.abs(value) <= MAX_TIME ? value : 0
}
