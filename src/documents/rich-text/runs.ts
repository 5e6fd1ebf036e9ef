import * as Y from 'yjs'
import { firstItem } from '../../replica/yjs-internals.ts'
import { compareText } from '../canonical-json.ts'
import { winnerFirst } from '../stamps.ts'
import { textOfItem } from '../text/positions.ts'
import { isMarker, isOwnKey, type Mark, type Marker, openedBy } from './markers.ts'
import { groupOf, MARK_TYPES, type MarkType } from './marks.ts'

/** A stretch of text with the same marks, or one embedded object. */
export interface Run {
  readonly start: number
  text: string
  readonly embed?: unknown
  /** Winners first. Those that lose are listed too. */
  readonly marks: readonly Mark[]
}

const NO_MARKS: readonly Mark[] = []

/** The marks that apply at a place, as a walk from the start of a text finds them. */
export class OpenMarks {
  readonly #openers: Map<string, Marker>
  /** Openers that are known to be followed by another marker with their key. */
  readonly #closed: Set<Marker>
  #marks: readonly Mark[] | undefined

  /** With `start`, a copy that walks on by itself. */
  constructor(start?: OpenMarks) {
    this.#openers = new Map(start ? start.#openers : [])
    this.#closed = start ? start.#closed : new Set()
  }

  /** Winners first. The same array until a marker is passed. */
  get marks(): readonly Mark[] {
    this.#marks ??= this.#openers.size === 0 ? NO_MARKS : this.#read()
    return this.#marks
  }

  pass(item: Y.Item): void {
    if (!isMarker(item)) return
    const { key, value } = item.content
    if (value === null) this.#openers.delete(key)
    else this.#openers.set(key, item)
    this.#marks = undefined
  }

  #read(): Mark[] {
    const marks: Mark[] = []
    let erased: string[] = []
    for (const opener of this.#openers.values()) {
      const opened = openedBy(opener)
      if (!opened || !this.#isClosed(opener)) continue
      if ('erases' in opened) erased = erased.concat(opened.erases)
      else marks.push(opened)
    }
    const hidden = erased.length > 0 ? new Set(erased) : undefined
    return (hidden ? marks.filter(({ id }) => !hidden.has(id)) : marks).sort(winnerFirst)
  }

  /** A stock binding may split a mark while a peer removes it. What is left must not run to the text's end. */
  #isClosed(opener: Marker): boolean {
    const { key } = opener.content
    if (!isOwnKey(key) || this.#closed.has(opener)) return true
    let item = opener.right
    while (item && !(isMarker(item) && item.content.key === key)) item = item.right
    if (item) this.#closed.add(opener)
    else this.#openers.delete(key)
    return item !== null
  }
}

export function readRuns(ytext: Y.Text): Run[] {
  const open = new OpenMarks()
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
