import * as Y from 'yjs'
import { NO_BYTES } from '../../base/bytes.ts'
import { isPlainObject, type JsonValue } from '../../base/json.ts'
import { MAX_JSON_DEPTH } from '../../base/limits.ts'
import { canonicalJson } from '../canonical-json.ts'
import { isStamp, storedId } from '../stamps.ts'
import { isPosition } from './list-order.ts'
import { parseRecords } from './record-bytes.ts'

// The stored format of a JSON document: docs/document-formats.md. Nothing here may ever change meaning.

/** The id of the root object, which has no record. */
export const ROOT_ID = ''
/** The stamp of `initial` content, below that of any edit. */
export const SEED_STAMP = 0

/** `rank` is on the values that undo and redo write again. A value loses to every edit of a lower rank. */
export type RecordBody =
  /** A scalar, or an object or list that is atomic. */
  | { type: 'value'; value: JsonValue; rank?: number }
  /**
   * Other records name a container's id as their parent. A `zero` is what an increment of a missing field
   * adds to, and any other number takes its place. With `isUndone`, it shows only while a peer's edit needs it.
   */
  | { type: 'object' | 'list' | 'zero'; rank?: number; isUndone?: true }
  /** One client's increments of the value `target`. With an amount of 0 it only says that `target` was edited. */
  | { type: 'add'; target: string; amount: number }
  /** A list element exists while it has an `item` record. A `move` changes only its position. */
  | { type: 'item' | 'move'; position: string }
  /** An edit removed `initial` content here, so that of other templates stays hidden too. */
  | { type: 'unseed' }

/** One statement about a slot: the field or element `key` of the container `parent`. */
export interface RecordHead {
  readonly parent: string
  readonly key: string
  readonly stamp: number
  readonly id: string
}

/** What a record says, whether or not it is in a document. */
export type Statement = RecordHead & Readonly<RecordBody>
export type JsonRecord = Statement & { readonly item: Y.Item }

type ValueBody = { readonly type: 'value' | 'object' | 'list' | 'zero' }
export type ValueRecord = JsonRecord & ValueBody

export function isContainer({ type }: RecordBody): boolean {
  return type === 'object' || type === 'list'
}

export function isValue<Body extends RecordBody>(record: Body): record is Body & ValueBody {
  return record.type === 'value' || record.type === 'zero' || isContainer(record)
}

export function isNumber(record: RecordBody): boolean {
  return record.type === 'zero' || (record.type === 'value' && typeof record.value === 'number')
}

export function isAtomic(record: RecordBody): boolean {
  return record.type === 'value' && typeof record.value === 'object' && record.value !== null
}

export function isUndone(record: RecordBody): boolean {
  return 'isUndone' in record
}

export function isPlacement({ type }: RecordBody): boolean {
  return type === 'item' || type === 'move'
}

/** The record is a copy that an undo made of a deleted one. */
export function isRestored({ id, item }: JsonRecord): boolean {
  return id !== storedId(item.id.client, item.id.clock)
}

/** The canonical JSON of a record. */
export function recordText({ parent, key, stamp, id }: RecordHead, body: RecordBody): string {
  return `[${quoted(parent)},${quoted(key)},${stamp},${quoted(id)},${bodyText(body)}]`
}

/** Ids and most keys need no escapes, and testing for that is faster than `JSON.stringify`. */
function quoted(text: string): string {
  return /^[\w.]*$/.test(text) ? `"${text}"` : JSON.stringify(text)
}

function bodyText(body: RecordBody): string {
  switch (body.type) {
    case 'value':
      return isAtomic(body)
        ? `"value",null${extrasText(body.rank, body.value)}`
        : `"value",${canonicalJson(body.value)}${extrasText(body.rank)}`
    case 'object':
    case 'list':
    case 'zero':
      if (body.isUndone) return `"undone","${body.type}"${extrasText(body.rank || undefined)}`
      return `"${body.type}"${extrasText(body.rank)}`
    case 'add':
      return `"add",${JSON.stringify(body.target)},${canonicalJson(body.amount)}`
    case 'item':
    case 'move':
      return `"${body.type}","${body.position}"`
    case 'unseed':
      return '"unseed"'
  }
}

/** The first release ignores what follows a record's arguments. */
function extrasText(rank: number | undefined, atomic?: JsonValue): string {
  if (atomic === undefined) return rank === undefined ? '' : `,{"rank":${rank}}`
  return `,${canonicalJson(rank === undefined ? { atomic } : { atomic, rank })}`
}

/** Skips anything else that a peer put among the records, as every reader does. */
export function decodeRecords(items: readonly Y.Item[], visit: (record: JsonRecord) => void): void {
  const bytes = items.map(({ content }) => (content instanceof Y.ContentBinary ? content.content : NO_BYTES))
  parseRecords(bytes, (fields, index) => {
    const record = readRecord(fields, items[index] as Y.Item)
    if (record) visit(record)
  })
}

/** Each record is built in one piece, since a large document has hundreds of thousands. */
export function readRecord<Item>(fields: unknown, item: Item): (Statement & { item: Item }) | undefined {
  if (!Array.isArray(fields)) return undefined
  const { 0: parent, 1: key, 2: stamp, 3: id, 4: type, 5: first, 6: second }: unknown[] = fields
  if (typeof parent !== 'string' || typeof key !== 'string' || typeof id !== 'string') return undefined
  if (!isStamp(stamp) || id === ROOT_ID) return undefined
  switch (type) {
    case 'value': {
      if (!isScalar(first)) return undefined
      const value = first === null ? atomicIn(second) : first
      return { type, parent, key, stamp, id, item, value, rank: rankIn(second) }
    }
    case 'object':
    case 'list':
    case 'zero':
      return { type, parent, key, stamp, id, item, rank: rankIn(first) }
    case 'undone':
      if (first !== 'object' && first !== 'list' && first !== 'zero') return undefined
      return { type: first, parent, key, stamp, id, item, rank: rankIn(second) ?? 0, isUndone: true }
    case 'add':
      if (typeof first !== 'string' || !Number.isFinite(second)) return undefined
      return { type, parent, key, stamp, id, item, target: first, amount: second as number }
    case 'item':
    case 'move':
      return isPosition(first) ? { type, parent, key, stamp, id, item, position: first } : undefined
    case 'unseed':
      return { type, parent, key, stamp, id, item }
    default:
      return undefined
  }
}

function rankIn(extras: unknown): number | undefined {
  return isPlainObject(extras) && isStamp(extras.rank) ? extras.rank : undefined
}

function atomicIn(extras: unknown): JsonValue {
  const value = isPlainObject(extras) ? extras.atomic : null
  return typeof value === 'object' && freezeIfJson(value, 1) ? (value as JsonValue) : null
}

/** Parsed text can still be too deep, or hold a number such as 1e999. */
function freezeIfJson(value: unknown, depth: number): boolean {
  if (depth > MAX_JSON_DEPTH) return false
  if (typeof value !== 'object' || value === null) return isScalar(value)
  Object.freeze(value)
  return (Array.isArray(value) ? value : Object.values(value)).every((it) => freezeIfJson(it, depth + 1))
}

function isScalar(value: unknown): value is null | boolean | number | string {
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)
}
