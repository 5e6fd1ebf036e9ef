/** The limits that don't depend on the kind of socket. */
export interface MailboxQuotas {
  /** What one session may store. Default 256 MiB. */
  maxMailboxBytes: number
  /** What all sessions together may store. Default 10 GiB. */
  maxTotalBytes: number
  /** The records of one write, which bounds what can be new in one document at once. Default 32 MiB, at most 128 MiB. */
  maxWriteBytes: number
  /** What this process holds in memory of large messages on their way in or out. Default 256 MiB. */
  maxBufferedBytes: number
  /** Requests that a socket may make at once. Further ones are slowed down. Default 2,000. */
  requestBurst: number
  /** The rate at which the burst is earned back. Default 200. */
  requestsPerSecond: number
  /** A mailbox that no client has had open for this long is removed. Default 90 days. */
  expireAfterMs: number
}

export const DEFAULT_QUOTAS: MailboxQuotas = {
  maxMailboxBytes: 256 * 2 ** 20,
  maxTotalBytes: 10 * 2 ** 30,
  maxWriteBytes: 32 * 2 ** 20,
  maxBufferedBytes: 256 * 2 ** 20,
  requestBurst: 2000,
  requestsPerSecond: 200,
  expireAfterMs: 90 * 86_400_000,
}
