import { invalidArgument } from '../base/arguments.ts'
import { isWellFormed, utf8 } from '../base/bytes.ts'

/** Names and custom statuses are labels: 64 characters fit in any script. */
export const MAX_LABEL_BYTES = 256

/** One line of text that reads the same on every peer. */
export function isLabel(value: unknown): value is string {
  return (
    typeof value === 'string' &&
    /^\P{Cc}+$/u.test(value) &&
    isWellFormed(value) &&
    utf8(value).length <= MAX_LABEL_BYTES
  )
}

export function checkUserName(name: string, value: unknown): asserts value is string {
  if (isLabel(value)) return
  throw invalidArgument(name, `text of 1 to ${MAX_LABEL_BYTES} UTF-8 bytes with no control characters`, value)
}
