import * as Y from 'yjs'
import { Reader, Writer } from '../base/binary.ts'
import { SdkError } from '../base/errors.ts'
import { checkJson, isPlainObject } from '../base/json.ts'
import { MAX_ID_BYTES, MAX_PRESENCE_BYTES } from '../base/limits.ts'
import {
  type Cursor,
  NO_FIELDS,
  type ObjectText,
  type Place,
  type PresenceState,
  STATUSES,
} from './presence-state.ts'
import { isLabel, MAX_LABEL_BYTES } from './user-name.ts'

const VERSION = 1
/** Flags that say which parts follow a document's id. */
const HAS = { cursor: 1, pins: 2, editor: 4, all: 7 }
/** What a relative position refers to, and whether it holds to the character on its left. */
const PIN = { item: 0, root: 1, type: 2, left: 4 }
const MAX_CLIENT_ID = 2 ** 53 - 1

/** Throws `LimitExceeded` if peers would refuse the result. */
export function encodePresence(peerId: string, state: PresenceState): Uint8Array {
  const { userId, name, status, data, places } = state
  const writer = new Writer()
    .byte(VERSION)
    .string(userId === peerId ? '' : userId)
    .string(name)
  if (typeof status === 'string') writer.byte(STATUSES.indexOf(status))
  else writer.byte(STATUSES.length).string(status.custom)
  writeObject(writer, data)
  writer.list([...places], ([documentId, place]) => writePlace(writer.string(documentId), place))
  checkSize(writer.length)
  return writer.finish()
}

/** Throws only `SerializationError` and `LimitExceeded`. */
export function decodePresence(peerId: string, bytes: Uint8Array): PresenceState {
  checkSize(bytes.length)
  const reader = new Reader(bytes, 'Presence')
  if (reader.byte() !== VERSION) throw reader.malformed('its version is unknown')
  const userId = reader.string(MAX_ID_BYTES) || peerId
  const name = readLabel(reader)
  const status = STATUSES[reader.uint(STATUSES.length)] ?? { custom: readLabel(reader) }
  const data = readObject(reader)
  const places = reader.list(MAX_PRESENCE_BYTES, () => [reader.id(MAX_ID_BYTES), readPlace(reader)] as const)
  reader.end()
  return { userId, name, status, data, places: new Map(places) }
}

function checkSize(bytes: number): void {
  if (bytes <= MAX_PRESENCE_BYTES) return
  throw new SdkError(
    'LimitExceeded',
    `Presence has ${bytes} bytes, but one peer's may have ${MAX_PRESENCE_BYTES}. Keep large data in a document`,
  )
}

function readLabel(reader: Reader): string {
  const label = reader.string(MAX_LABEL_BYTES)
  if (!isLabel(label)) throw reader.malformed('a name or status is empty or has control characters')
  return label
}

function writeObject(writer: Writer, text: ObjectText): void {
  writer.string(text === NO_FIELDS ? '' : text)
}

function readObject(reader: Reader): ObjectText {
  const text = reader.string() || NO_FIELDS
  let value: unknown
  try {
    value = JSON.parse(text)
    checkJson('data', value)
  } catch {
    throw reader.malformed('its data is not JSON, or is nested too deep')
  }
  if (!isPlainObject(value)) throw reader.malformed('its data is not an object')
  return text
}

function writePlace(writer: Writer, { cursor, editor }: Place): void {
  writer.byte((cursor ? HAS.cursor : 0) | (cursor?.pins ? HAS.pins : 0) | (editor ? HAS.editor : 0))
  if (cursor) writer.uint(cursor.anchor).uint(cursor.head)
  if (cursor?.pins) for (const pin of [cursor.pins.anchor, cursor.pins.head]) writePin(writer, pin)
  if (editor) writeObject(writer.uint(editor.clientId), editor.fields)
}

function readPlace(reader: Reader): Place {
  const has = reader.uint(HAS.all)
  return {
    cursor: has & HAS.cursor ? readCursor(reader, (has & HAS.pins) > 0) : undefined,
    editor:
      has & HAS.editor ? { clientId: reader.uint(MAX_CLIENT_ID), fields: readObject(reader) } : undefined,
  }
}

function readCursor(reader: Reader, hasPins: boolean): Cursor {
  return {
    anchor: reader.uint(),
    head: reader.uint(),
    pins: hasPins ? { anchor: readPin(reader), head: readPin(reader) } : undefined,
  }
}

function writePin(writer: Writer, { item, tname, type, assoc }: Y.RelativePosition): void {
  const id = item ?? type
  writer.byte((item ? PIN.item : type ? PIN.type : PIN.root) | (assoc < 0 ? PIN.left : 0))
  if (id) writer.uint(id.client).uint(id.clock)
  else writer.string(tname ?? '')
}

function readPin(reader: Reader): Y.RelativePosition {
  const tag = reader.byte()
  const kind = tag & ~PIN.left
  const assoc = tag & PIN.left ? -1 : 0
  if (kind === PIN.root) return new Y.RelativePosition(null, reader.string(), null, assoc)
  if (kind > PIN.type) throw reader.malformed('a cursor is of an unknown kind')
  const id = Y.createID(reader.uint(), reader.uint())
  return new Y.RelativePosition(kind === PIN.type ? id : null, null, kind === PIN.item ? id : null, assoc)
}
