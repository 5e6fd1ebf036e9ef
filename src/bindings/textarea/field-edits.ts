import { isLowSurrogate } from '../../documents/text/positions.ts'
import { type Splice, textDifference } from '../../documents/text/text-difference.ts'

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
