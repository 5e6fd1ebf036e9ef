// An attachment is stored and sent as numbered parts. Part 0 is its manifest, whose hash is its id, and the others
// are its chunks, whose hashes the manifest lists. So each part can be checked alone, whoever supplied it.

import { sha256 } from '@noble/hashes/sha2.js'
import { Writer } from '../base/binary.ts'
import { equalBytes, fromBase64Url, toBase64Url } from '../base/bytes.ts'
import type { Runtime } from '../base/runtime.ts'

export const CHUNK_BYTES = 256 * 1024
export const HASH_BYTES = 32
export const MANIFEST_PART = 0
const MANIFEST_VERSION = 1

export interface Manifest {
  readonly id: string
  readonly size: number
  /** Part 0 itself. It ends with the hashes of the chunks. */
  readonly bytes: Uint8Array
}

export function isAttachmentId(id: unknown): id is string {
  return typeof id === 'string' && fromBase64Url(id)?.length === HASH_BYTES
}

/** The manifest counts too. */
export function partCount(size: number): number {
  return 1 + Math.ceil(size / CHUNK_BYTES)
}

/** The numbers of all parts but the manifest. */
export function chunkParts(size: number): number[] {
  return Array.from({ length: partCount(size) - 1 }, (_, index) => index + 1)
}

export function chunkOffset(part: number): number {
  return (part - 1) * CHUNK_BYTES
}

export function partLength(size: number, part: number): number {
  if (part !== MANIFEST_PART) return Math.min(CHUNK_BYTES, size - chunkOffset(part))
  return header(size).length + (partCount(size) - 1) * HASH_BYTES
}

export async function hash(runtime: Runtime, bytes: Uint8Array): Promise<Uint8Array> {
  if (runtime.sha256) return runtime.sha256(bytes)
  // In JavaScript a chunk takes milliseconds, so each gets a task of its own.
  await runtime.pause()
  return sha256(bytes)
}

export async function makeManifest(
  runtime: Runtime,
  size: number,
  hashes: readonly Uint8Array[],
): Promise<Manifest> {
  const writer = header(size)
  for (const chunkHash of hashes) writer.raw(chunkHash)
  const bytes = writer.finish()
  return { id: toBase64Url(await hash(runtime, bytes)), size, bytes }
}

/** Undefined unless `bytes` are the manifest of the attachment `id`, and that has this size. */
export async function checkManifest(
  runtime: Runtime,
  { id, size }: { id: string; size: number },
  bytes: Uint8Array,
): Promise<Manifest | undefined> {
  const start = header(size).finish()
  const isSound =
    bytes.length === partLength(size, MANIFEST_PART) &&
    equalBytes(start, bytes.subarray(0, start.length)) &&
    toBase64Url(await hash(runtime, bytes)) === id
  return isSound ? { id, size, bytes } : undefined
}

export async function isChunkOf(
  runtime: Runtime,
  { size, bytes }: Manifest,
  part: number,
  chunk: Uint8Array,
): Promise<boolean> {
  if (chunk.length !== partLength(size, part)) return false
  const start = bytes.length - (partCount(size) - part) * HASH_BYTES
  return equalBytes(await hash(runtime, chunk), bytes.subarray(start, start + HASH_BYTES))
}

function header(size: number): Writer {
  return new Writer().byte(MANIFEST_VERSION).uint(size)
}
