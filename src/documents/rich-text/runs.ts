import * as Y from 'yjs'
import { firstItem } from '../../replica/yjs-internals.ts'
import { compareText } from '../canonical-json.ts'
import { winnerFirst } from '../stamps.ts'
import { textOfItem } from '../text/positions.ts'
import { type Erasure, isMarker, isOwnKey, type Mark, type Marker, openedBy } from './markers.ts'
import { groupOf, MARK_TYPES, type MarkType } from './marks.ts'

/** A stretch of text, or one embedded object, with no marker inside. */
export interface Run {
  readonly start: number
  text: string
  readonly embed?: unknown
  /** Winners first. Those that lose are listed too. */
  readonly marks: readonly Mark[]
}

/** The marks that apply at a place, as a walk from the start of a text finds them. */
export class OpenMarks {
  readonly #open = new Map<string, Mark | Erasure>()
  readonly #lastMarkers = new Map<string, Marker>()
  #marks: readonly Mark[] | undefined

  constructor(ytext: Y.Text) {
    for (let item = firstItem(ytext); item; item = item.right) {
      if (isMarker(item)) this.#lastMarkers.set(item.content.key, item)
    }
  }

  /** Winners first. The same array until a marker is passed. */
  get marks(): readonly Mark[] {
    if (this.#marks) return this.#marks
    const open = [...this.#open.values()]
    const erased = new Set(open.flatMap((it) => ('erases' in it ? it.erases : [])))
    this.#marks = open.filter((it): it is Mark => 'mark' in it && !erased.has(it.id)).sort(winnerFirst)
    return this.#marks
  }

  pass(item: Y.Item): void {
    if (!isMarker(item)) return
    const { key } = item.content
    // A stock binding may split a mark while a peer removes it. What is left must not run to the text's end.
    const opened = isOwnKey(key) && this.#lastMarkers.get(key) === item ? undefined : openedBy(item)
    if (opened) this.#open.set(key, opened)
    else this.#open.delete(key)
    this.#marks = undefined
  }
}

export function readRuns(ytext: Y.Text): Run[] {
  const open = new OpenMarks(ytext)
  const runs: Run[] = []
  let start = 0
  for (let item = firstItem(ytext); item; item = item.right) {
    open.pass(item)
    const text = textOfItem(item)
    if (text === '') continue
    const { marks } = open
    const last = runs.at(-1)
    if (!(item.content instanceof Y.ContentString)) {
      runs.push({
        start,
        text,
        marks,
        embed: item.content instanceof Y.ContentEmbed ? item.content.embed : null,
      })
    } else if (last?.marks === marks && !('embed' in last)) last.text += text
    else runs.push({ start, text, marks })
    start += text.length
  }
  return runs
}

export interface Piece {
  readonly mark: Mark
  readonly start: number
  end: number
}

/** Each unbroken range of each mark, by start. */
export function piecesOf(runs: readonly Run[]): Piece[] {
  const pieces: Piece[] = []
  const latest = new Map<string, Piece>()
  for (const { start, text, marks } of runs) {
    for (const mark of marks.toReversed()) {
      let piece = latest.get(mark.id)
      if (piece?.end !== start) {
        piece = { mark, start, end: start }
        latest.set(mark.id, piece)
        pieces.push(piece)
      }
      piece.end += text.length
    }
  }
  return pieces
}

/** The winner of each group, newest first. */
export function winners(marks: readonly Mark[]): MarkType[] {
  const byGroup = new Map<string, MarkType>()
  for (const { mark } of marks) if (!byGroup.has(groupOf(mark))) byGroup.set(groupOf(mark), mark)
  return [...byGroup.values()]
}

/** An order that doesn't depend on who wrote what when. */
export function byType(a: MarkType, b: MarkType): number {
  return MARK_TYPES.indexOf(a.type) - MARK_TYPES.indexOf(b.type) || compareText(groupOf(a), groupOf(b))
}
