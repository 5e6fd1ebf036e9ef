import * as Y from 'yjs'
import { isMarker, isOwnKey, type Marker } from '../../documents/rich-text/markers.ts'
import { textOfItem } from '../../documents/text/positions.ts'
import { type Content, firstItem, type SharedType } from '../../replica/yjs-internals.ts'
import { elementsOf } from './content.ts'

/** Positions that follow each other, and whose Yjs ids do too. */
export interface Span {
  readonly client: number
  readonly clock: number
  readonly start: number
  readonly length: number
}

/** What a text, an array or the children of an XML node show. To Yjs, all of these are one kind of list. */
export interface Sequence {
  /** One code unit for each position. */
  readonly text: string
  /** By position, whatever is no character. */
  readonly elements: ReadonlyMap<number, Content>
  readonly spans: readonly Span[]
}

export function readSequence(type: SharedType): Sequence {
  const elements = new Map<number, Content>()
  const spans: Span[] = []
  let text = ''
  for (let item = firstItem(type); item; item = item.right) {
    const part = textOfItem(item)
    if (part === '') continue
    const start = text.length
    spans.push({ client: item.id.client, clock: item.id.clock, start, length: part.length })
    if (!(item.content instanceof Y.ContentString))
      for (const [offset, element] of elementsOf(item).entries()) elements.set(start + offset, element)
    text += part
  }
  return { text, elements, spans }
}

/** A text's formats at one place. Marks and their partial removals are stored as such attributes too. */
export type Attributes = ReadonlyMap<string, unknown>

export const NO_ATTRIBUTES: Attributes = /* @__PURE__ */ new Map()

/** The attributes that hold from `start` until the next entry. */
export interface Format {
  readonly start: number
  readonly attributes: Attributes
}

export function readFormats(type: SharedType): Format[] {
  const markers: { start: number; marker: Marker }[] = []
  let length = 0
  for (let item = firstItem(type); item; item = item.right) {
    if (!item.deleted && item.countable) length += item.length
    if (isMarker(item)) markers.push({ start: length, marker: item })
  }
  const lastOfKey = new Map(markers.map(({ marker }) => [marker.content.key, marker]))
  const formats = [{ start: 0, attributes: new Map<string, unknown>() }]
  for (const { start, marker } of markers) {
    let format = formats.at(-1) as (typeof formats)[number]
    if (format.start < start) {
      format = { start, attributes: new Map(format.attributes) }
      formats.push(format)
    }
    const { key, value } = marker.content
    // A mark that is never closed counts for nothing.
    if (value === null || (isOwnKey(key) && lastOfKey.get(key) === marker)) format.attributes.delete(key)
    else format.attributes.set(key, value)
  }
  return formats
}
