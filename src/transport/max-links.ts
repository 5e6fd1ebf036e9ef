import { checkInteger } from '../base/arguments.ts'

/** Enough for everyone in a meeting to link directly, and few enough for a phone. */
export const DEFAULT_MAX_LINKS = 12
export const MAX_LINKS = {
  /** With one link each, no three peers could be joined. */
  lowest: 2,
  /** A quarter of the connections that Chromium gives a page. */
  highest: 128,
}

export function checkMaxLinks(maxLinks: unknown): asserts maxLinks is number {
  checkInteger('maxLinks', maxLinks, MAX_LINKS.lowest, MAX_LINKS.highest)
}
