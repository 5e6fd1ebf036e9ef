import type Quill from 'quill'
import QuillCursors from 'quill-cursors'
import * as Y from 'yjs'
import type { RichTextDoc } from '../../documents/rich-text/rich-text-doc.ts'

export interface Selection {
  readonly index: number
  readonly length: number
}

/** A selection that stays on its characters, in the shape that Yjs's editor bindings share. */
export interface Anchors {
  readonly anchor: Y.RelativePosition
  readonly head: Y.RelativePosition
}

/** With `endSticksLeft`, what a peer types at the caret lands after it, so two typists don't mix letters. */
export function anchorsOf(
  { ytext }: RichTextDoc,
  { index, length }: Selection,
  endSticksLeft = false,
): Anchors {
  const at = (position: number, sticksLeft: boolean): Y.RelativePosition =>
    Y.createRelativePositionFromTypeIndex(ytext, Math.min(position, ytext.length), sticksLeft ? -1 : 0)
  const head = at(index + length, endSticksLeft)
  return { anchor: length === 0 ? head : at(index, false), head }
}

/** Undefined while the text that they point at hasn't arrived. */
export function selectionOf({ ydoc, ytext }: RichTextDoc, { anchor, head }: Anchors): Selection | undefined {
  const [from, to] = [anchor, head].map((it) => Y.createAbsolutePositionFromRelativePosition(it, ydoc))
  if (from?.type !== ytext || to?.type !== ytext) return undefined
  return { index: Math.min(from.index, to.index), length: Math.abs(to.index - from.index) }
}

/** Draws the other users' cursors over an editor. */
export class RemoteCursors {
  readonly #doc: RichTextDoc
  readonly #cursors: QuillCursors

  constructor(quill: Quill, doc: RichTextDoc) {
    this.#doc = doc
    // Null turns off the module's extra selection events, though its types don't say so.
    this.#cursors = new QuillCursors(quill, { selectionChangeSource: null as unknown as string })
    quill.container.lastElementChild?.setAttribute('aria-hidden', 'true')
    doc.awareness.on('change', this.draw)
  }

  readonly draw = (): void => {
    const { awareness } = this.#doc
    const gone = new Map(this.#cursors.cursors().map((cursor) => [cursor.id, cursor]))
    for (const [client, { user, cursor }] of awareness.getStates()) {
      const selection = client !== awareness.clientID && user && cursor && selectionOf(this.#doc, cursor)
      if (!selection) continue
      const id = String(client)
      const drawn = gone.get(id)
      gone.delete(id)
      if (drawn?.name !== user.name || drawn?.color !== user.color) this.#cursors.removeCursor(id)
      this.#cursors.createCursor(id, user.name, user.color)
      this.#cursors.moveCursor(id, selection)
    }
    for (const id of gone.keys()) this.#cursors.removeCursor(id)
  }

  close(): void {
    this.#doc.awareness.off('change', this.draw)
    this.#cursors.destroy()
  }
}
