import * as Y from 'yjs'
import type { Reader, Writer } from '../base/binary.ts'
import { decodeUpdate, type Update } from '../replica/update.ts'
import type { DeleteSet } from '../replica/yjs-internals.ts'
import { ClockRanges } from './clock-ranges.ts'

const NONE = /* @__PURE__ */ ClockRanges.of([])

/** Which edits of one document something holds. Unlike a state vector, it can have gaps, and it has the deletions. */
export class Coverage {
  static readonly NOTHING = new Coverage(NONE, NONE)
  /** The deletion of the whole document, which makes every edit needless. */
  static readonly TOMBSTONE = new Coverage(NONE, NONE)

  readonly items: ClockRanges
  readonly deletions: ClockRanges

  private constructor(items: ClockRanges, deletions: ClockRanges) {
    this.items = items
    this.deletions = deletions
  }

  static ofDocument(doc: Y.Doc): Coverage {
    const { sv, ds } = Y.snapshot(doc)
    return new Coverage(ClockRanges.of([...sv].map(([client, end]) => [client, [[0, end]]])), rangesOf(ds))
  }

  /** Throws `SerializationError` or `LimitExceeded` for an update that a replica would refuse to decode. */
  static ofUpdate(update: Update): Coverage {
    const { structs, ds } = decodeUpdate(update)
    const present = structs.filter((struct) => !(struct instanceof Y.Skip))
    const items = ClockRanges.of(
      present.map(({ id, length }) => [id.client, [[id.clock, id.clock + length]]]),
    )
    return new Coverage(items, rangesOf(ds))
  }

  static union(all: readonly Coverage[]): Coverage {
    if (all.length <= 1) return all[0] ?? Coverage.NOTHING
    if (all.includes(Coverage.TOMBSTONE)) return Coverage.TOMBSTONE
    return new Coverage(
      ClockRanges.of(all.flatMap(({ items }) => [...items.byClient])),
      ClockRanges.of(all.flatMap(({ deletions }) => [...deletions.byClient])),
    )
  }

  static read(reader: Reader): Coverage {
    return reader.uint(1)
      ? new Coverage(ClockRanges.read(reader), ClockRanges.read(reader))
      : Coverage.TOMBSTONE
  }

  get isTombstone(): boolean {
    return this === Coverage.TOMBSTONE
  }

  get isEmpty(): boolean {
    return !this.isTombstone && this.items.isEmpty && this.deletions.isEmpty
  }

  without(other: Coverage): Coverage {
    if (other.isTombstone) return Coverage.NOTHING
    if (this.isTombstone) return this
    return new Coverage(this.items.without(other.items), this.deletions.without(other.deletions))
  }

  includes(other: Coverage): boolean {
    return other.without(this).isEmpty
  }

  equals(other: Coverage): boolean {
    return this.includes(other) && other.includes(this)
  }

  write(writer: Writer): void {
    writer.byte(this.isTombstone ? 0 : 1)
    if (this.isTombstone) return
    this.items.write(writer)
    this.deletions.write(writer)
  }
}

function rangesOf({ clients }: DeleteSet): ClockRanges {
  return ClockRanges.of(
    [...clients].map(([client, ranges]) => [
      client,
      ranges.map(({ clock, len }) => [clock, clock + len] as const),
    ]),
  )
}
