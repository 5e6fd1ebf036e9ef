import type { Delta, Op } from 'quill'
import type * as Y from 'yjs'
import type { Mark } from '../../documents/rich-text/markers.ts'
import { type Run, readRuns } from '../../documents/rich-text/runs.ts'
import { EMBEDDED_OBJECT } from '../../documents/text/positions.ts'
import { textDifference } from '../../documents/text/text-difference.ts'
import { attributeOf, type QuillFormats } from './formats.ts'
import { CARRIAGE_RETURN_STAND_IN } from './line-ends.ts'

export interface Contents {
  readonly delta: Delta
  /** Positions in the document at which Quill needs a line break that isn't there, in order. */
  readonly missingBreaks: readonly number[]
}

/** The document as this editor shows it. It depends on the document alone, so peers see the same. */
export function contentsOf(ytext: Y.Text, formats: QuillFormats): Contents {
  const ops: Op[] = []
  const missingBreaks: number[] = []
  let line: Run[] = []

  // `Delta.insert` does the same, but makes a deep copy of every part.
  const add = (insert: string | Record<string, unknown>, attributes?: Record<string, unknown>): void => {
    const last = ops.at(-1)
    if (
      typeof insert === 'string' &&
      typeof last?.insert === 'string' &&
      areSame(last.attributes, attributes)
    )
      last.insert += insert
    else ops.push(attributes ? { insert, attributes } : { insert })
  }

  const endLine = (marks: readonly Mark[]): void => {
    const lineFormats = attributesOf(marks, formats, 'line')
    // A code block takes nothing but plain text.
    const isCode = lineFormats && 'code-block' in lineFormats
    for (const { text, marks, embed } of line) {
      if (isCode) add(text)
      else if (formats.scopeOfEmbed(embed))
        add({ ...(embed as object) }, attributesOf(marks, formats, 'inline', true))
      else add(text, attributesOf(marks, formats, 'inline'))
    }
    add('\n', lineFormats)
    line = []
  }

  for (const run of readRuns(ytext)) {
    if (formats.scopeOfEmbed(run.embed) === 'line') {
      if (line.length > 0) {
        missingBreaks.push(run.start)
        endLine([])
      }
      add({ ...(run.embed as object) }, attributesOf(run.marks, formats, 'line', true))
      continue
    }
    const texts = run.text.replaceAll('\r', CARRIAGE_RETURN_STAND_IN).split('\n')
    texts.forEach((text, index) => {
      if (index > 0) endLine(run.marks)
      if (text !== '') line.push({ ...run, text })
    })
  }
  if (line.length > 0 || typeof ops.at(-1)?.insert !== 'string') {
    missingBreaks.push(ytext.length)
    endLine([])
  }
  return { delta: formats.newDelta(ops), missingBreaks }
}

/** The newest mark wins its format, and the newest line type wins over the others. */
function attributesOf(
  marks: readonly Mark[],
  formats: QuillFormats,
  wanted: 'inline' | 'line',
  isEmbed = false,
): Record<string, unknown> | undefined {
  if (marks.length === 0) return undefined
  const attributes = new Map<string, [string, unknown]>()
  for (const { mark } of marks) {
    const attribute = attributeOf(mark)
    if (!attribute?.[1]) continue
    const [name, value] = attribute
    const scope = formats.scopeOf(name)
    // An embed has formats of its own, such as an image's width.
    const fits = isEmbed
      ? scope === wanted || (!formats.isRegistered(name) && typeof value === 'string')
      : scope?.startsWith(wanted)
    const group = scope === 'lineType' ? '' : name
    if (fits && !attributes.has(group)) attributes.set(group, attribute)
  }
  return attributes.size > 0 ? Object.fromEntries(attributes.values()) : undefined
}

/** One code unit for each position. */
export function textOf(contents: Delta): string {
  return contents.map(({ insert }) => (typeof insert === 'string' ? insert : EMBEDDED_OBJECT)).join('')
}

/** The insertions and deletions between two contents. Quill's own `diff` can take minutes on a rewrite. */
export function textChange(from: Delta, to: Delta, formats: QuillFormats): Delta {
  const change = formats.newDelta()
  let end = 0
  for (const { position, remove, insert } of textDifference(textOf(from), textOf(to))) {
    change.retain(position - end)
    end = position + insert.length
    for (const op of to.slice(position, end).ops) change.push(op)
    change.delete(remove)
  }
  return change
}

/** The change from one content to another, formats included. Only the part between their equal ends is compared. */
export function changeBetween({ ops: from }: Delta, { ops: to }: Delta, formats: QuillFormats): Delta {
  const isSame = (a: Op | undefined, b: Op | undefined): boolean =>
    areSame(a?.insert, b?.insert) && areSame(a?.attributes, b?.attributes)
  const shortest = Math.min(from.length, to.length)
  let [head, tail] = [0, 0]
  while (head < shortest && isSame(from[head], to[head])) head++
  while (head + tail < shortest && isSame(from.at(-1 - tail), to.at(-1 - tail))) tail++
  const shown = formats.newDelta(from.slice(head, from.length - tail))
  const wanted = formats.newDelta(to.slice(head, to.length - tail))
  const text = textChange(shown, wanted, formats)
  const change = text.compose(shown.compose(text).diff(wanted))
  const start = formats.newDelta(from.slice(0, head)).length()
  return formats.newDelta().retain(start).concat(change).chop()
}

/** Looks one level deep, which is all that most formats and embeds have. */
function areSame(a: Op['insert'], b: Op['insert']): boolean {
  if (typeof a !== 'object' || typeof b !== 'object') return a === b
  const keys = Object.keys(a)
  return keys.length === Object.keys(b).length && keys.every((key) => a[key] === b[key])
}
