import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, toBase64Url, utf8 } from '../base/bytes.ts'
import { derive, type ParsedKey } from '../crypto/keys.ts'

/** All that a member needs in order to use its session's mailbox, on any server. */
export interface MailboxKeys {
  readonly name: string
  /** Tells apart the mailboxes of sessions that share a key. */
  readonly salt: Uint8Array
  readonly sealingKey: Uint8Array
  /** These name attachments, and seal their parts. */
  readonly tagKey: Uint8Array
  readonly partKey: Uint8Array
  readonly verifyKey: Uint8Array
  /** Only a writer has it. */
  readonly signingKey?: Uint8Array | undefined
}

export function mailboxKeys(
  sessionId: string,
  { readSecret, verifyKey, signingKey }: ParsedKey,
): MailboxKeys {
  const root = derive(concatBytes([readSecret, verifyKey]), 'mailbox', sha256(utf8(sessionId)))
  const salt = derive(root, 'mailbox salt')
  const sealingKey = derive(root, 'mailbox records')
  const [tagKey, partKey] = [derive(root, 'mailbox tags'), derive(root, 'mailbox parts')]
  return { name: mailboxName(verifyKey, salt), salt, sealingKey, tagKey, partKey, verifyKey, signingKey }
}

/** The name follows from the key that may write, so nobody can claim a mailbox by coming first. */
export function mailboxName(verifyKey: Uint8Array, salt: Uint8Array): string {
  return toBase64Url(sha256(concatBytes([utf8('reconverge 1 mailbox name'), verifyKey, salt])))
}
