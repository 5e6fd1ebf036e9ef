import * as Y from 'yjs'
import { checkInteger } from '../../base/arguments.ts'
import { SdkError } from '../../base/errors.ts'
import { firstItem, knownPositions } from '../../replica/yjs-internals.ts'

/** How anything in a text that isn't a character reads. */
export const EMBEDDED_OBJECT = '\uFFFC'

/** The text with one code unit for each position, unlike `toString`, which leaves embedded objects out. */
export function plainText(ytext: Y.Text): string {
  let text = ''
  for (let item = firstItem(ytext); item; item = item.right) text += textOfItem(item)
  return text
}

/** Empty for a tombstone or a format marker. */
export function textOfItem(item: Y.Item): string {
  if (visibleLength(item) === 0) return ''
  return item.content instanceof Y.ContentString ? item.content.str : EMBEDDED_OBJECT.repeat(item.length)
}

/** Throws `InvalidArgument` unless `position` lies in the text, and between whole characters. */
export function checkPosition(name: string, position: number, ytext: Y.Text): void {
  checkInteger(name, position, 0, ytext.length)
  if (position > 0 && position < ytext.length && isLowSurrogate(codeUnitAt(ytext, position))) {
    throw new SdkError('InvalidArgument', `${name} is ${position}, which is inside a surrogate pair`)
  }
}

export function isLowSurrogate(codeUnit: number): boolean {
  return (codeUnit & 0xfc00) === 0xdc00
}

/** Starts from the nearest of the places that Yjs remembers, so typing never walks the whole text. */
function codeUnitAt(ytext: Y.Text, position: number): number {
  let item = firstItem(ytext)
  let start = 0
  for (const marker of knownPositions(ytext)) {
    if (Math.abs(marker.index - position) >= Math.abs(start - position)) continue
    item = marker.p
    start = marker.index
  }
  while (item?.left && start > position) {
    item = item.left
    start -= visibleLength(item)
  }
  while (item && start + visibleLength(item) <= position) {
    start += visibleLength(item)
    item = item.right
  }
  return item?.content instanceof Y.ContentString ? item.content.str.charCodeAt(position - start) : 0
}

export function visibleLength(item: Y.Item): number {
  return item.deleted || !item.countable ? 0 : item.length
}
