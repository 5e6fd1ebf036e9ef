import { invalidArgument } from '../base/arguments.ts'
import { toWellFormed } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'
import { type Credentials, keyCredentials, openCredentials } from '../crypto/credentials.ts'
import { parseKey } from '../crypto/keys.ts'

export interface SessionOptions {
  /** From `generateKey` or `readOnlyKey`. With neither key nor password, whoever knows the id can join. */
  key?: string
  /** A secret that people type. A weak one can be guessed offline. */
  password?: string
  /** Default true. With false, the session stays offline until `connect()`. */
  connect?: boolean
  /** Default `'all'`: every attachment is copied in the background. `'onDemand'` fetches only what is asked for. */
  attachments?: 'all' | 'onDemand'
}

/** How a session is entered. A password becomes credentials only after slow stretching. */
export type Access = { readonly credentials: Credentials } | { readonly password: string }

export function resolveAccess(
  sessionId: string,
  { key, password, connect, attachments, ...others }: SessionOptions,
): Access {
  // A misspelt secret would leave the session open to all.
  for (const name in others) throw invalidArgument('An option', 'key, password, connect or attachments', name)
  if (key !== undefined && password !== undefined) {
    throw new SdkError('InvalidArgument', 'Give a session a key or a password, not both')
  }
  if (key !== undefined) return { credentials: keyCredentials(sessionId, parseKey(key)) }
  if (password === undefined) return { credentials: openCredentials(sessionId) }
  // Not `checkString`, whose error would repeat a password that was given as a number.
  if (typeof password !== 'string') throw new SdkError('InvalidArgument', 'password must be a string')
  if (password === '') throw invalidArgument('password', 'at least one character long', password)
  // Keyboards and systems compose the same letters differently.
  return { password: toWellFormed(password).normalize('NFKC') }
}

export function isSameAccess(a: Access, b: Access): boolean {
  if ('password' in a || 'password' in b)
    return 'password' in a && 'password' in b && a.password === b.password
  return (
    a.credentials.storageId === b.credentials.storageId && a.credentials.readOnly === b.credentials.readOnly
  )
}
