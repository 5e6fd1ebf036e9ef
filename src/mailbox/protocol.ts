// What a client and a mailbox say to each other, which docs/mailbox-format.md describes.

import { Reader, Writer } from '../base/binary.ts'
import { concatBytes, NO_BYTES, toBase64Url } from '../base/bytes.ts'
import {
  type FilesNews,
  MAX_FILES,
  readFile,
  readFilesNews,
  type StoredFile,
  writeFile,
  writeFilesNews,
} from './files/file-protocol.ts'
import { type Hash, ID_BYTES, readId, readIds, writeId, writeIds } from './ids.ts'
import { STAMP_BYTES } from './pieces.ts'

const VERSION = 1
export const DIGEST_BYTES = 32
export const SIGNATURE_BYTES = 64
/** Of a name, a salt and a public key. */
const KEY_BYTES = 32

/** Records that one write replaces. */
export const MAX_REPLACED = 64
/** The most that a server may allow for the records of one write. PostgreSQL's client can't read a much larger value. */
export const MAX_WRITE_BYTES = 128 * 1024 * 1024
/** What a message may hold besides its records: mostly ids. */
export const MESSAGE_SLACK_BYTES = 128 * 1024

/** One change to a mailbox. */
export interface Write {
  /** A record of edits that the mailbox lacks. */
  readonly fresh: Uint8Array | undefined
  /** A record that holds just what `replaced` hold, as its voucher attests. It is left out if one of them has gone meanwhile. */
  readonly merged: { readonly bytes: Uint8Array; readonly voucher: Uint8Array } | undefined
  readonly replaced: readonly string[]
  /** Refuses the write if the mailbox has a record that is not among these, which may well hold the same edits. */
  readonly onlyBeside: readonly string[] | undefined
}

/** That the record `id` holds just what the records `replaced` hold. */
export interface Merge {
  readonly id: string
  readonly size: number
  readonly replaced: readonly string[]
}

/** A hash of all that a client has heard on its socket, and the stamp that came with the last of it. */
export interface Heard {
  readonly digest: Uint8Array
  readonly stamp: Uint8Array
}

export interface SignedWrite {
  readonly type: 'write' | 'writeFile'
  readonly verifyKey: Uint8Array
  readonly salt: Uint8Array
  readonly heard: Heard
  readonly signature: Uint8Array
  /** From `encodeWrite` or `encodeFileWrite`. */
  readonly body: Uint8Array
}

/** Each is answered by a `done`, in order, after the client has been sent every record that it lacks. */
export type Request =
  | { type: 'open'; name: string; known: readonly string[] }
  /** Looks for changes, and sends the records `again` once more. */
  | { type: 'list'; again: readonly string[] }
  | SignedWrite
  | { type: 'listFiles' }
  | { type: 'fetch'; tag: string; part: number }

/**
 * `outdated`: see `onlyBeside`. `failed`: the server could not reach its storage. `misheard`: the writer has heard
 * something that this server didn't say.
 */
const OUTCOMES = ['ok', 'outdated', 'mailboxFull', 'serverFull', 'failed', 'misheard'] as const
export type Outcome = (typeof OUTCOMES)[number]

export type Notice =
  | { type: 'hello'; maxWriteBytes: number }
  | { type: 'record'; id: string; bytes: Uint8Array }
  /** Instead of `record`, for a client that knows all the records which this one replaced. */
  | ({ type: 'merged'; voucher: Uint8Array } & Merge)
  | { type: 'gone'; ids: readonly string[] }
  | { type: 'done'; outcome: Outcome }
  | ({ type: 'files' } & FilesNews)
  /** The answer to `listFiles`. */
  | { type: 'fileList'; files: readonly StoredFile[] }
  /** The answer to `fetch`, if the mailbox has that part. */
  | { type: 'part'; bytes: Uint8Array }

const REQUESTS = ['open', 'list', 'write', 'writeFile', 'listFiles', 'fetch'] as const
export const NOTICES = ['hello', 'record', 'merged', 'gone', 'done', 'files', 'fileList', 'part'] as const

/** A record is named by its content, so it has the same id on every server and after any rollback. */
export function recordId(record: Uint8Array, sha256: Hash): string {
  return toBase64Url(sha256(record).subarray(0, ID_BYTES))
}

export function encodeWrite({ fresh = NO_BYTES, merged, replaced, onlyBeside }: Write): Uint8Array {
  const writer = writeIds(new Writer(), replaced).byte(onlyBeside ? 1 : 0)
  if (onlyBeside) writeIds(writer, onlyBeside)
  writer.bytes(merged?.bytes ?? NO_BYTES).raw(merged?.voucher ?? NO_BYTES)
  return writer.bytes(fresh).finish()
}

export function decodeWrite(body: Uint8Array): Write {
  const reader = new Reader(body, 'A write')
  const replaced = readIds(reader, MAX_REPLACED)
  const onlyBeside = reader.uint(1) ? readIds(reader) : undefined
  const bytes = reader.bytes()
  const merged = bytes.length > 0 ? { bytes, voucher: reader.raw(SIGNATURE_BYTES) } : undefined
  const fresh = reader.bytes()
  reader.end()
  if (merged && replaced.length === 0) throw reader.malformed('it merges no records')
  return { fresh: fresh.length > 0 ? fresh : undefined, merged, replaced, onlyBeside }
}

export function encodeRequest(request: Request): Uint8Array {
  const writer = new Writer().byte(REQUESTS.indexOf(request.type))
  switch (request.type) {
    case 'open':
      return writeIds(writeId(writer.uint(VERSION), request.name), request.known).finish()
    case 'list':
      return writeIds(writer, request.again).finish()
    case 'listFiles':
      return writer.finish()
    case 'fetch':
      return writeId(writer, request.tag).uint(request.part).finish()
    case 'write':
    case 'writeFile': {
      const { verifyKey, salt, heard, signature, body } = request
      return concatBytes([writer.finish(), verifyKey, salt, heard.digest, heard.stamp, signature, body])
    }
  }
}

export function decodeRequest(bytes: Uint8Array): Request {
  const reader = new Reader(bytes, 'A request')
  const request = readRequest(reader)
  reader.end()
  return request
}

function readRequest(reader: Reader): Request {
  const type = REQUESTS[reader.byte()]
  switch (type) {
    case 'open':
      checkVersion(reader)
      return { type, name: toBase64Url(reader.raw(KEY_BYTES)), known: readIds(reader) }
    case 'list':
      return { type, again: readIds(reader) }
    case 'listFiles':
      return { type }
    case 'fetch':
      return { type, tag: readId(reader), part: reader.uint() }
    case 'write':
    case 'writeFile': {
      const [verifyKey, salt] = [reader.raw(KEY_BYTES), reader.raw(KEY_BYTES)]
      const heard = { digest: reader.raw(DIGEST_BYTES), stamp: reader.raw(STAMP_BYTES) }
      return { type, verifyKey, salt, heard, signature: reader.raw(SIGNATURE_BYTES), body: reader.rest() }
    }
    default:
      throw reader.malformed('its type is unknown')
  }
}

export function encodeNotice(notice: Notice): Uint8Array {
  const writer = new Writer().byte(NOTICES.indexOf(notice.type))
  switch (notice.type) {
    case 'hello':
      return writer.uint(VERSION).uint(notice.maxWriteBytes).finish()
    case 'record':
      return concatBytes([writeId(writer, notice.id).finish(), notice.bytes])
    case 'merged':
      return writeMerge(writer, notice).raw(notice.voucher).finish()
    case 'gone':
      return writeIds(writer, notice.ids).finish()
    case 'done':
      return writer.byte(OUTCOMES.indexOf(notice.outcome)).finish()
    case 'files':
      return writeFilesNews(writer, notice).finish()
    case 'fileList':
      return writer.list(notice.files, (file) => writeFile(writer, file)).finish()
    case 'part':
      return concatBytes([writer.finish(), notice.bytes])
  }
}

/** Bytes after the known fields are ignored, so that a later server can add some. */
export function decodeNotice(bytes: Uint8Array): Notice {
  const reader = new Reader(bytes, 'A message')
  const type = NOTICES[reader.byte()]
  switch (type) {
    case 'hello':
      checkVersion(reader)
      return { type, maxWriteBytes: reader.uint(MAX_WRITE_BYTES) }
    case 'record':
      return { type, id: readId(reader), bytes: reader.rest() }
    case 'merged':
      return { type, ...readMerge(reader), voucher: reader.raw(SIGNATURE_BYTES) }
    case 'gone':
      return { type, ids: readIds(reader) }
    case 'done':
      return { type, outcome: OUTCOMES[reader.byte()] ?? 'failed' }
    case 'files':
      return { type, ...readFilesNews(reader) }
    case 'fileList':
      return { type, files: reader.list(MAX_FILES, () => readFile(reader)) }
    case 'part':
      return { type, bytes: reader.rest() }
    default:
      throw reader.malformed('its type is unknown')
  }
}

function checkVersion(reader: Reader): void {
  const version = reader.uint()
  if (version !== VERSION) throw reader.malformed(`it has version ${version}, and this end speaks ${VERSION}`)
}

export function writeMerge(writer: Writer, { id, size, replaced }: Merge): Writer {
  return writeIds(writeId(writer, id).uint(size), replaced)
}

export function readMerge(reader: Reader): Merge {
  return { id: readId(reader), size: reader.uint(MAX_WRITE_BYTES), replaced: readIds(reader, MAX_REPLACED) }
}
