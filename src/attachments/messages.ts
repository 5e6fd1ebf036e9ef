// What two peers say about attachments. docs/sync.md describes it.

import { Reader, Writer } from '../base/binary.ts'
import { fromBase64Url, NO_BYTES, toBase64Url } from '../base/bytes.ts'
import { MAX_ATTACHMENT_BYTES } from '../base/limits.ts'
import { HASH_BYTES, MANIFEST_PART, partCount, partLength } from './manifest.ts'

/** Longer lists take several messages. */
export const MAX_IDS_PER_MESSAGE = 1024
const MAX_PART_BYTES = /* @__PURE__ */ partLength(MAX_ATTACHMENT_BYTES, MANIFEST_PART)
const TYPES = ['hello', 'ask', 'tell', 'get', 'slice', 'working'] as const

export interface SliceRequest {
  readonly type: 'get'
  readonly serial: number
  readonly id: string
  readonly part: number
  readonly offset: number
  readonly length: number
}

export type Message =
  /** The sender has just loaded its code for attachments, and has missed what came before. */
  | { readonly type: 'hello' }
  /** Say when you hold all of these, and when you no longer do. */
  | { readonly type: 'ask'; readonly ids: readonly string[] }
  /** No size means that the sender doesn't hold all of it. */
  | { readonly type: 'tell'; readonly holdings: readonly { id: string; size: number | undefined }[] }
  | SliceRequest
  /** No bytes means that the sender can't supply them. */
  | { readonly type: 'slice'; readonly serial: number; readonly bytes: Uint8Array }
  /** The sender is fetching something that it was asked about, and is getting on. */
  | { readonly type: 'working' }

export function encodeMessage(message: Message): Uint8Array {
  const writer = new Writer().byte(TYPES.indexOf(message.type))
  const writeId = (id: string): Writer => writer.raw(fromBase64Url(id) ?? NO_BYTES)
  switch (message.type) {
    case 'hello':
    case 'working':
      return writer.finish()
    case 'ask':
      return writer.list(message.ids, writeId).finish()
    case 'tell':
      return writer.list(message.holdings, ({ id, size = -1 }) => writeId(id).uint(size + 1)).finish()
    case 'get':
      writer.uint(message.serial)
      return writeId(message.id).uint(message.part).uint(message.offset).uint(message.length).finish()
    case 'slice':
      return writer.uint(message.serial).bytes(message.bytes).finish()
  }
}

/** Undefined for a type of a later version, which may also add bytes at the end. Throws an `SdkError`. */
export function decodeMessage(bytes: Uint8Array): Message | undefined {
  const reader = new Reader(bytes, 'A message about attachments')
  const readId = (): string => toBase64Url(reader.raw(HASH_BYTES))
  const type = TYPES[reader.byte()]
  switch (type) {
    case undefined:
      return undefined
    case 'hello':
    case 'working':
      return { type }
    case 'ask':
      return { type, ids: reader.list(MAX_IDS_PER_MESSAGE, readId) }
    case 'tell': {
      const holdings = reader.list(MAX_IDS_PER_MESSAGE, () => {
        const [id, size] = [readId(), reader.uint(MAX_ATTACHMENT_BYTES + 1) - 1]
        return { id, size: size < 0 ? undefined : size }
      })
      return { type, holdings }
    }
    case 'get':
      return {
        type,
        serial: reader.uint(),
        id: readId(),
        part: reader.uint(partCount(MAX_ATTACHMENT_BYTES) - 1),
        offset: reader.uint(MAX_PART_BYTES),
        length: reader.uint(MAX_PART_BYTES),
      }
    case 'slice':
      return { type, serial: reader.uint(), bytes: reader.bytes(MAX_PART_BYTES) }
  }
}

export function inBatches<Item>(items: readonly Item[]): Item[][] {
  return Array.from({ length: Math.ceil(items.length / MAX_IDS_PER_MESSAGE) }, (_, batch) =>
    items.slice(batch * MAX_IDS_PER_MESSAGE, (batch + 1) * MAX_IDS_PER_MESSAGE),
  )
}
