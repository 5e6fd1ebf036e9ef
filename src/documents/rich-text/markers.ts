import * as Y from 'yjs'
import { canonicalJson } from '../canonical-json.ts'
import { isStamp, storedId } from '../stamps.ts'
import { checkMark, type MarkType, markOfAttribute } from './marks.ts'

// The stored format of marks: docs/document-formats.md. Each mark, and each partial removal, is a Yjs
// attribute with a key of its own. So its two markers never pair up with those of a concurrent edit.

const LAYOUT_PREFIX = 'reconverge'
const MARK_PREFIX = 'reconverge1:mark:'
const ERASE_PREFIX = 'reconverge1:erase:'

export interface Mark {
  readonly id: string
  readonly stamp: number
  readonly mark: MarkType
  /** The Yjs attribute that holds it. */
  readonly key: string
  /** An ordinary attribute, such as `bold`, that was written through `ytext`. */
  readonly isPlain: boolean
}

/** Within its range, these marks don't apply. */
export interface Erasure {
  readonly erases: readonly string[]
}

export type Marker = Y.Item & { content: Y.ContentFormat }

/** A Yjs attribute's key and its value. */
export type Attribute = readonly [key: string, value: string]

export function markAttribute(id: string, stamp: number, mark: MarkType): Attribute {
  return [MARK_PREFIX + id, canonicalJson([stamp, mark])]
}

export function erasureAttribute(id: string, markIds: readonly string[]): Attribute {
  return [ERASE_PREFIX + id, canonicalJson(markIds)]
}

export function isMarker(item: Y.Item): item is Marker {
  return !item.deleted && item.content instanceof Y.ContentFormat
}

export function isOwnKey(key: string): boolean {
  return key.startsWith(LAYOUT_PREFIX)
}

const decoded = /* @__PURE__ */ new WeakMap<Y.Item, Mark | Erasure | undefined>()

/** What a marker opens. Undefined if it closes, or if it is in a shape that every reader skips alike. */
export function openedBy(marker: Marker): Mark | Erasure | undefined {
  if (marker.content.value === null) return undefined
  if (!decoded.has(marker)) decoded.set(marker, decode(marker))
  return decoded.get(marker)
}

function decode({ id, content: { key, value } }: Marker): Mark | Erasure | undefined {
  try {
    if (!isOwnKey(key)) {
      if ((value as unknown) === false) return undefined
      const mark = checkMark(markOfAttribute(key, value))
      return { id: storedId(id.client, id.clock), stamp: 0, mark, key, isPlain: true }
    }
    const fields: unknown = typeof value === 'string' ? JSON.parse(value) : undefined
    if (!Array.isArray(fields)) return undefined
    if (key.startsWith(ERASE_PREFIX)) return { erases: fields.filter((it) => typeof it === 'string') }
    const [stamp, mark] = fields
    if (!key.startsWith(MARK_PREFIX) || !isStamp(stamp)) return undefined
    return { id: key.slice(MARK_PREFIX.length), stamp, mark: checkMark(mark), key, isPlain: false }
  } catch {
    return undefined
  }
}
