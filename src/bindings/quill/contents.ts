import type { Delta } from 'quill'
import type * as Y from 'yjs'
import type { Mark } from '../../documents/rich-text/markers.ts'
import { type Run, readRuns } from '../../documents/rich-text/runs.ts'
import { EMBEDDED_OBJECT } from '../../documents/text/positions.ts'
import { textDifference } from '../../documents/text/text-difference.ts'
import { attributeOf, type QuillFormats } from './formats.ts'

/** Quill turns a carriage return into a line break or drops it. This holds its position and shows nothing. */
const CARRIAGE_RETURN_STAND_IN = '\u200B'

export interface Contents {
  readonly delta: Delta
  /** Positions in the document at which Quill needs a line break that isn't there, in order. */
  readonly missingBreaks: readonly number[]
}

/** The document as this editor shows it. It depends on the document alone, so peers see the same. */
export function contentsOf(ytext: Y.Text, formats: QuillFormats): Contents {
  const delta = formats.newDelta()
  const missingBreaks: number[] = []
  let line: Run[] = []

  const endLine = (marks: readonly Mark[]): void => {
    const lineFormats = attributesOf(marks, formats, 'line')
    // A code block takes nothing but plain text.
    const isCode = 'code-block' in lineFormats
    for (const { text, marks, embed } of line) {
      if (isCode) delta.insert(text)
      else if (formats.scopeOfEmbed(embed))
        delta.insert({ ...(embed as object) }, attributesOf(marks, formats, 'inline', true))
      else delta.insert(text, attributesOf(marks, formats, 'inline'))
    }
    delta.insert('\n', lineFormats)
    line = []
  }

  for (const run of readRuns(ytext)) {
    if (formats.scopeOfEmbed(run.embed) === 'line') {
      if (line.length > 0) {
        missingBreaks.push(run.start)
        endLine([])
      }
      delta.insert({ ...(run.embed as object) }, attributesOf(run.marks, formats, 'line', true))
      continue
    }
    const texts = run.text.replaceAll('\r', CARRIAGE_RETURN_STAND_IN).split('\n')
    texts.forEach((text, index) => {
      if (index > 0) endLine(run.marks)
      if (text !== '') line.push({ ...run, text })
    })
  }
  if (line.length > 0 || typeof delta.ops.at(-1)?.insert !== 'string') {
    missingBreaks.push(ytext.length)
    endLine([])
  }
  return { delta, missingBreaks }
}

/** The newest mark wins its format, and the newest line type wins over the others. */
function attributesOf(
  marks: readonly Mark[],
  formats: QuillFormats,
  wanted: 'inline' | 'line',
  isEmbed = false,
): Record<string, unknown> {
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
  return Object.fromEntries(attributes.values())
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
