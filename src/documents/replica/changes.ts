import { writeVarUint } from 'lib0/encoding'
import * as Y from 'yjs'
import type { Update } from './update.ts'

export interface Range {
  clock: number
  len: number
}

/** From about here on, Yjs's second encoding is the smaller one. */
const MIN_ITEMS_FOR_V2 = 32

/**
 * Remembers which part of a document changed, so that any number of transactions can be encoded later as
 * one update. Unlike a diff against a state vector, that update carries only the new deletions.
 */
export class Changes {
  /** For each client, the clock from which its items are new. */
  readonly #since = new Map<number, number>()
  readonly #deleted = new Map<number, Range[]>()

  /** All that `doc` has integrated. */
  static everything(doc: Y.Doc): Changes {
    const changes = new Changes()
    for (const client of doc.store.clients.keys()) changes.addItems(client, 0)
    for (const [client, ranges] of Y.createDeleteSetFromStructStore(doc.store).clients) {
      changes.addDeletions(client, ranges)
    }
    return changes
  }

  get isEmpty(): boolean {
    return this.#since.size === 0 && this.#deleted.size === 0
  }

  /** Returns whether the transaction changed anything. */
  addTransaction({ beforeState, afterState, deleteSet }: Y.Transaction): boolean {
    let changed = deleteSet.clients.size > 0
    afterState.forEach((clock, client) => {
      const before = beforeState.get(client) ?? 0
      if (clock === before) return
      this.addItems(client, before)
      changed = true
    })
    deleteSet.clients.forEach((ranges, client) => void this.addDeletions(client, ranges))
    return changed
  }

  add(other: Changes): void {
    for (const [client, clock] of other.#since) this.addItems(client, clock)
    for (const [client, ranges] of other.#deleted) this.addDeletions(client, ranges)
  }

  addItems(client: number, since: number): void {
    if (since < (this.#since.get(client) ?? Infinity)) this.#since.set(client, since)
  }

  addDeletions(client: number, ranges: readonly Range[]): void {
    if (ranges.length === 0) return
    const known = this.#deleted.get(client) ?? []
    this.#deleted.set(client, known)
    for (const { clock, len } of ranges) {
      const last = known.at(-1)
      // Runs of Backspace or Delete stay one range.
      if (last && (clock + len === last.clock || last.clock + last.len === clock)) {
        last.clock = Math.min(last.clock, clock)
        last.len += len
      } else known.push({ clock, len })
    }
  }

  /** The new items of each client, as `doc` has them now. */
  runs(doc: Y.Doc): { client: number; clock: number; items: (Y.Item | Y.GC)[] }[] {
    return [...this.#since]
      .filter(([client, clock]) => clock < Y.getState(doc.store, client))
      .sort(byClientDescending)
      .map(([client, clock]) => {
        const all = doc.store.clients.get(client) ?? []
        return { client, clock, items: all.slice(Y.findIndexSS(all, clock)) }
      })
  }

  /** The changed part as `doc` has it now, in whichever encoding suits its size. */
  encode(doc: Y.Doc): Update {
    const runs = this.runs(doc)
    const itemCount = runs.reduce((count, run) => count + run.items.length, 0)

    const write = (encoder: Y.UpdateEncoderV1 | Y.UpdateEncoderV2): Uint8Array => {
      writeVarUint(encoder.restEncoder, runs.length)
      for (const { client, clock, items } of runs) {
        writeVarUint(encoder.restEncoder, items.length)
        encoder.writeClient(client)
        writeVarUint(encoder.restEncoder, clock)
        for (const item of items) item.write(encoder, Math.max(0, clock - item.id.clock))
      }
      this.#writeDeletions(encoder)
      return encoder.toUint8Array()
    }

    if (itemCount >= MIN_ITEMS_FOR_V2) {
      const bytes = write(new Y.UpdateEncoderV2())
      // Peers refuse more items than bytes, since that is also what a decoding bomb looks like.
      if (bytes.length >= itemCount) return { encoding: 2, bytes }
    }
    return { encoding: 1, bytes: write(new Y.UpdateEncoderV1()) }
  }

  #writeDeletions(encoder: Y.UpdateEncoderV1 | Y.UpdateEncoderV2): void {
    writeVarUint(encoder.restEncoder, this.#deleted.size)
    for (const [client, unsorted] of [...this.#deleted].sort(byClientDescending)) {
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
}

function byClientDescending(a: [number, unknown], b: [number, unknown]): number {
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
