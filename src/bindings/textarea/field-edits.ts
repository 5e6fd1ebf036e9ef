import { isLowSurrogate } from '../../documents/text/positions.ts'
import { type Splice, textDifference } from '../../documents/text/text-difference.ts'

export type TextField = HTMLTextAreaElement | HTMLInputElement

/** A browser copies the whole value for each range that is replaced, so more edits are made in one go. */
const MAX_SEPARATE_EDITS = 16

/**
 * The edits that turned `before` into `after`. An edit ends at the caret, which tells which of several equal
 * characters was typed or deleted.
 */
export function editsBetween(before: string, after: string, caret: number): Splice[] {
  const shorter = Math.min(before.length, after.length)
  const longestTail = Math.min(shorter, after.length - caret)
  let tail = 0
  while (tail < longestTail && before[before.length - 1 - tail] === after[after.length - 1 - tail]) tail++
  if (isLowSurrogate(after.charCodeAt(after.length - tail))) tail--
  return textDifference(before.slice(0, before.length - tail), after.slice(0, after.length - tail))
}

/** Touches as little as it can, since Firefox scrolls to the caret whenever a script sets the value or the selection. */
export function changeField(
  field: TextField,
  value: string,
  start: number,
  end: number,
  direction?: 'forward' | 'backward' | 'none',
): void {
  const edits = textDifference(field.value, value)
  if (edits.length > MAX_SEPARATE_EDITS) field.value = value
  else
    for (const { position, remove, insert } of edits)
      field.setRangeText(insert, position, position + remove, 'preserve')
  const isTurned = start < end && field.selectionDirection !== direction
  if (field.selectionStart !== start || field.selectionEnd !== end || isTurned)
    field.setSelectionRange(start, end, direction)
}
