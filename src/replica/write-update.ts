// Yjs encodes a document from a state vector to its end. This writes any choice of structs and deletions.

import { writeVarUint } from 'lib0/encoding'
import * as Y from 'yjs'
import type { Update } from './update.ts'
import type { Struct } from './yjs-internals.ts'

export interface Range {
  clock: number
  len: number
}

/** One client's structs, with a `Skip` for each gap. The first may begin before `clock`. */
export interface Run<Kind = Struct | Y.Skip> {
  readonly client: number
  readonly clock: number
  readonly structs: readonly Kind[]
}

/** For each client, ranges in any order. */
type Deletions = ReadonlyMap<number, Range[]>
type Encoder = Y.UpdateEncoderV1 | Y.UpdateEncoderV2

/** From about here on, Yjs's second encoding is the smaller one. */
const MIN_ITEMS_FOR_V2 = 32

/** In whichever encoding suits its size. `runs` are in descending order of their clients. */
export function encodeRuns(runs: readonly Run[], deletions: Deletions): Update {
  const itemCount = runs.reduce((count, run) => count + run.structs.length, 0)
  if (itemCount >= MIN_ITEMS_FOR_V2) {
    const bytes = write(new Y.UpdateEncoderV2(), runs, deletions)
    // Peers refuse more items than bytes, since that is also what a decoding bomb looks like.
    if (bytes.length >= itemCount) return { encoding: 2, bytes }
  }
  return encodeRunsAsV1(runs, deletions)
}

export function encodeRunsAsV1(runs: readonly Run[], deletions: Deletions): Update {
  return { encoding: 1, bytes: write(new Y.UpdateEncoderV1(), runs, deletions) }
}

function write(encoder: Encoder, runs: readonly Run[], deletions: Deletions): Uint8Array {
  writeVarUint(encoder.restEncoder, runs.length)
  for (const { client, clock, structs } of runs) {
    writeVarUint(encoder.restEncoder, structs.length)
    encoder.writeClient(client)
    writeVarUint(encoder.restEncoder, clock)
    for (const struct of structs) struct.write(encoder, offsetIn(struct, clock))
  }
  writeDeletions(encoder, deletions)
  return encoder.toUint8Array()
}

function writeDeletions(encoder: Encoder, deletions: Deletions): void {
  writeVarUint(encoder.restEncoder, deletions.size)
  for (const [client, unsorted] of [...deletions].sort(byClientDescending)) {
    const ranges = joinRanges(unsorted)
    encoder.resetDsCurVal()
    writeVarUint(encoder.restEncoder, client)
    writeVarUint(encoder.restEncoder, ranges.length)
    for (const { clock, len } of ranges) {
      encoder.writeDsClock(clock)
      encoder.writeDsLen(len)
    }
  }
}

export function offsetIn(struct: Struct | Y.Skip, clock: number): number {
  return Math.max(0, clock - struct.id.clock)
}

export function byClientDescending(a: [number, unknown], b: [number, unknown]): number {
  return b[0] - a[0]
}

function joinRanges(ranges: Range[]): Range[] {
  const joined: Range[] = []
  for (const { clock, len } of ranges.sort((a, b) => a.clock - b.clock)) {
    const last = joined.at(-1)
    if (last && clock <= last.clock + last.len) last.len = Math.max(last.len, clock + len - last.clock)
    else joined.push({ clock, len })
  }
  return joined
}
