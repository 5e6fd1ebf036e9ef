// What one position of a list or text, or one key of a map, can hold, and how two of those compare.

import { bytesToHex } from '@noble/hashes/utils.js'
import * as Y from 'yjs'
import { storableContent } from '../../documents/storable.ts'
import { type Content, itemsByKey, type SharedType } from '../../replica/yjs-internals.ts'

/** One content for each position of an item that holds no characters, as it is stored. */
export function elementsOf(item: Y.Item): Content[] {
  // What can't be stored was reported when the app wrote it.
  const content = storableContent(item, 0, () => {})
  if (content.getLength() === 1) return [content]
  return content.getContent().map((value) => new Y.ContentAny([value]))
}

/** The entries of a map, or the attributes of an XML node. */
export function fieldsOf(type: SharedType): Map<string, Content> {
  const fields = new Map<string, Content>()
  for (const [key, item] of itemsByKey(type)) {
    const value = item.deleted ? undefined : elementsOf(item).at(-1)
    if (value) fields.set(key, value)
  }
  return fields
}

export function typeIn(content: Content | undefined): SharedType | undefined {
  return content instanceof Y.ContentType ? content.type : undefined
}

/** Whether `now` can stand for `wanted`: it is an equal value, or a shared type that edits can make equal. */
export function canStay(now: Content, wanted: Content): boolean {
  return labelOf(now) === labelOf(wanted)
}

/** Says all about a value. Of a shared type it says only what no edit can change. */
export function labelOf(content: Content): string {
  if (content instanceof Y.ContentDoc) return `document ${content.doc.guid}`
  const type = typeIn(content)
  if (!type)
    return `${content instanceof Y.ContentEmbed ? 'embed' : 'value'} ${describe(content.getContent()[0])}`
  if (type instanceof Y.XmlElement) return `element ${type.nodeName}`
  if (type instanceof Y.XmlHook) return `hook ${type.hookName}`
  return `type ${[Y.XmlText, Y.Text, Y.XmlFragment, Y.Array].findIndex((Type) => type instanceof Type)}`
}

/** Like JSON, but also for what else Yjs stores: `undefined`, NaN, -0, BigInts and bytes. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value)
  if (value instanceof Uint8Array) return `<${bytesToHex(value)}>`
  if (Array.isArray(value)) return `[${value.map(describe)}]`
  return `{${Object.entries(value).map(([key, field]) => `${JSON.stringify(key)}:${describe(field)}`)}}`
}
