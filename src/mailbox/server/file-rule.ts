// How a mailbox's files are stored, and what a write does to them. Each has an entry and a value for each part, and
// the listing has only their sum, so that a keystroke costs the same however many there are.

import { MANIFEST_PART, partCount, partLength } from '../../attachments/manifest.ts'
import { Reader, Writer } from '../../base/binary.ts'
import { concatBytes, equalBytes } from '../../base/bytes.ts'
import {
  type FileWrite,
  MAX_FILES,
  readFile,
  SEAL_BYTES,
  type StoredFile,
  toggle,
  writeFile,
} from '../files/file-protocol.ts'
import { type Hash, ID_BYTES } from '../ids.ts'
import type { Outcome } from '../protocol.ts'
import { type Change, type Contents, EMPTY, type FileSum, OVERHEAD_BYTES, weightOf } from './store.ts'
import { hasOthersThan } from './write-rule.ts'

/** Files may fill only this much of a quota, so that they leave room for edits. */
export const FILES_SHARE = 7 / 8
/** No record's id has a dot. */
export const FILE_PREFIX = 'file.'
const PART_PREFIX = 'part.'

export function fileKey(tag: string): string {
  return FILE_PREFIX + tag
}

export function partKey(tag: string, part: number): string {
  return `${PART_PREFIX}${tag}.${part}`
}

/** The key of the file to which a part belongs. Undefined for any other key. */
export function ownerOf(key: string): string | undefined {
  return key.startsWith(PART_PREFIX) ? fileKey(key.split('.')[1] ?? '') : undefined
}

/** An entry or a part is stored after the start of its hash, since a database may not notice damage. */
function addCheck(bytes: Uint8Array, sha256: Hash): Uint8Array {
  return concatBytes([sha256(bytes).subarray(0, ID_BYTES), bytes])
}

/** Undefined if the value is missing or damaged. */
export function checked(value: Uint8Array | undefined, sha256: Hash): Uint8Array | undefined {
  const bytes = value?.subarray(ID_BYTES)
  return bytes && equalBytes(sha256(bytes).subarray(0, ID_BYTES), value?.subarray(0, ID_BYTES))
    ? bytes
    : undefined
}

export function decodeEntry(value: Uint8Array | undefined, sha256: Hash): StoredFile | undefined {
  const bytes = checked(value, sha256)
  return bytes && readFile(new Reader(bytes, 'A file'))
}

export function sumOf(files: readonly StoredFile[], sha256: Hash): FileSum {
  return files.reduce((sum, file) => changeSum(sum, undefined, file, sha256), EMPTY.files)
}

/** What a write does to a mailbox that has this of the file, or why it is refused. */
export function decideFileWrite(
  contents: Contents,
  file: StoredFile | undefined,
  write: FileWrite,
  { maxBytes, sha256 }: { maxBytes: number; sha256: Hash },
): Change | Outcome {
  const { tag } = write
  const changeTo = (next: StoredFile): Change & { added: Map<string, Uint8Array> } => ({
    listing: contents.listing,
    files: changeSum(contents.files, file, next, sha256),
    added: new Map([[fileKey(tag), addCheck(writeFile(new Writer(), next).finish(), sha256)]]),
    removed: [],
  })
  if (write.type === 'part') {
    const { size, part, bytes } = write
    if (part !== (file?.stored ?? 0) || (file && file.size !== size)) return 'outdated'
    const change = changeTo({ tag, size, stored: part + 1, unusedSince: 0 })
    if (!file && (weightOf(change) > FILES_SHARE * maxBytes || change.files.count > MAX_FILES))
      return 'mailboxFull'
    change.added.set(partKey(tag, part), addCheck(bytes, sha256))
    return change
  }
  if (!file) return 'ok'
  if (write.type === 'mark') return changeTo({ ...file, unusedSince: write.unusedSince })
  if (hasOthersThan(contents.listing, write.onlyBeside)) return 'outdated'
  const parts = Array.from({ length: file.stored }, (_, part) => partKey(tag, part))
  return { ...changeTo({ ...file, stored: 0 }), added: new Map(), removed: [fileKey(tag), ...parts] }
}

function changeSum(sum: FileSum, before: StoredFile | undefined, latest: StoredFile, sha256: Hash): FileSum {
  const after = latest.stored > 0 ? latest : undefined
  return {
    latest,
    digest: toggle(toggle(sum.digest, before, sha256), after, sha256),
    count: Math.max(0, sum.count - (before ? 1 : 0) + (after ? 1 : 0)),
    weight: Math.max(0, sum.weight - weightOfFile(before) + weightOfFile(after)),
  }
}

/** All of it counts from its first part on, so that a file is refused at once or not at all. */
function weightOfFile(file: StoredFile | undefined): number {
  if (!file) return 0
  const { size } = file
  const extras = partCount(size) * (SEAL_BYTES + OVERHEAD_BYTES.value)
  return OVERHEAD_BYTES.value + partLength(size, MANIFEST_PART) + size + extras
}
