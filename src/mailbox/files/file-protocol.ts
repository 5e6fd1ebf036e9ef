// A file is an attachment as a mailbox holds it: sealed part by part, under a tag that only members can work out.

import { partCount, partLength } from '../../attachments/manifest.ts'
import { Reader, Writer } from '../../base/binary.ts'
import { MAX_ATTACHMENT_BYTES } from '../../base/limits.ts'
import { type Hash, ID_BYTES, readId, readIds, writeId, writeIds } from '../ids.ts'

/** Files in one mailbox. A list of all must stay small enough to send. */
export const MAX_FILES = 16_384
/** What sealing adds to a part: its nonce and its authentication tag. */
export const SEAL_BYTES = 28

export interface StoredFile {
  readonly tag: string
  /** Of the attachment, from which the number and the lengths of its parts follow. */
  readonly size: number
  /** Parts are stored in order, so this many from the first. */
  readonly stored: number
  /** When a writer found that nothing refers to it, in milliseconds since 1970. Otherwise 0. */
  readonly unusedSince: number
}

/** All that a client needs in order to keep up with a mailbox's files, unless it has missed a change. */
export interface FilesNews {
  /** The `toggle` of every file. */
  readonly digest: Uint8Array
  /** The file that changed last. One that was removed has no stored parts. */
  readonly latest: StoredFile | undefined
}

export const NO_FILES: FilesNews = { digest: /* @__PURE__ */ new Uint8Array(ID_BYTES), latest: undefined }

export type FileWrite =
  /** Outdated unless it is the first part that the mailbox lacks. */
  | { type: 'part'; tag: string; size: number; part: number; bytes: Uint8Array }
  | { type: 'mark'; tag: string; unusedSince: number }
  /** Outdated if the mailbox has a record that is not among these, which may refer to the file again. */
  | { type: 'remove'; tag: string; onlyBeside: readonly string[] }

const FILE_WRITES = ['part', 'mark', 'remove'] as const

export function isComplete({ size, stored }: StoredFile): boolean {
  return stored === partCount(size)
}

/** Adds a file to a digest, or takes it out again. The order makes no difference. */
export function toggle(digest: Uint8Array, file: StoredFile | undefined, sha256: Hash): Uint8Array {
  if (!file) return digest
  const hash = sha256(writeFile(new Writer(), file).finish())
  return Uint8Array.from(digest, (byte, index) => byte ^ (hash[index] ?? 0))
}

export function writeFile(writer: Writer, { tag, size, stored, unusedSince }: StoredFile): Writer {
  return writeId(writer, tag).uint(size).uint(stored).uint(unusedSince)
}

export function readFile(reader: Reader): StoredFile {
  const [tag, size] = [readId(reader), reader.uint(MAX_ATTACHMENT_BYTES)]
  return { tag, size, stored: reader.uint(partCount(size)), unusedSince: reader.uint() }
}

export function writeFilesNews(writer: Writer, { digest, latest }: FilesNews): Writer {
  writer.raw(digest).byte(latest ? 1 : 0)
  return latest ? writeFile(writer, latest) : writer
}

export function readFilesNews(reader: Reader): FilesNews {
  return { digest: reader.raw(ID_BYTES), latest: reader.uint(1) ? readFile(reader) : undefined }
}

export function encodeFileWrite(write: FileWrite): Uint8Array {
  const writer = writeId(new Writer().byte(FILE_WRITES.indexOf(write.type)), write.tag)
  switch (write.type) {
    case 'part':
      return writer.uint(write.size).uint(write.part).raw(write.bytes).finish()
    case 'mark':
      return writer.uint(write.unusedSince).finish()
    case 'remove':
      return writeIds(writer, write.onlyBeside).finish()
  }
}

export function decodeFileWrite(body: Uint8Array): FileWrite {
  const reader = new Reader(body, 'A write')
  const write = readFileWrite(reader)
  reader.end()
  return write
}

function readFileWrite(reader: Reader): FileWrite {
  const [type, tag] = [FILE_WRITES[reader.byte()], readId(reader)]
  switch (type) {
    case 'part': {
      const size = reader.uint(MAX_ATTACHMENT_BYTES)
      const part = reader.uint(partCount(size) - 1)
      return { type, tag, size, part, bytes: reader.raw(partLength(size, part) + SEAL_BYTES) }
    }
    case 'mark':
      return { type, tag, unusedSince: reader.uint() }
    case 'remove':
      return { type, tag, onlyBeside: readIds(reader) }
    default:
      throw reader.malformed('its type is unknown')
  }
}
