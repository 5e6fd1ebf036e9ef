import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, NO_BYTES, toBase64Url, utf8 } from '../base/bytes.ts'
import { derive, type ParsedKey } from './keys.ts'

/** Long enough that two never collide, short enough to sit in every storage key. */
const NAME_BYTES = 16

/** The names and keys that are derived from a session's id and secret. */
export interface Credentials {
  /** Names the session to signaling servers and on links. */
  readonly topic: Uint8Array
  /** Names the session's stored data. */
  readonly storageId: string
  readonly channelSecret: Uint8Array
  readonly signalSecret: Uint8Array
  readonly readOnly: boolean
  /** Without a key, every member is a writer. */
  readonly key?: ParsedKey
}

export function openCredentials(sessionId: string): Credentials {
  return credentialsFrom(sessionId, 'open', NO_BYTES)
}

export function keyCredentials(sessionId: string, key: ParsedKey): Credentials {
  // With the public half mixed in, a reader can't pair the read secret with a signing key of its own.
  const secret = concatBytes([key.readSecret, key.verifyKey])
  return { ...credentialsFrom(sessionId, 'key', secret), key, readOnly: !key.signingKey }
}

export function passwordCredentials(sessionId: string, stretched: Uint8Array): Credentials {
  // The topic leaves the password out, so that people with different ones meet and can be told.
  const { topic } = credentialsFrom(sessionId, 'password', NO_BYTES)
  return { ...credentialsFrom(sessionId, 'password', stretched), topic }
}

function credentialsFrom(sessionId: string, access: string, secret: Uint8Array): Credentials {
  const root = derive(secret, `${access} session`, sha256(utf8(sessionId)))
  return {
    topic: derive(root, 'topic').subarray(0, NAME_BYTES),
    storageId: toBase64Url(derive(root, 'storage').subarray(0, NAME_BYTES)),
    channelSecret: derive(root, 'channel'),
    signalSecret: derive(root, 'signals'),
    readOnly: false,
  }
}
