import * as Y from 'yjs'
import { outgoing } from '../replica/collected.ts'
import { historyMarks } from '../replica/kept-history.ts'
import type { Update } from '../replica/update.ts'
import { byClientDescending, encodeRuns, type Run } from '../replica/write-update.ts'
import { type Struct, structsBetween } from '../replica/yjs-internals.ts'
import { ClockRanges, type Span } from './clock-ranges.ts'
import type { Coverage } from './coverage.ts'

/** Exactly the edits that `coverage` names, all of which `doc` must have. Content that has been deleted since is left out. */
export function encodeCoverage(doc: Y.Doc, { items, deletions }: Coverage): Update {
  const runs = [...withHistoryMark(doc, items).byClient]
    .sort(byClientDescending)
    .map(([client, spans]) => runOf(doc, client, spans))
  const ranges = [...deletions.byClient].map(
    ([client, spans]) => [client, spans.map(([clock, end]) => ({ clock, len: end - clock }))] as const,
  )
  return encodeRuns(runs, new Map(ranges))
}

function withHistoryMark(doc: Y.Doc, items: ClockRanges): ClockRanges {
  const marks = historyMarks(doc).map(({ id, length }): [number, Span[]] => [
    id.client,
    [[id.clock, id.clock + length]],
  ])
  return marks.length > 0 ? ClockRanges.of([...items.byClient, ...marks]) : items
}

function runOf(doc: Y.Doc, client: number, spans: readonly Span[]): Run {
  const structs = spans.flatMap((span, index): Run['structs'] => {
    const touched = structsBetween(doc, client, ...span)
    const inside = outgoing(doc, touched).map((it) => clip(it, span))
    const gapStart = spans[index - 1]?.[1]
    if (gapStart === undefined) return inside
    return [new Y.Skip(Y.createID(client, gapStart), span[0] - gapStart), ...inside]
  })
  return { client, clock: spans[0]?.[0] ?? 0, structs }
}

/** The struct, or a copy of as much of it as lies in the span. */
function clip(struct: Struct, span: Span): Struct {
  const { client, clock } = struct.id
  const [start, end] = [Math.max(span[0], clock), Math.min(span[1], clock + struct.length)]
  if (end - start === struct.length) return struct
  const id = Y.createID(client, start)
  if (!(struct instanceof Y.Item)) return new Y.GC(id, end - start)
  const whole = struct.content.copy()
  const content = start > clock ? whole.splice(start - clock) : whole
  if (content.getLength() > end - start) content.splice(end - start)
  const origin = start > clock ? Y.createID(client, start - 1) : struct.origin
  return new Y.Item(id, null, origin, null, struct.rightOrigin, struct.parent, struct.parentSub, content)
}
