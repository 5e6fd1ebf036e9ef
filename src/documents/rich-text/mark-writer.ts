import * as Y from 'yjs'
import { utf8 } from '../../base/bytes.ts'
import {
  type Content,
  clockOf,
  firstItem,
  forgetKnownPositions,
  insertItem,
} from '../../replica/yjs-internals.ts'
import { checkEditSize } from '../document-handle.ts'
import { stampAfter, storedId } from '../stamps.ts'
import { textOfItem, visibleLength } from '../text/positions.ts'
import {
  type Attribute,
  erasureAttribute,
  isMarker,
  type Mark,
  type Marker,
  markAttribute,
  openedBy,
} from './markers.ts'
import { growsAtEnd, isStyle, type MarkType } from './marks.ts'
import { OpenMarks, piecesOf, readRuns } from './runs.ts'

/** Decides whether new text takes a mark of the character before it. `usually` is what typing would do. */
export type Inherits = (mark: MarkType, usually: boolean) => boolean

/**
 * Edits a `Y.Text` item by item, with checked arguments. Yjs's own `insert` and `format` would add markers
 * to existing attributes, and those come out wrong when peers edit the same attribute. While a writer is in use,
 * nothing else may edit the text.
 */
export class MarkWriter {
  readonly #ytext: Y.Text
  readonly #transaction: Y.Transaction
  /** Where the last walk ended, so that any number of edits from left to right take one walk in all. */
  #walk: { item: Y.Item | null; position: number; readonly open: OpenMarks } | undefined

  constructor(ytext: Y.Text, transaction: Y.Transaction) {
    this.#ytext = ytext
    this.#transaction = transaction
  }

  /** Returns the mark's id. */
  format(start: number, end: number, mark: MarkType, id = this.#nextId()): string {
    let highest = 0
    for (let item = firstItem(this.#ytext); item; item = item.right) {
      const opened = isMarker(item) ? openedBy(item) : undefined
      if (opened && 'stamp' in opened) highest = Math.max(highest, opened.stamp)
    }
    const attribute = markAttribute(id, stampAfter(highest), mark)
    checkEditSize('mark', utf8(attribute[1]).length)
    this.#enclose(start, end, attribute, growsAtEnd(mark))
    return id
  }

  /** Takes the marks that `matches` picks off a range. */
  unformat(start: number, end: number, matches: (mark: Mark) => boolean): void {
    const pieces = piecesOf(readRuns(this.#ytext)).filter(({ mark }) => matches(mark))
    const remaining = new Set(
      pieces.filter((it) => it.start < start || it.end > end).map(({ mark }) => mark.id),
    )
    const [shortened, removed] = [new Set<string>(), new Set<string>()]
    for (const { mark, ...piece } of pieces) {
      const [from, to] = [Math.max(start, piece.start), Math.min(end, piece.end)]
      if (from >= to) continue
      if (mark.isPlain) {
        this.#ytext.format(from, to - from, { [mark.key]: null })
        this.#walk = undefined
      } else if (remaining.has(mark.id)) shortened.add(mark.id)
      else removed.add(mark.id)
    }
    if (shortened.size > 0) this.#enclose(start, end, erasureAttribute(this.#nextId(), [...shortened]), true)
    if (removed.size > 0) this.remove(removed)
  }

  /** Deletes the markers of these marks, and of erasures that concern no others. */
  remove(ids: ReadonlySet<string>): void {
    const keys = new Set<string>()
    this.#walk = undefined
    for (let item = firstItem(this.#ytext); item; item = item.right) {
      if (!isMarker(item)) continue
      const opened = openedBy(item)
      if (opened && 'erases' in opened && opened.erases.every((id) => ids.has(id))) keys.add(item.content.key)
      if (opened && 'mark' in opened && !opened.isPlain && ids.has(opened.id)) keys.add(item.content.key)
      if (keys.has(item.content.key)) item.delete(this.#transaction)
    }
  }

  /** Inserts text or an embedded object, and returns the marks that it has. */
  insert(position: number, value: string | object, inherits: Inherits = (_, usually) => usually): Mark[] {
    const previous = this.#itemBefore(position)
    const open = new OpenMarks(this.#walk?.open)
    // Every place between the two characters at which the marks differ.
    const places = [{ left: previous, marks: open.marks }]
    let next = this.#after(previous)
    for (; next && visibleLength(next) === 0; next = next.right) {
      if (!isMarker(next)) places.pop()
      open.pass(next)
      places.push({ left: next, marks: open.marks })
    }
    const [first] = places as [(typeof places)[number]]
    const following = new Set(next ? open.marks.map(({ id }) => id) : [])
    // A custom mark on a line break is usually that line's format, which the next line doesn't share.
    const startsLine = previous !== null && textOfItem(previous).endsWith('\n')
    const wanted = first.marks.filter(({ id, mark }) =>
      inherits(mark, following.has(id) || (growsAtEnd(mark) && !(startsLine && mark.type === 'custom'))),
    )
    const exact = places.findLast(
      ({ marks }) => marks.length === wanted.length && marks.every(({ id }, at) => id === wanted[at]?.id),
    )
    const content = typeof value === 'string' ? new Y.ContentString(value) : new Y.ContentEmbed(value)
    const end = position + content.getLength()
    this.#insertAfter((exact ?? first).left, content)
    if (!exact) {
      const unwanted = new Set(first.marks.filter((mark) => !wanted.includes(mark)).map(({ id }) => id))
      this.unformat(position, end, ({ id }) => unwanted.has(id))
    }
    return wanted
  }

  /** The new text takes the marks of the first character that it replaces. */
  replace(position: number, length: number, text: string): void {
    this.#insertAfter(this.#endOfGap(position), new Y.ContentString(text))
    this.delete(position + text.length, length)
  }

  /**
   * Unlike Yjs, this leaves the markers of a style whose text is all gone, since a peer may be typing between them.
   * Any other mark holds words of its own, and those must go with its text.
   */
  delete(position: number, length: number): void {
    const previous = this.#itemBefore(position)
    const latest = new Map<string, Marker>()
    let rest = length
    for (
      let item = this.#after(previous);
      item && (rest > 0 || visibleLength(item) === 0);
      item = item.right
    ) {
      if (isMarker(item)) {
        const emptied = latest.get(item.content.key)
        if (emptied && holdsWords(emptied)) emptied.delete(this.#transaction)
        latest.set(item.content.key, item)
      } else if (visibleLength(item) > 0) {
        this.#splitAt(item, rest)
        rest -= item.length
        item.delete(this.#transaction)
      }
    }
    forgetKnownPositions(this.#ytext)
  }

  #enclose(start: number, end: number, [key, value]: Attribute, closesLate: boolean): void {
    // Yjs types an attribute's value as an object, though any JSON works.
    const marker = (value: unknown): Y.ContentFormat => new Y.ContentFormat(key, value as object)
    this.#insertAfter(this.#endOfGap(start), marker(value))
    this.#insertAfter(closesLate ? this.#endOfGap(end) : this.#itemBefore(end), marker(null))
  }

  /** The item that ends with the character before `position`, split there if need be. */
  #itemBefore(position: number): Y.Item | null {
    if (!this.#walk || this.#walk.position > position)
      this.#walk = { item: null, position: 0, open: new OpenMarks() }
    const walk = this.#walk
    for (let item = this.#after(walk.item); item && walk.position < position; item = item.right) {
      if (visibleLength(item) === 0) walk.open.pass(item)
      else {
        this.#splitAt(item, position - walk.position)
        walk.position += item.length
      }
      walk.item = item
    }
    return walk.item
  }

  #after(item: Y.Item | null): Y.Item | null {
    return item ? item.right : firstItem(this.#ytext)
  }

  #splitAt({ id, length }: Y.Item, offset: number): void {
    if (offset < length) Y.getItemCleanStart(this.#transaction, Y.createID(id.client, id.clock + offset))
  }

  /** The last of the markers and tombstones before the character at `position`. */
  #endOfGap(position: number): Y.Item | null {
    let left = this.#itemBefore(position)
    let next = this.#after(left)
    for (; next && visibleLength(next) === 0; next = next.right) left = next
    return left
  }

  #insertAfter(left: Y.Item | null, content: Content): void {
    insertItem(this.#transaction, this.#ytext, left, content)
    forgetKnownPositions(this.#ytext)
  }

  #nextId(): string {
    const { doc } = this.#transaction
    return storedId(doc.clientID, clockOf(doc, doc.clientID))
  }
}

/** True also for a value that no reader understands. */
function holdsWords(marker: Marker): boolean {
  const opened = openedBy(marker)
  return opened ? 'mark' in opened && !isStyle(opened.mark) : Boolean(marker.content.value)
}
