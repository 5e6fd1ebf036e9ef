// Quill turns a carriage return into a line break or drops it. So it shows a stand-in, which keeps every position as
// it is in the document. To the user, that and the line feed after it must be one line end.

import type Quill from 'quill'
import type { Delta } from 'quill'
import type { QuillFormats } from './formats.ts'

export const CARRIAGE_RETURN_STAND_IN = '\u200B'
const LINE_END = `${CARRIAGE_RETURN_STAND_IN}\n`

/**
 * `change`, altered so that it never comes between a carriage return and its line feed in the editor's `text`. The
 * same object if it doesn't.
 */
export function keepLineEndsWhole(change: Delta, text: string, formats: QuillFormats): Delta {
  const isInsideLineEnd = (position: number): boolean =>
    position > 0 && text.startsWith(LINE_END, position - 1)
  const result = formats.newDelta()
  let [position, isAltered] = [0, false]
  /** A carriage return that waits for what happens to its line feed. */
  let held: { attributes?: Record<string, unknown> } | undefined
  change.ops.forEach((op, index) => {
    const length = op.delete ?? (typeof op.retain === 'object' ? 1 : (op.retain ?? 0))
    if (held && length > 0) {
      if (op.delete) result.delete(1)
      else result.retain(1, held.attributes)
      held = undefined
    }
    position += length
    const next = change.ops[index + 1]
    if (length === 0 || !isInsideLineEnd(position)) result.push(op)
    else if (op.delete ? op.delete === 1 : !next || next.retain) result.push(op)
    else {
      if (op.delete) result.delete(length - 1)
      else result.retain(length - 1, op.attributes)
      held = op
      isAltered = true
    }
  })
  if (held) result.retain(1, held.attributes)
  return isAltered ? result.chop() : change
}

/** Call it before a key acts. It puts the caret on that side of a stand-in on which the key does what it shows. */
export function passStandIn(quill: Quill, { key, isComposing }: KeyboardEvent): void {
  const goesRight = key === 'Delete' || key === 'ArrowRight'
  if (isComposing || !(goesRight || key === 'Backspace' || key === 'ArrowLeft' || key === 'Enter')) return
  const caret = quill.getSelection()
  if (!caret || caret.length > 0) return
  const start = goesRight ? caret.index : caret.index - 1
  if (start >= 0 && quill.getText(start, 2) === LINE_END)
    quill.setSelection(start + Number(goesRight), 0, 'silent')
}
