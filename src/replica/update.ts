import * as Y from 'yjs'
import type { Reader, Writer } from '../base/binary.ts'
import { SdkError, toSdkError } from '../base/errors.ts'
import { MAX_VALUE_DEPTH } from '../base/limits.ts'

/** A Yjs update in either of Yjs's encodings: 1 is smaller for a keystroke, 2 for a document. */
export interface Update {
  readonly encoding: 1 | 2
  readonly bytes: Uint8Array
}

export type DecodedUpdate = ReturnType<typeof Y.decodeUpdate>

export function writeUpdate(writer: Writer, update: Update): void {
  writer.byte(update.encoding).bytes(update.bytes)
}

export function readUpdate(reader: Reader): Update {
  const encoding = reader.byte()
  if (encoding !== 1 && encoding !== 2) throw reader.malformed(`update encoding ${encoding} is unknown`)
  return { encoding, bytes: reader.bytes() }
}

export function applyUpdate(doc: Y.Doc, update: Update, origin?: unknown): void {
  const apply = update.encoding === 1 ? Y.applyUpdate : Y.applyUpdateV2
  apply(doc, update.bytes, origin)
}

/** The encoding that `Y.applyUpdate` and the public API take. */
export function toV1(update: Update): Uint8Array {
  return update.encoding === 1 ? update.bytes : Y.convertUpdateFormatV2ToV1(update.bytes)
}

/** `Y.mergeUpdates` is quadratic in the number of its inputs, so many are merged in rounds of a few. */
const MERGE_FAN_IN = 16

export function mergeUpdates(updates: readonly Update[]): Update {
  let round = updates.map(toV1)
  while (round.length > 1) {
    const inputs = round
    round = Array.from({ length: Math.ceil(inputs.length / MERGE_FAN_IN) }, (_, group) =>
      Y.mergeUpdates(inputs.slice(group * MERGE_FAN_IN, (group + 1) * MERGE_FAN_IN)),
    )
  }
  return { encoding: 1, bytes: round[0] ?? Y.mergeUpdates([]) }
}

/** Yjs reads past the end of a view into the rest of its buffer, and keeps references into it. */
export function ownCopy(update: Update): Update {
  return { encoding: update.encoding, bytes: new Uint8Array(update.bytes) }
}

/** For our own edits and records, which are kept even where peers would refuse them. */
export function decodeTrusted({ encoding, bytes }: Update): DecodedUpdate {
  try {
    return encoding === 1 ? Y.decodeUpdate(bytes) : Y.decodeUpdateV2(bytes)
  } catch (cause) {
    throw toSdkError('SerializationError', 'The bytes are not a Yjs update', cause)
  }
}

/** Parses an untrusted update without touching any document. Throws `SerializationError` or `LimitExceeded`. */
export function decodeUpdate(update: Update): DecodedUpdate {
  try {
    const decoded = Y.decodeUpdateV2(
      update.bytes,
      update.encoding === 1 ? Y.UpdateDecoderV1 : boundedDecoderV2(),
    )
    for (const struct of decoded.structs) checkStruct(struct)
    for (const [client, ranges] of decoded.ds.clients) {
      for (const { clock, len } of ranges) checkRange(client, clock, len)
    }
    return decoded
  } catch (cause) {
    throw toSdkError('SerializationError', 'The bytes are not a Yjs update', cause)
  }
}

/** Above this, clocks no longer survive the signed differences of Yjs's second encoding. */
const MAX_CLOCK = 2 ** 30

function checkRange(client: number, clock: number, length: number): void {
  const isClient = Number.isSafeInteger(client) && client >= 0
  if (isClient && clock >= 0 && length > 0 && clock + length <= MAX_CLOCK) return
  throw new SdkError('SerializationError', 'A Yjs update names an impossible range of edits')
}

/** Refuses what Yjs would take now, and fail on once it is no longer waiting or is encoded again. */
function checkStruct(struct: Y.AbstractStruct): void {
  checkRange(struct.id.client, struct.id.clock, struct.length)
  if (!(struct instanceof Y.Item)) return
  const { id, origin, rightOrigin, parent, content } = struct
  checkDependency(origin, id)
  checkDependency(rightOrigin, id)
  checkDependency(parent, id)
  if (content instanceof Y.ContentString || content instanceof Y.ContentDeleted) return
  if (content instanceof Y.ContentDoc) checkDepth(content.opts, 0)
  else if (content instanceof Y.ContentAny || content instanceof Y.ContentJSON) checkDepth(content.arr, -1)
  else if (content instanceof Y.ContentFormat) checkJsonValue(content.value)
  else if (content instanceof Y.ContentEmbed) checkJsonValue(content.embed)
}

function checkDependency(other: unknown, { client, clock }: Y.ID): void {
  if (!(other instanceof Y.ID)) return
  checkRange(other.client, other.clock, 1)
  if (other.client === client && other.clock >= clock) {
    throw new SdkError('SerializationError', 'A Yjs update has an edit that depends on a later one')
  }
}

/** Yjs's first encoding writes formats and embeds as JSON, and its second admits more. */
function checkJsonValue(value: unknown): void {
  checkDepth(value, 0)
  if (JSON.stringify(value) === undefined) throw new TypeError('a format or embed has no value')
}

function checkDepth(value: unknown, depth: number): void {
  if (depth > MAX_VALUE_DEPTH) {
    throw new SdkError('LimitExceeded', `A value is nested more than ${MAX_VALUE_DEPTH} levels deep`)
  }
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return
  for (const child of Object.values(value)) checkDepth(child, depth + 1)
}

let boundedDecoder: typeof Y.UpdateDecoderV2 | undefined

/**
 * Run lengths let a few bytes declare endless items. Our encoder never writes more items than bytes. The class is
 * made on first use: an old Yjs lacks its base, and importing this file would fail before `checkYjs` could say why.
 */
function boundedDecoderV2(): typeof Y.UpdateDecoderV2 {
  boundedDecoder ??= class extends Y.UpdateDecoderV2 {
    #items = 0

    override readInfo(): number {
      this.#count()
      return super.readInfo()
    }

    override readString(): string {
      this.#count()
      return super.readString()
    }

    /** Yjs would give a format or an element an undefined name. */
    override readKey(): string {
      const key = super.readKey()
      if (key === undefined) throw new TypeError('a name is missing')
      return key
    }

    #count(): void {
      // Each item makes at most four counted reads: its info byte, parent, key and content.
      if (++this.#items <= 4 * this.restDecoder.arr.length) return
      throw new SdkError('SerializationError', 'A Yjs update declares more items than its size allows')
    }
  }
  return boundedDecoder
}
