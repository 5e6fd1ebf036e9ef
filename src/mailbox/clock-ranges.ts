import type { Reader, Writer } from '../base/binary.ts'
import { MAX_CLOCKS } from '../base/limits.ts'

/** The clocks from `start` up to, but without, `end`. */
export type Span = readonly [start: number, end: number]

/** An immutable set of Yjs's ids: for each client, spans that are in order and don't touch. */
export class ClockRanges {
  readonly byClient: ReadonlyMap<number, readonly Span[]>

  private constructor(byClient: ReadonlyMap<number, readonly Span[]>) {
    this.byClient = byClient
  }

  /** The spans may overlap and come in any order, and a client may come more than once. */
  static of(lists: Iterable<readonly [client: number, spans: readonly Span[]]>): ClockRanges {
    const gathered = new Map<number, Span[]>()
    for (const [client, spans] of lists) {
      for (const span of spans) {
        if (span[0] < span[1] && !gathered.get(client)?.push(span)) gathered.set(client, [span])
      }
    }
    for (const [client, spans] of gathered) gathered.set(client, join(spans))
    return new ClockRanges(gathered)
  }

  static read(reader: Reader): ClockRanges {
    const readSpans = (): Span[] => {
      let end = 0
      return reader.list(Infinity, () => {
        const start = end + reader.uint()
        end = start + reader.uint()
        return [start, end]
      })
    }
    return ClockRanges.of(reader.list(MAX_CLOCKS, () => [reader.uint(), readSpans()] as const))
  }

  get isEmpty(): boolean {
    return this.byClient.size === 0
  }

  without(other: ClockRanges): ClockRanges {
    return ClockRanges.of(
      [...this.byClient].map(([client, spans]) => [
        client,
        subtract(spans, other.byClient.get(client) ?? []),
      ]),
    )
  }

  write(writer: Writer): void {
    writer.list([...this.byClient], ([client, spans]) => {
      let previousEnd = 0
      writer.uint(client).list(spans, ([start, end]) => {
        writer.uint(start - previousEnd).uint(end - start)
        previousEnd = end
      })
    })
  }
}

function join(spans: Span[]): Span[] {
  const joined: Span[] = []
  for (const span of spans.sort((a, b) => a[0] - b[0])) {
    const last = joined.at(-1)
    if (!last || span[0] > last[1]) joined.push(span)
    else if (span[1] > last[1]) joined[joined.length - 1] = [last[0], span[1]]
  }
  return joined
}

function subtract(spans: readonly Span[], holes: readonly Span[]): Span[] {
  const left: Span[] = []
  let index = 0
  for (const [start, end] of spans) {
    let from = start
    for (let hole = holes[index]; hole && hole[0] < end; hole = holes[++index]) {
      if (hole[0] > from) left.push([from, hole[0]])
      from = Math.max(from, hole[1])
      // This hole may reach into the next span too.
      if (hole[1] > end) break
    }
    if (from < end) left.push([from, end])
  }
  return left
}
