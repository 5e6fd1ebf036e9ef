import * as Y from 'yjs'
import { outgoing } from './collected.ts'
import type { Update } from './update.ts'
import {
  byClientDescending,
  encodeRuns,
  encodeRunsAsV1,
  offsetIn,
  type Range,
  type Run,
} from './write-update.ts'
import { clockOf, type Struct, structsBetween, structsByClient } from './yjs-internals.ts'

export type { Range }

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
    for (const client of structsByClient(doc).keys()) changes.addItems(client, 0)
    for (const [client, ranges] of Y.snapshot(doc).ds.clients) {
      changes.addDeletions(client, ranges)
    }
    return changes
  }

  get isEmpty(): boolean {
    return this.#since.size === 0 && this.#deleted.size === 0
  }

  get hasDeletions(): boolean {
    return this.#deleted.size > 0
  }

  hasItem({ client, clock }: Y.ID): boolean {
    return clock >= (this.#since.get(client) ?? Infinity)
  }

  /** Returns whether the transaction changed anything. It need not have ended. */
  addTransaction({ doc, beforeState, afterState, deleteSet }: Y.Transaction): boolean {
    let changed = deleteSet.clients.size > 0
    structsByClient(doc).forEach((_, client) => {
      const before = beforeState.get(client) ?? 0
      if ((afterState.size > 0 ? (afterState.get(client) ?? 0) : clockOf(doc, client)) === before) return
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

  /** The deleted structs, as `doc` has them now. */
  deletedStructs(doc: Y.Doc): Struct[] {
    return [...this.#deleted].flatMap(([client, ranges]) =>
      ranges.flatMap(({ clock, len }) => structsBetween(doc, client, clock, clock + len)),
    )
  }

  /** Whether all that `doc` has deleted in the changed part is deleted in `other` too. */
  deletionsHoldIn(other: Y.Doc, doc: Y.Doc): boolean {
    const touched = [...this.#runs(doc).flatMap(({ structs }) => structs), ...this.deletedStructs(doc)]
    return touched.every(
      ({ id, length, deleted }) =>
        !deleted || structsBetween(other, id.client, id.clock, id.clock + length).every((it) => it.deleted),
    )
  }

  /** Whether `other` already has all of these changes, which were made to `doc`. */
  areIn(other: Y.Doc, doc: Y.Doc): boolean {
    return (
      [...this.#since.keys()].every((client) => clockOf(other, client) >= clockOf(doc, client)) &&
      this.deletedStructs(other).every(({ deleted }) => deleted)
    )
  }

  /** `matches` is also told the offset from which an item is new. */
  everyNewItem(doc: Y.Doc, matches: (item: Y.Item, from: number) => boolean): boolean {
    return this.#runs(doc).every(({ clock, structs }) =>
      structs.every((it) => !(it instanceof Y.Item) || matches(it, offsetIn(it, clock))),
    )
  }

  /**
   * The changed part as `doc` has it now, in whichever encoding suits its size. Deleted content that `doc` still
   * holds, as for undo, is left out.
   */
  encode(doc: Y.Doc): Update {
    const runs = this.#runs(doc).map((run) => ({ ...run, structs: outgoing(doc, run.structs) }))
    return encodeRuns(runs, this.#deleted)
  }

  /**
   * For a document that app code has edited. `substitute` returns what to write for an item, which is new from
   * the offset `from` on. Only Yjs's first encoding copes with such things as a number for a key.
   */
  encodeWith(doc: Y.Doc, withDeleted: boolean, substitute: (item: Y.Item, from: number) => Struct): Update {
    const runs = this.#runs(doc).map(({ client, clock, structs }) => ({
      client,
      clock,
      structs: outgoing(doc, structs, withDeleted).map((it) =>
        it instanceof Y.Item ? substitute(it, offsetIn(it, clock)) : it,
      ),
    }))
    return encodeRunsAsV1(runs, this.#deleted)
  }

  #runs(doc: Y.Doc): Run<Struct>[] {
    return [...this.#since]
      .sort(byClientDescending)
      .map(([client, clock]) => ({ client, clock, structs: structsBetween(doc, client, clock) }))
      .filter(({ structs }) => structs.length > 0)
  }
}
