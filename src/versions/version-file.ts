// The bytes of a version. Their format is in docs/versions.md, and must stay readable for ever.

import { Reader, Writer } from '../base/binary.ts'
import { equalBytes } from '../base/bytes.ts'
import { compress, decompress } from '../base/compression.ts'
import { SdkError } from '../base/errors.ts'
import { MAX_DOCUMENT_BYTES } from '../base/limits.ts'
import type { DocumentKind } from '../replica/kinds.ts'
import { readUpdate, type Update, writeUpdate } from '../replica/update.ts'

/** A whole document at one moment. */
export interface DocumentState {
  readonly kind: DocumentKind
  readonly updates: readonly Update[]
}

/** "RCVN" */
const MAGIC = /* @__PURE__ */ Uint8Array.of(0x52, 0x43, 0x56, 0x4e)
const FORMAT = 1
/** A kind is stored as its index here. */
const KINDS: readonly DocumentKind[] = ['yjs', 'text', 'richText', 'json']
const [PLAIN, DEFLATED] = [0, 1]
const WHAT = 'A version'

/** Throws `LimitExceeded` for a state that no reader would take. */
export function encodeVersion({ kind, updates }: DocumentState): Uint8Array {
  const writer = new Writer()
  const body = writer.list(updates, (update) => writeUpdate(writer, update)).finish()
  if (body.length > MAX_DOCUMENT_BYTES)
    throw new SdkError('LimitExceeded', `A version may have ${MAX_DOCUMENT_BYTES} bytes, not ${body.length}`)
  const packed = compress(body)
  const head = new Writer().raw(MAGIC).byte(FORMAT).byte(KINDS.indexOf(kind))
  return head
    .byte(packed ? DEFLATED : PLAIN)
    .raw(packed ?? body)
    .finish()
}

/** Throws `SerializationError` or `LimitExceeded`. The updates themselves are checked when they are applied. */
export function decodeVersion(bytes: Uint8Array): DocumentState {
  const head = new Reader(bytes, WHAT)
  if (!equalBytes(head.raw(MAGIC.length), MAGIC)) throw head.malformed("it doesn't start as one")
  const format = head.byte()
  if (format !== FORMAT)
    throw new SdkError('SerializationError', `${WHAT} has format ${format}, which needs a newer reconverge`)
  const [kind, packing] = [KINDS[head.byte()], head.byte()]
  if (!kind || packing > DEFLATED) throw head.malformed('its kind or compression is unknown')
  const body = new Reader(packing === PLAIN ? head.rest() : decompress(head.rest(), MAX_DOCUMENT_BYTES), WHAT)
  // Each update takes two bytes at least.
  const updates = body.list(body.remaining / 2, () => readUpdate(body))
  body.end()
  return { kind, updates }
}
