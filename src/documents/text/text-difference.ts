import diff from 'fast-diff'
import { isLowSurrogate } from './positions.ts'

/** Applied in order, each to the result of those before. */
export interface Splice {
  readonly position: number
  readonly remove: number
  readonly insert: string
}

/** A diff takes time in the square of what differs. Past this many code units, lines are compared instead. */
const MAX_DIFF_LENGTH = 4000
/** Lines are compared by giving each a code unit below the surrogates. */
const MAX_DIFF_LINES = 0xd000
/** Past this many lines that only one side has, it is a rewrite, and replaced as a whole. */
const MAX_CHANGED_LINES = 2000

/** The edits that turn `before` into `after`, touching little and never splitting a surrogate pair. */
export function textDifference(before: string, after: string): Splice[] {
  return splicesBetween(before, after, 0, true)
}

function splicesBetween(before: string, after: string, offset: number, tryLines: boolean): Splice[] {
  const shortest = Math.min(before.length, after.length)
  let head = 0
  while (head < shortest && before.charCodeAt(head) === after.charCodeAt(head)) head++
  if (isLowSurrogate(before.charCodeAt(head))) head--
  let tail = 0
  while (tail < shortest - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++
  if (tail > 0 && isLowSurrogate(before.charCodeAt(before.length - tail))) tail--

  const removed = before.slice(head, before.length - tail)
  const inserted = after.slice(head, after.length - tail)
  const position = offset + head
  if (removed === '' && inserted === '') return []
  if (removed !== '' && inserted !== '') {
    if (removed.length + inserted.length <= MAX_DIFF_LENGTH) {
      return hunks(diff(removed, inserted, undefined, true), position).map(toSplice)
    }
    const lines = tryLines ? diffLines(removed, inserted) : undefined
    if (lines)
      return hunks(lines, position).flatMap((it) => splicesBetween(it.removed, it.inserted, it.at, false))
  }
  return [toSplice({ at: position, removed, inserted })]
}

interface Hunk {
  at: number
  removed: string
  inserted: string
}

function toSplice({ at, removed, inserted }: Hunk): Splice {
  return { position: at, remove: removed.length, insert: inserted }
}

function hunks(parts: diff.Diff[], offset: number): Hunk[] {
  const found: Hunk[] = []
  let at = offset
  let open: Hunk | undefined
  for (const [operation, text] of parts) {
    if (operation === diff.EQUAL) open = undefined
    else {
      if (!open) {
        open = { at, removed: '', inserted: '' }
        found.push(open)
      }
      if (operation === diff.DELETE) open.removed += text
      else open.inserted += text
    }
    if (operation !== diff.DELETE) at += text.length
  }
  return found
}

function diffLines(before: string, after: string): diff.Diff[] | undefined {
  const [oldLines, newLines] = [before.split(/^/m), after.split(/^/m)]
  const lines = [...new Set([...oldLines, ...newLines])]
  const changed = 2 * lines.length - new Set(oldLines).size - new Set(newLines).size
  if (oldLines.length + newLines.length > MAX_DIFF_LINES || changed > MAX_CHANGED_LINES) return undefined
  const codes = new Map(lines.map((line, index) => [line, String.fromCharCode(index)]))
  const encode = (text: string[]): string => text.map((line) => codes.get(line)).join('')
  return diff(encode(oldLines), encode(newLines)).map(([operation, coded]) => [
    operation,
    Array.from(coded, (code) => lines[code.charCodeAt(0)]).join(''),
  ])
}
