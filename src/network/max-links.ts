import { checkInteger } from '../base/arguments.ts'

/** A meeting's worth of peers link directly, and a phone still copes. */
export const DEFAULT_MAX_LINKS = 12
/** With one link each, no three peers could be joined. */
const LOWEST = 2
/** A quarter of the connections that Chromium gives a page. */
const HIGHEST = 128

export function checkMaxLinks(maxLinks: unknown): asserts maxLinks is number {
  checkInteger('maxLinks', maxLinks, LOWEST, HIGHEST)
}
