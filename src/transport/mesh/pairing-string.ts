import { sha256 } from '@noble/hashes/sha2.js'
import { checkString } from '../../base/arguments.ts'
import { Reader, Writer } from '../../base/binary.ts'
import { concatBytes, equalBytes, fromBase64Url, toBase64Url } from '../../base/bytes.ts'
import { SdkError } from '../../base/errors.ts'
import { MAX_PEER_ID_BYTES } from '../../base/limits.ts'
import { NAME_LENGTH, type Sender } from './signals.ts'

const VERSION = 1
const CHECKSUM_BYTES = 4
/** Chat programs wrap long words with spaces, line breaks, soft hyphens and invisible marks. */
const PASTE_NOISE = /[\s\p{Cf}]/gu

export type PairingKind = 'offer' | 'answer'

export interface PairingMessage extends Sender {
  /** Ties an answer to its offer. */
  readonly name: string
  readonly description: Uint8Array
}

function checksum(body: Uint8Array): Uint8Array {
  return sha256(body).subarray(0, CHECKSUM_BYTES)
}

/** As in `offer1.…`: the kind, the version, and base64url of the fields and their checksum. */
export function encodePairing(kind: PairingKind, message: PairingMessage): string {
  const { name, from, instance, description } = message
  const body = new Writer().string(name).string(from).string(instance).raw(description).finish()
  return `${kind}${VERSION}.${toBase64Url(concatBytes([body, checksum(body)]))}`
}

/** Throws an `SdkError` that tells the person who pasted `text` what is wrong with it. */
export function decodePairing(kind: PairingKind, text: unknown): PairingMessage {
  checkString(kind, text)
  const invalid = (problem: string): SdkError => new SdkError('InvalidArgument', `The ${kind} ${problem}`)
  const [, found, version, data = ''] =
    /^(offer|answer)(\d+)\.(.*)$/.exec(text.replace(PASTE_NOISE, '')) ?? []
  if (!found) throw invalid(`is not a pairing string: it must start with "${kind}${VERSION}."`)
  if (found !== kind) {
    throw invalid(`is an ${found}: give it to ${found === 'offer' ? 'acceptOffer' : 'acceptAnswer'}`)
  }
  if (version !== String(VERSION)) throw invalid('was made by another version of reconverge')
  const bytes = fromBase64Url(data)
  const body = bytes?.subarray(0, -CHECKSUM_BYTES)
  if (!body || !equalBytes(checksum(body), bytes?.subarray(-CHECKSUM_BYTES))) {
    throw invalid('is cut off or mistyped: copy all of it again')
  }
  const reader = new Reader(body, `The ${kind}`)
  return {
    name: reader.id(NAME_LENGTH),
    from: reader.id(MAX_PEER_ID_BYTES),
    instance: reader.id(NAME_LENGTH),
    description: reader.rest(),
  }
}
