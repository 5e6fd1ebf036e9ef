import { isBytes } from '../base/arguments.ts'
import { Reader, Writer } from '../base/binary.ts'
import { fromUtf8, utf8 } from '../base/bytes.ts'
import { SdkError, wrapError } from '../base/errors.ts'
import { checkJson, type JsonValue } from '../base/json.ts'
import { MAX_APP_MESSAGE_BYTES } from '../base/limits.ts'

const JSON_TEXT = 0
const BYTES = 1

export function encodeAppMessage(data: unknown): Uint8Array {
  if (!isBytes(data)) checkJson('data', data)
  const bytes = isBytes(data) ? data : utf8(JSON.stringify(data))
  if (bytes.length > MAX_APP_MESSAGE_BYTES) {
    const limit = `a message may have ${MAX_APP_MESSAGE_BYTES}. Put it in a document instead`
    throw new SdkError('LimitExceeded', `data has ${bytes.length} bytes, but ${limit}`)
  }
  return new Writer()
    .byte(isBytes(data) ? BYTES : JSON_TEXT)
    .bytes(bytes)
    .finish()
}

export function decodeAppMessage(payload: Uint8Array): JsonValue | Uint8Array {
  const reader = new Reader(payload, "An app's message")
  const form = reader.uint(BYTES)
  const bytes = reader.bytes(MAX_APP_MESSAGE_BYTES)
  if (form === BYTES) return new Uint8Array(bytes)
  try {
    const data: unknown = JSON.parse(fromUtf8(bytes))
    checkJson('data', data)
    return data
  } catch (cause) {
    throw wrapError('SerializationError', "An app's message is not valid JSON", cause)
  }
}
