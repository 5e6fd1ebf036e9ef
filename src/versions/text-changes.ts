import type { SharedType } from '../replica/yjs-internals.ts'
import { commonParts } from './restore/common-parts.ts'
import { readSequence } from './restore/sequence.ts'

/** A stretch of text that both states have, or only the later one, or only the earlier one. */
export interface TextChange {
  readonly type: 'same' | 'added' | 'removed'
  readonly text: string
}

/** It finds what a restore would, so going from `after` back to `before` edits exactly the changed parts. */
export function textChanges(before: SharedType, after: SharedType): TextChange[] {
  const [old, current] = [readSequence(before), readSequence(after)]
  const changes: TextChange[] = []
  let [oldAt, currentAt] = [0, 0]
  for (const { now, wanted, length } of commonParts(current, old)) {
    changes.push(
      { type: 'removed', text: old.text.slice(oldAt, wanted) },
      { type: 'added', text: current.text.slice(currentAt, now) },
      { type: 'same', text: current.text.slice(now, now + length) },
    )
    oldAt = wanted + length
    currentAt = now + length
  }
  return changes.filter(({ text }) => text !== '')
}
