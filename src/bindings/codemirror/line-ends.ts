// CodeMirror would count a peer's CR LF as one position, and every later edit would land in the wrong place. So only
// a line feed ends a line here, and the carriage return before it is a character that the caret must not come after.

import {
  EditorSelection,
  EditorState,
  type Extension,
  Prec,
  type Text,
  type TransactionSpec,
} from '@codemirror/state'
import { EditorView } from '@codemirror/view'
import { ySyncAnnotation } from 'y-codemirror.next'

function isInsideLineEnd(text: Text, position: number): boolean {
  return position > 0 && text.sliceString(position - 1, position + 1) === '\r\n'
}

const keepWhole = EditorState.transactionFilter.of((transaction) => {
  if (transaction.annotation(ySyncAnnotation)) return transaction
  const { startState, selection } = transaction
  const fixes: TransactionSpec[] = []
  transaction.changes.iterChangedRanges((from, to) => {
    if (from < to && isInsideLineEnd(startState.doc, from))
      fixes.push({ changes: { from: from - 1, to: from } })
  })
  if (selection && fixes.length === 0) {
    const outside = (position: number): number =>
      position - Number(isInsideLineEnd(transaction.newDoc, position))
    const ranges = selection.ranges.map(({ anchor, head, goalColumn }) =>
      EditorSelection.range(outside(anchor), outside(head), goalColumn),
    )
    const moved = EditorSelection.create(ranges, selection.mainIndex)
    if (!moved.eq(selection)) fixes.push({ selection: moved, sequential: true })
  }
  return fixes.length > 0 ? [transaction, ...fixes] : transaction
})

/** A key that acts to the right starts after the carriage return, or it would never get past that. */
function passCarriageReturn({ key, shiftKey }: KeyboardEvent, view: EditorView): boolean {
  if (key !== 'ArrowRight' && key !== 'Delete') return false
  const { doc, selection } = view.state
  const ranges = selection.ranges.map((range) => {
    if (!isInsideLineEnd(doc, range.head + 1) || !(range.empty || shiftKey)) return range
    return EditorSelection.range(shiftKey ? range.anchor : range.head + 1, range.head + 1)
  })
  const moved = EditorSelection.create(ranges, selection.mainIndex)
  if (!moved.eq(selection)) view.dispatch({ selection: moved, filter: false })
  return false
}

export const exactLines: Extension = [
  Prec.highest(EditorState.lineSeparator.of('\n')),
  EditorView.clipboardInputFilter.of((text) => text.replace(/\r\n?/g, '\n')),
  keepWhole,
  Prec.highest(EditorView.domEventHandlers({ keydown: passCarriageReturn })),
]
