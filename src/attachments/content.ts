import { isBytes } from '../base/arguments.ts'
import { wrapError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import { inParallel } from '../storage/pacer.ts'
import type { ChunkStore } from './chunk-store.ts'
import { PARALLEL_CHUNKS } from './context.ts'
import {
  CHUNK_BYTES,
  chunkOffset,
  chunkParts,
  hash,
  MANIFEST_PART,
  type Manifest,
  makeManifest,
  partLength,
} from './manifest.ts'
import type { Transfer } from './transfer.ts'

/** It is read twice, once for its id and once to store it, and must not change in between. */
export type Content = Blob | Uint8Array

/** Hashing takes about this share of the time of adding. */
const HASHING_SHARE = 0.25

export function sizeOfContent(content: Content): number {
  return isBytes(content) ? content.length : content.size
}

export async function describeContent(
  runtime: Runtime,
  content: Content,
  transfer: Transfer,
): Promise<Manifest> {
  const size = sizeOfContent(content)
  const hashes: Uint8Array[] = []
  let hashed = 0
  await inParallel(chunkParts(size), PARALLEL_CHUNKS, async (part) => {
    transfer.check()
    hashes[part - 1] = await hash(runtime, await readChunk(content, part))
    hashed += partLength(size, part)
    transfer.progress(Math.floor(hashed * HASHING_SHARE), size)
  })
  return makeManifest(runtime, size, hashes)
}

/**
 * Writes the parts that storage lacks, until a listing shows them all. With `distrust`, it reads those that are
 * there first, so that adding a file again mends a damaged copy.
 */
export async function storeContent(
  chunks: ChunkStore,
  manifest: Manifest,
  content: Content,
  { transfer, distrust }: { transfer: Transfer; distrust: boolean },
): Promise<void> {
  const { id, size } = manifest
  const holding = await chunks.lookWhenSettled(id)
  if (holding.isWhole && !distrust) return
  const isStored = async (part: number): Promise<boolean> =>
    holding.hasPart(part) && (!distrust || (await chunks.read(id, part)) !== undefined)
  transfer.check()
  if (!(await isStored(MANIFEST_PART))) await chunks.write(manifest, MANIFEST_PART, manifest.bytes)
  let stored = 0
  await inParallel(chunkParts(size), PARALLEL_CHUNKS, async (part) => {
    transfer.check()
    if (!(await isStored(part))) await chunks.write(manifest, part, await readChunk(content, part))
    stored += partLength(size, part)
    // The last byte is counted when the whole call is done.
    transfer.progress(Math.floor(size * HASHING_SHARE + stored * (1 - HASHING_SHARE)) - 1, size)
  })
  await storeContent(chunks, manifest, content, { transfer, distrust: false })
}

async function readChunk(content: Content, part: number): Promise<Uint8Array> {
  const start = chunkOffset(part)
  if (isBytes(content)) return content.subarray(start, start + CHUNK_BYTES)
  try {
    return new Uint8Array(await content.slice(start, start + CHUNK_BYTES).arrayBuffer())
  } catch (cause) {
    throw wrapError('InvalidArgument', 'The file could not be read. It may have been changed or moved', cause)
  }
}
