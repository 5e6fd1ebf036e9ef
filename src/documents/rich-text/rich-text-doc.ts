import type * as Y from 'yjs'
import { checkInteger, checkString } from '../../base/arguments.ts'
import { SdkError } from '../../base/errors.ts'
import { hasFormatting } from '../../replica/yjs-internals.ts'
import type { DocumentHost } from '../document-view.ts'
import { checkPosition } from '../text/positions.ts'
import type { Splice } from '../text/text-difference.ts'
import { TextHandle } from '../text/text-handle.ts'
import { spansToHtml } from './html.ts'
import { MarkWriter } from './mark-writer.ts'
import { checkMark, checkMarkType, type MarkType, sameMark } from './marks.ts'
import { byType, piecesOf, readRuns, winners } from './runs.ts'

/** Shared text with marks. It also works with no session, through deltas and `merge`. */
export class RichTextDoc extends TextHandle {
  constructor(id: string, replicaId?: string)
  /** @internal */
  constructor(id: string, replicaId: string | undefined, host: DocumentHost)
  constructor(id: string, replicaId?: string, host?: DocumentHost) {
    super('richText', id, replicaId, host)
  }

  /** Marks the text from `start` up to `end`, and returns the mark's id. An empty range throws `InvalidArgument`. */
  format(start: number, end: number, mark: MarkType): string {
    this.#checkRange(start, end)
    const copy = checkMark(mark)
    if (start === end)
      throw new SdkError('InvalidArgument', `A mark needs text, but start and end are both ${end}`)
    return this.#write((writer) => writer.format(start, end, copy))
  }

  /** Removes one mark, and leaves those that overlap it. An unknown id changes nothing. */
  unformatById(markId: string): void {
    this.view.checkEditable()
    checkString('markId', markId)
    this.#write((writer) => {
      writer.unformat(0, this.length, ({ id }) => id === markId)
      // Its text may be deleted for now, and come back with an undo.
      writer.remove(new Set([markId]))
    })
  }

  /** Takes the marks of one type off a range. What they cover outside it stays, under the same ids. */
  unformat(start: number, end: number, type: MarkType['type']): void {
    this.#checkRange(start, end)
    checkMarkType('type', type)
    this.#write((writer) => writer.unformat(start, end, ({ mark }) => mark.type === type))
  }

  /** Every mark by start, also where another wins over it. A mark with a gap is listed once for each part. */
  getMarks(): { id: string; start: number; end: number; mark: MarkType }[] {
    return piecesOf(readRuns(this.ytext)).map(({ start, end, mark: { id, mark } }) => ({
      id,
      start,
      end,
      mark,
    }))
  }

  /** The text as it shows: the longest runs with the same marks, each mark once. */
  getSpans(): { text: string; marks: MarkType[] }[] {
    const spans: { text: string; marks: MarkType[] }[] = []
    for (const run of readRuns(this.ytext)) {
      const marks = winners(run.marks).sort(byType)
      const last = spans.at(-1)
      const continues =
        last?.marks.length === marks.length &&
        last.marks.every((it, at) => sameMark(it, marks[at] as MarkType))
      if (continues) last.text += run.text
      else spans.push({ text: run.text, marks })
    }
    return spans
  }

  /** The plain text, as `getText` gives it. */
  getContent(): string {
    return this.getText()
  }

  /** Inline HTML that is safe to put in a page: all is escaped, and unsafe links and colours are left out. */
  toHtml(): string {
    return spansToHtml(this.getSpans())
  }

  /** @internal */
  protected override splicer(transaction: Y.Transaction): (splice: Splice) => void {
    if (!hasFormatting(this.ytext)) return super.splicer(transaction)
    const writer = new MarkWriter(this.ytext, transaction)
    return ({ position, remove, insert }) => {
      if (remove === 0 && insert !== '') writer.insert(position, insert)
      else if (insert !== '') writer.replace(position, remove, insert)
      else if (remove > 0) writer.delete(position, remove)
    }
  }

  /** @internal */
  protected override saveFormats(): () => void {
    const marks = this.getMarks()
    return () => {
      for (const { id, start, end, mark } of marks)
        this.#write((writer) => writer.format(start, end, mark, id))
    }
  }

  #checkRange(start: number, end: number): void {
    this.view.checkEditable()
    checkPosition('start', start, this.ytext)
    checkInteger('end', end, start, this.length)
    checkPosition('end', end, this.ytext)
  }

  #write<Result>(edit: (writer: MarkWriter) => Result): Result {
    return this.view.edit((transaction) => edit(new MarkWriter(this.ytext, transaction)))
  }
}
