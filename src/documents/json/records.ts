import * as Y from 'yjs'
import { fromUtf8, utf8 } from '../../base/bytes.ts'
import type { JsonValue } from '../../base/json.ts'
import { canonicalJson } from '../canonical-json.ts'
import { isStamp, storedId } from '../stamps.ts'
import { isPosition } from './list-order.ts'

// The stored format of a JSON document: docs/document-formats.md. Nothing here may ever change meaning.

/** The id of the root object, which has no record. */
export const ROOT_ID = ''
/** The stamp of `initial` content, below that of any edit. */
export const SEED_STAMP = 0

export type Scalar = null | boolean | number | string

export type RecordBody =
  | { type: 'value'; value: Scalar }
  /** Other records name the container's id as their parent. */
  | { type: 'object' | 'list' }
  /** What an increment of a missing field adds to. Any other number takes its place. */
  | { type: 'zero' }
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

export type JsonRecord = RecordHead & Readonly<RecordBody> & { readonly item: Y.Item }

export function isContainer({ type }: RecordBody): boolean {
  return type === 'object' || type === 'list'
}

export function isValue(record: RecordBody): boolean {
  return record.type === 'value' || record.type === 'zero' || isContainer(record)
}

/** The record is a copy that an undo made of a deleted one. */
export function isRestored({ id, item }: JsonRecord): boolean {
  return id !== storedId(item.id.client, item.id.clock)
}

export function encodeRecord({ parent, key, stamp, id }: RecordHead, body: RecordBody): Uint8Array {
  const fields: JsonValue[] = [parent, key, stamp, id, body.type]
  if (body.type === 'value') fields.push(body.value)
  else if (body.type === 'add') fields.push(body.target, body.amount)
  else if ('position' in body) fields.push(body.position)
  return utf8(canonicalJson(fields))
}

/** Undefined for anything else that a peer put among the records: every reader skips it alike. */
export function decodeRecord(item: Y.Item): JsonRecord | undefined {
  if (!(item.content instanceof Y.ContentBinary)) return undefined
  let fields: unknown
  try {
    fields = JSON.parse(fromUtf8(item.content.content))
  } catch {
    return undefined
  }
  if (!Array.isArray(fields)) return undefined
  const [parent, key, stamp, id, type, first, second]: unknown[] = fields
  if (typeof parent !== 'string' || typeof key !== 'string' || typeof id !== 'string') return undefined
  const body = decodeBody(type, first, second)
  return body && isStamp(stamp) && id !== ROOT_ID ? { parent, key, stamp, id, item, ...body } : undefined
}

function decodeBody(type: unknown, first: unknown, second: unknown): RecordBody | undefined {
  switch (type) {
    case 'value':
      return isScalar(first) ? { type, value: first } : undefined
    case 'add':
      return typeof first === 'string' && Number.isFinite(second)
        ? { type, target: first, amount: second as number }
        : undefined
    case 'item':
    case 'move':
      return isPosition(first) ? { type, position: first } : undefined
    case 'object':
    case 'list':
    case 'zero':
    case 'unseed':
      return { type }
    default:
      return undefined
  }
}

function isScalar(value: unknown): value is Scalar {
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)
}
