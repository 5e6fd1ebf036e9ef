import type { Delta } from 'quill'
import { toWellFormed, utf8 } from '../../base/bytes.ts'
import { checkEditSize } from '../../documents/document-handle.ts'
import { MarkWriter } from '../../documents/rich-text/mark-writer.ts'
import { checkMark, type MarkType, markOfAttribute, sameMark } from '../../documents/rich-text/marks.ts'
import type { RichTextDoc } from '../../documents/rich-text/rich-text-doc.ts'
import { EMBEDDED_OBJECT } from '../../documents/text/positions.ts'
import { KEYSTROKE_LENGTH } from '../../documents/text/text-handle.ts'
import { type Contents, textChange, textOf } from './contents.ts'
import { attributeOf, type QuillFormats } from './formats.ts'
import { keepLineEndsWhole } from './line-ends.ts'

type Attributes = Record<string, unknown>

/** A line end, an embedded object, or half a surrogate pair. */
const NOT_PLAIN = /[\r\n\uFFFC\p{Surrogate}]/u

/**
 * Makes an edit that Quill made to its contents `before` in the document, as one transaction. `current` is what the
 * document shows as. Returns true for plain typing, after which the editor is sure to show the document as it is.
 */
export function writeChange(
  doc: RichTextDoc,
  formats: QuillFormats,
  made: Delta,
  before: Delta,
  { delta: current, missingBreaks }: Contents,
): boolean {
  doc.view.checkEditable()
  checkEditSize('The edit', utf8(JSON.stringify(made.ops)).length)
  const text = textOf(current)
  // The editor lags behind the document while an input method composes.
  const caughtUp = before === current ? made : textChange(before, current, formats).transform(made, false)
  const change = keepLineEndsWhole(caughtUp, text, formats)
  const isPlain =
    change === made && missingBreaks.every((it) => it === doc.length) && staysInLine(change, text)
  const isKeystroke = change.ops.every((op) =>
    op.retain ? !op.attributes : (op.delete ?? lengthOf(op.insert)) <= KEYSTROKE_LENGTH,
  )
  const reach = change.reduce((end, op) => end + (op.delete ?? (op.retain ? lengthOf(op.retain) : 0)), 0)

  doc.view.edit(
    (transaction) => {
      const writer = new ChangeWriter(doc, formats, new MarkWriter(doc.ytext, transaction))
      // Quill's last line break is written only when it matters, or peers who start together would each add one.
      let lacksLastBreak = missingBreaks.at(-1) === doc.length && reach < text.length
      for (const position of missingBreaks.slice(0, lacksLastBreak ? -1 : undefined).reverse()) {
        writer.insert(position, '\n', {})
      }
      writer.apply(change)
      lacksLastBreak &&= reach >= text.length - 1 && doc.getText().endsWith('\n')
      if (lacksLastBreak) writer.insert(doc.length, '\n', {})
    },
    isKeystroke ? 'keystroke' : 'step',
  )
  return isPlain
}

/** Whether it only adds and removes characters that show as they are stored, and that change no line's format. */
function staysInLine(change: Delta, text: string): boolean {
  let position = 0
  return change.ops.every(({ insert, retain, delete: length, attributes }) => {
    if (insert !== undefined) return typeof insert === 'string' && !NOT_PLAIN.test(insert)
    const start = position
    position += length ?? lengthOf(retain)
    return length ? !NOT_PLAIN.test(text.slice(start, position)) : typeof retain === 'number' && !attributes
  })
}

class ChangeWriter {
  readonly #doc: RichTextDoc
  readonly #formats: QuillFormats
  readonly #marks: MarkWriter

  constructor(doc: RichTextDoc, formats: QuillFormats, marks: MarkWriter) {
    this.#doc = doc
    this.#formats = formats
    this.#marks = marks
  }

  apply(change: Delta): void {
    let position = 0
    for (const { insert, retain, delete: length, attributes = {} } of change.ops) {
      if (length) {
        this.#marks.delete(position, length)
        this.#doc.view.describe({ type: 'delete', position, length })
        continue
      }
      if (insert) this.insert(position, insert, attributes)
      else this.#format(position, position + lengthOf(retain), attributes)
      position += lengthOf(insert ?? retain)
    }
  }

  insert(position: number, value: string | object, attributes: Attributes): void {
    const wanted = Object.entries(attributes).flatMap(([name, it]) => toMark(name, it) ?? [])
    // Comments, and formats that this editor lacks, carry on as if the text were typed without it.
    const inherited = this.#marks.insert(position, wellFormed(value), (mark, usually) =>
      this.#formats.scopeOf(attributeOf(mark)?.[0] ?? '') ? wanted.some((it) => sameMark(it, mark)) : usually,
    )
    const missing = wanted.filter((mark) => !inherited.some((it) => sameMark(it.mark, mark)))
    for (const mark of missing) this.#marks.format(position, position + lengthOf(value), mark)
    const text = typeof value === 'string' ? toWellFormed(value) : EMBEDDED_OBJECT
    this.#doc.view.describe({ type: 'insert', position, text })
    if (missing.length > 0) this.#doc.view.describe({ type: 'change' })
  }

  #format(start: number, end: number, attributes: Attributes): void {
    for (const [name, value] of Object.entries(attributes)) {
      if (value !== true) this.#marks.unformat(start, end, ({ mark }) => attributeOf(mark)?.[0] === name)
      const mark = toMark(name, value)
      if (mark) this.#marks.format(start, end, mark)
      this.#doc.view.describe({ type: 'change' })
    }
  }
}

/** Any empty value removes a format, as in Quill. */
function toMark(name: string, value: unknown): MarkType | undefined {
  return value ? checkMark(markOfAttribute(name, value)) : undefined
}

/** An embed, or a change inside one, takes one position. */
function lengthOf(part: unknown): number {
  return typeof part === 'number' ? part : typeof part === 'string' ? part.length : 1
}

/** A copy that both of Yjs's encodings carry unchanged. */
function wellFormed(value: string | object): string | object {
  return JSON.parse(JSON.stringify(value), (_, part) =>
    typeof part === 'string' ? toWellFormed(part) : part,
  )
}
