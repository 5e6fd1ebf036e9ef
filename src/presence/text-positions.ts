import * as Y from 'yjs'
import { firstItem } from '../replica/yjs-internals.ts'
import { toPins } from './pins.ts'
import type { Cursor, Pins, Span } from './presence-state.ts'

/** Turns numbers into pins and back in one open document. In XML, a number counts characters of text. */
export class TextPositions {
  readonly #ydoc: Y.Doc
  readonly #ytext: Y.Text | undefined
  /** For cursors whose owner doesn't have the text: the characters they were on when we first could tell. */
  readonly #pinnedHere = new WeakMap<Cursor, Pins>()

  constructor(ydoc: Y.Doc, ytext: Y.Text | undefined) {
    this.#ydoc = ydoc
    this.#ytext = ytext
  }

  /** Undefined while the text is shorter than that, or has never had content: it may still be loading. */
  pin({ anchor, head }: Span<number>): Pins | undefined {
    const root = this.#root()
    if (!root || !firstItem(root)) return undefined
    return toPins({ anchor: pinAt(root, anchor), head: pinAt(root, head) })
  }

  /** What an editor may be given. Resolving the name of an unknown root would create that root. */
  pinsOf(cursor: Cursor): Pins | undefined {
    const pins = cursor.pins ?? this.#pinnedHere.get(cursor) ?? this.pin(cursor)
    if (!pins) return undefined
    if (!cursor.pins) this.#pinnedHere.set(cursor, pins)
    const isKnown = ({ tname }: Y.RelativePosition): boolean => tname === null || this.#ydoc.share.has(tname)
    return isKnown(pins.anchor) && isKnown(pins.head) ? pins : undefined
  }

  /** Where the cursor is now. Until its characters have arrived, the nearest place to where it was put. */
  locate(cursor: Cursor): Span<number> {
    const pins = this.pinsOf(cursor)
    const find = (end: keyof Pins): number => {
      const found = pins && Y.createAbsolutePositionFromRelativePosition(pins[end], this.#ydoc)
      if (found && (!this.#ytext || found.type === this.#ytext)) return countBefore(found.type, found.index)
      const root = this.#root()
      return root ? Math.min(cursor[end], countIn(root)) : cursor[end]
    }
    const head = find('head')
    const isCaret = pins && Y.compareRelativePositions(pins.anchor, pins.head)
    return { anchor: isCaret ? head : find('anchor'), head }
  }

  /** A document of the app's own layout has a text only if exactly one root can be meant. */
  #root(): Y.Text | Y.XmlFragment | undefined {
    if (this.#ytext) return this.#ytext
    const roots = Array.from<unknown>(this.#ydoc.share.values()).filter(holdsText)
    return roots.length === 1 ? roots[0] : undefined
  }
}

function holdsText(type: unknown): type is Y.Text | Y.XmlFragment {
  return type instanceof Y.Text || type instanceof Y.XmlFragment
}

/** Part of a shared type: `characters` of text from `index` on, or with none, the place before a node or at the end. */
interface Stretch {
  readonly type: unknown
  readonly index: number
  readonly characters: number
  readonly takesCaret: boolean
}

/** In the order of reading. Lexical nests its paragraphs in an `XmlText`, and ProseMirror in a fragment. */
function* stretchesOf(type: unknown): Generator<Stretch> {
  if (!holdsText(type)) return
  if (type instanceof Y.Text && !(type instanceof Y.XmlText)) {
    yield { type, index: 0, characters: type.length, takesCaret: true }
    return
  }
  let index = 0
  for (let item = firstItem(type); item; item = item.right) {
    if (item.deleted || !item.countable) continue
    const takesCaret = item.content instanceof Y.ContentString
    yield { type, index, characters: takesCaret ? item.length : 0, takesCaret }
    if (item.content instanceof Y.ContentType) yield* stretchesOf(item.content.type)
    index += item.length
  }
  yield { type, index, characters: 0, takesCaret: index === 0 && type instanceof Y.Text }
}

function countIn(root: unknown): number {
  let count = 0
  for (const { characters } of stretchesOf(root)) count += characters
  return count
}

function pinAt(root: unknown, position: number): Y.RelativePosition | undefined {
  let rest = position
  for (const { type, index, characters, takesCaret } of stretchesOf(root)) {
    if (takesCaret && rest <= characters)
      return Y.createRelativePositionFromTypeIndex(type as Y.Text, index + rest)
    rest -= characters
  }
  return undefined
}

function countBefore(target: { parent: unknown }, targetIndex: number): number {
  let root = target
  while (root.parent instanceof Y.XmlFragment || root.parent instanceof Y.XmlText) root = root.parent
  let count = 0
  for (const { type, index, characters } of stretchesOf(root)) {
    if (type === target && targetIndex <= index + characters) return count + targetIndex - index
    count += characters
  }
  return count
}
