// The layout of keys, which docs/storage.md describes. One listing of them is a session's whole index.

import { sha256 } from '@noble/hashes/sha2.js'
import { fromBase64Url, toBase64Url, utf8 } from '../base/bytes.ts'
import { LEAF_BYTES, type Summary } from './summary.ts'

export const FORMAT_VERSION = 1
/** 72 random bits: writers that never hear of each other don't pick the same. */
export const RECORD_ID_LENGTH = 12
/** Ends the id of a record which deletes content that storage still holds. */
export const SUPERSEDES_MARK = 'x'
/** A note that says that the annex may hold attachments. */
export const ATTACHMENTS_NOTE = 'attachments'
const COVER_BYTES = 16
const TOMBSTONE_NAME = '1.deleted'
/** Where damaged records go. It can't clash with a document, since no encoded id has a `#`. */
const SET_ASIDE_FOLDER = '#damaged/'
const KIND_LETTERS = { text: 't', richText: 'r', json: 'j', yjs: 'y' } as const
const WAITING_LETTER = 'w'
const KINDS = ['text', 'richText', 'json', 'yjs'] as const
const RECORD_NAME = /^1\.(\d{1,15})\.([\w-]+)\.(t?r?j?y?w?)\.([\w-]*)\.([\w-]*)$/

export function sessionPrefix(storageId: string): string {
  return `reconverge/${storageId}/`
}

/** Starts the keys of a session's large data, which must not slow the listing that opens the session. */
export function annexPrefix(storageId: string): string {
  return `reconverge/${storageId}#`
}

export function documentPrefix(prefix: string, id: string): string {
  return `${prefix}${encodeURIComponent(id)}/`
}

/** Undefined for a key that belongs to no document. */
export function documentIdOf(prefix: string, key: string): string | undefined {
  const [encoded, name, more] = key.slice(prefix.length).split('/')
  if (!encoded || !name || more !== undefined) return undefined
  try {
    const id = decodeURIComponent(encoded)
    return encodeURIComponent(id) === encoded ? id : undefined
  } catch {
    return undefined
  }
}

export function tombstoneKey(prefix: string, id: string): string {
  return documentPrefix(prefix, id) + TOMBSTONE_NAME
}

export function isTombstone(key: string): boolean {
  return nameOf(key) === TOMBSTONE_NAME
}

export function noteKey(prefix: string, name: string): string {
  return `${prefix}#${name}`
}

export function setAsideKey(prefix: string, key: string): string {
  return setAsidePrefix(prefix) + key.slice(prefix.length)
}

export function setAsidePrefix(prefix: string): string {
  return prefix + SET_ASIDE_FOLDER
}

/** Storage holds deleted content until this record is merged with the others. */
export function supersedesContent(key: string): boolean {
  return fieldsOf(key)?.[2]?.slice(RECORD_ID_LENGTH) === SUPERSEDES_MARK
}

export function isNewerFormat(key: string): boolean {
  return Number.parseInt(nameOf(key), 10) > FORMAT_VERSION
}

/** Records apply in any order, but fastest in this one. */
export function sequenceOf(key: string): number {
  return Number(fieldsOf(key)?.[1] ?? 0)
}

/** The name of a record that, together with the records `others`, adds up to `summary`. */
export function recordName(
  sequence: number,
  recordId: string,
  summary: Summary,
  others: readonly string[],
): string {
  const kinds =
    summary.kinds.map((kind) => KIND_LETTERS[kind]).join('') + (summary.isWaiting ? WAITING_LETTER : '')
  const leaf = summary.leaf ? toBase64Url(summary.leaf) : ''
  return [
    FORMAT_VERSION,
    sequence,
    recordId,
    kinds,
    leaf,
    coverOf([recordId, ...others.map(recordIdOf)]),
  ].join('.')
}

/** The summary that was made from exactly the records `keys`, if one of them has it. */
export function trustedSummary(keys: readonly string[]): Summary | undefined {
  if (keys.length === 0) return { kinds: [], leaf: undefined }
  const cover = coverOf(keys.map(recordIdOf))
  const [, , , letters, encodedLeaf = ''] = keys.map(fieldsOf).find((fields) => fields?.[5] === cover) ?? []
  if (letters === undefined) return undefined
  const kinds = KINDS.filter((kind) => letters.includes(KIND_LETTERS[kind]))
  const leaf = encodedLeaf ? fromBase64Url(encodedLeaf) : undefined
  const isSound = kinds.length > 0 ? leaf?.length === LEAF_BYTES : !encodedLeaf
  return isSound ? { kinds, leaf, isWaiting: letters.includes(WAITING_LETTER) } : undefined
}

function coverOf(recordIds: string[]): string {
  if (recordIds.length === 1) return ''
  return toBase64Url(sha256(utf8(recordIds.sort().join('.'))).subarray(0, COVER_BYTES))
}

function recordIdOf(key: string): string {
  return fieldsOf(key)?.[2] ?? key
}

function fieldsOf(key: string): RegExpExecArray | null {
  return RECORD_NAME.exec(nameOf(key))
}

function nameOf(key: string): string {
  return key.slice(key.lastIndexOf('/') + 1)
}
