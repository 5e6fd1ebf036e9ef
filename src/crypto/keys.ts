import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, equalBytes, fromBase64Url, toBase64Url, utf8 } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'
import { systemRuntime } from '../base/runtime.ts'
import { verifyKeyOf } from './signatures.ts'

export const SECRET_BYTES = 32
const CHECKSUM_BYTES = 4
/** "reconverge", the role, and the version of the format. */
const WRITER_PREFIX = 'rcw1_'
const READER_PREFIX = 'rcr1_'

export interface ParsedKey {
  readonly readSecret: Uint8Array
  /** Checks a writer's signature. */
  readonly verifyKey: Uint8Array
  /** Only a writer has it. */
  readonly signingKey?: Uint8Array
}

/** A new secret for a private session. It is URL-safe, and its holder reads and writes. */
export function generateKey(): string {
  return formatKey(WRITER_PREFIX, systemRuntime.randomBytes(SECRET_BYTES))
}

/** A key for the same session whose holder only reads. Throws `InvalidArgument` on a mistyped key. */
export function readOnlyKey(key: string): string {
  const { readSecret, verifyKey } = parseKey(key)
  return formatKey(READER_PREFIX, concatBytes([readSecret, verifyKey]))
}

/** Errors never repeat the key: they end up in logs. */
export function parseKey(key: unknown): ParsedKey {
  if (typeof key !== 'string') throw badKey('is not a string')
  const text = key.trim()
  const prefix = /^rc[wr]\d+_/.exec(text)?.[0]
  if (!prefix)
    throw badKey('is not a reconverge key. Make one with generateKey(), or use the password option')
  if (prefix !== WRITER_PREFIX && prefix !== READER_PREFIX) {
    throw badKey('is mistyped, or of a newer version than this release reads')
  }
  const length = prefix === WRITER_PREFIX ? SECRET_BYTES : 2 * SECRET_BYTES
  const bytes = fromBase64Url(text.slice(prefix.length))
  if (bytes?.length !== length + CHECKSUM_BYTES) throw badKey('is cut off or mistyped. Copy all of it again')
  const body = bytes.slice(0, length)
  if (!equalBytes(bytes.subarray(length), checksum(prefix, body))) {
    throw badKey('is mistyped: its checksum is wrong. Copy it again')
  }
  if (prefix === READER_PREFIX) {
    return { readSecret: body.slice(0, SECRET_BYTES), verifyKey: body.slice(SECRET_BYTES) }
  }
  const signingKey = derive(body, 'signing key')
  return { readSecret: derive(body, 'read secret'), verifyKey: verifyKeyOf(signingKey), signingKey }
}

/** One secret for each purpose, none of which reveals another. */
export function derive(secret: Uint8Array, purpose: string, salt?: Uint8Array): Uint8Array {
  return hkdf(sha256, secret, salt, utf8(`reconverge 1 ${purpose}`), SECRET_BYTES)
}

function formatKey(prefix: string, body: Uint8Array): string {
  return prefix + toBase64Url(concatBytes([body, checksum(prefix, body)]))
}

function checksum(prefix: string, body: Uint8Array): Uint8Array {
  return sha256(concatBytes([utf8(prefix), body])).subarray(0, CHECKSUM_BYTES)
}

function badKey(problem: string): SdkError {
  return new SdkError('InvalidArgument', `key ${problem}`)
}
