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

function textsIn(node: unknown): Y.Text[] {
  if (node instanceof Y.Text) return [node]
  return node instanceof Y.XmlFragment ? node.toArray().flatMap(textsIn) : []
}

function countIn(node: unknown): number {
  return textsIn(node).reduce((count, text) => count + text.length, 0)
}

function pinAt(root: Y.Text | Y.XmlFragment, position: number): Y.RelativePosition | undefined {
  let rest = position
  for (const text of textsIn(root)) {
    if (rest <= text.length) return Y.createRelativePositionFromTypeIndex(text, rest)
    rest -= text.length
  }
  return undefined
}

function countBefore(type: { parent: unknown }, index: number): number {
  const children: unknown[] = type instanceof Y.XmlFragment ? type.slice(0, index) : []
  let count = type instanceof Y.Text ? index : children.reduce<number>((sum, node) => sum + countIn(node), 0)
  for (let node = type; node.parent instanceof Y.XmlFragment; node = node.parent) {
    for (let left = (node as Y.XmlElement).prevSibling; left; left = left.prevSibling) count += countIn(left)
  }
  return count
}
