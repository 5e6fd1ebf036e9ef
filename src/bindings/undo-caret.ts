import type * as Y from 'yjs'
import type { TextDoc } from '../documents/text/text-doc.ts'
import type { UndoStep } from '../documents/undo-history.ts'

/** Undoes or redoes one step. Returns where that change ends, which is where the caret belongs, if there was one. */
export function takeUndoStep(doc: TextDoc, step: UndoStep): number | undefined {
  let caret: number | undefined
  const findCaret = ({ delta }: Y.YTextEvent): void => {
    caret ??= delta.reduce((end, { retain, insert }) => end + (retain ?? String(insert ?? '').length), 0)
  }
  doc.ytext.observe(findCaret)
  try {
    doc[step]()
  } finally {
    doc.ytext.unobserve(findCaret)
  }
  return caret === undefined ? undefined : Math.min(caret, doc.length)
}
