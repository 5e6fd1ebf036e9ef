import { SdkError } from '../base/errors.ts'
import type { Backoff } from '../base/retry.ts'
import type { Reply } from './conversation.ts'

export const REFUSED_BACKOFF: Backoff = { firstMs: 1000, maxMs: 60_000 }

/** Why a mailbox does not take a write. */
export type Refusal = Exclude<Reply, 'ok' | 'outdated' | 'unanswered'> | 'tooLarge'

export function isLackOfRoom(refusal: Refusal | undefined): boolean {
  return refusal === 'mailboxFull' || refusal === 'serverFull'
}

/** It follows the mailbox's name in a sentence. */
export function reasonOf(refusal: Refusal, maxWriteBytes: number): string {
  switch (refusal) {
    case 'mailboxFull':
      return 'is full: this session has used up its quota'
    case 'serverFull':
      return 'is full: its server has no room left'
    case 'tooLarge':
      return `takes at most ${maxWriteBytes} bytes at once`
    case 'failed':
      return 'could not write to its storage'
  }
}

export function refusalError(
  refusal: Refusal,
  name: string,
  maxWriteBytes: number,
  outcome: string,
): SdkError {
  const code = refusal === 'failed' ? 'NetworkError' : 'LimitExceeded'
  return new SdkError(code, `The ${name} ${reasonOf(refusal, maxWriteBytes)}. ${outcome}`)
}
