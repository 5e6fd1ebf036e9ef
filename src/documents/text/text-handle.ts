import type * as Y from 'yjs'
import { checkInteger, checkString } from '../../base/arguments.ts'
import { toWellFormed, utf8 } from '../../base/bytes.ts'
import { MAX_EDIT_BYTES } from '../../base/limits.ts'
import { ROOT_NAMES } from '../../replica/kinds.ts'
import type { Update } from '../../replica/update.ts'
import { checkEditSize, DocumentHandle } from '../document-handle.ts'
import type { DocumentHost } from '../document-view.ts'
import { makeSeed } from '../seed.ts'
import { checkPosition, plainText } from './positions.ts'
import { type Splice, textDifference } from './text-difference.ts'

type TextKind = 'text' | 'richText'

/** One character, which may be a surrogate pair. */
export const KEYSTROKE_LENGTH = 2

/** What plain and rich text share. Positions count UTF-16 code units, as the DOM does. */
export abstract class TextHandle extends DocumentHandle {
  readonly ytext: Y.Text

  /** @internal */
  constructor(kind: TextKind, id: string, replicaId?: string, host?: DocumentHost) {
    super(kind, id, replicaId, host)
    this.ytext = this.ydoc.getText(ROOT_NAMES[kind])
    this.view.mergeStored = (showStored) =>
      this.view.editsOnLoad ? this.#setAgainAfter(showStored) : showStored()
  }

  get length(): number {
    return this.ytext.length
  }

  getText(): string {
    return plainText(this.ytext)
  }

  isEmpty(): boolean {
    return this.ytext.length === 0
  }

  /** Throws `InvalidArgument` for a position out of range or inside a surrogate pair. */
  insert(position: number, text: string): void {
    this.view.checkEditable()
    checkPosition('position', position, this.ytext)
    this.#edit([{ position, remove: 0, insert: checkText('text', text) }])
  }

  /** Throws `InvalidArgument` if either end is out of range or inside a surrogate pair. */
  delete(position: number, length: number): void {
    this.view.checkEditable()
    checkPosition('position', position, this.ytext)
    checkInteger('length', length, 0, this.ytext.length - position)
    checkPosition('position + length', position + length, this.ytext)
    this.#edit([{ position, remove: length, insert: '' }])
  }

  /** Applies only the difference, so that peers' concurrent edits elsewhere survive. */
  setText(text: string): void {
    this.view.checkEditable()
    const splices = textDifference(this.getText(), checkText('text', text))
    if (this.view.isLoading) this.view.editsOnLoad = true
    this.#edit(splices)
  }

  /** @internal Returns a function that changes the `Y.Text` in this transaction, with checked arguments. */
  protected splicer(_: Y.Transaction): (splice: Splice) => void {
    return ({ position, remove, insert }) => {
      if (remove > 0) this.ytext.delete(position, remove)
      if (insert !== '') this.ytext.insert(position, insert)
    }
  }

  /** @internal Returns a function that puts the present formats on the same text once it is written anew. */
  protected saveFormats(): () => void {
    return () => {}
  }

  #edit(splices: readonly Splice[]): void {
    const isKeystroke = splices.every(
      ({ remove, insert }) => Math.max(remove, insert.length) <= KEYSTROKE_LENGTH,
    )
    this.view.edit(
      (transaction) => {
        const apply = this.splicer(transaction)
        for (const splice of splices) {
          apply(splice)
          const { position, remove: length, insert: text } = splice
          if (length > 0) this.view.describe({ type: 'delete', position, length })
          if (text !== '') this.view.describe({ type: 'insert', position, text })
        }
      },
      isKeystroke ? 'keystroke' : 'step',
    )
  }

  /** Takes the early text out first, so that stored characters which stay keep their identity. */
  #setAgainAfter(showStored: () => void): void {
    const text = this.getText()
    const restoreFormats = this.saveFormats()
    this.view.editOnLoad(() => this.ytext.delete(0, this.ytext.length), 'ignored')
    showStored()
    this.view.undoHistory.clear()
    this.view.editOnLoad((transaction) => {
      textDifference(this.getText(), text).forEach(this.splicer(transaction))
      restoreFormats()
    })
  }
}

function checkText(name: string, text: unknown): string {
  checkString(name, text)
  // A code unit takes three bytes at most, so short text needs no measuring.
  if (text.length * 3 > MAX_EDIT_BYTES) checkEditSize(name, utf8(text).length)
  return toWellFormed(text)
}

/** The update for the `initial` option. Undefined where there is nothing to write. */
export function textSeed(kind: TextKind, initial: unknown): Update | undefined {
  const text = checkText('initial', initial)
  const root = ROOT_NAMES[kind]
  return text === '' ? undefined : makeSeed(`${root}\n${text}`, (doc) => doc.getText(root).insert(0, text))
}
