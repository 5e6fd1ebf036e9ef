export type SdkErrorCode =
  | 'DocumentNotFound'
  | 'PeerNotFound'
  | 'ConnectionFailed'
  | 'SyncError'
  | 'NetworkError'
  | 'SerializationError'
  | 'StorageError'
  | 'InvalidArgument'
  | 'AccessDenied'
  | 'LimitExceeded'
  | 'Internal'

/** The only error that reconverge throws, rejects with or reports. Branch on `code`, not on the message. */
export class SdkError extends Error {
  override readonly name = 'SdkError'
  readonly code: SdkErrorCode

  constructor(code: SdkErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}

export type ReportError = (error: SdkError) => void

/** Wraps whatever was thrown, `null` included, as "`what`: reason". */
export function wrapError(code: SdkErrorCode, what: string, cause: unknown): SdkError {
  return new SdkError(code, `${what}: ${reasonOf(cause)}`, { cause })
}

/** Like `wrapError`, but an `SdkError` already says what happened and passes unchanged. */
export function toSdkError(code: SdkErrorCode, what: string, cause: unknown): SdkError {
  return cause instanceof SdkError ? cause : wrapError(code, what, cause)
}

function reasonOf(cause: unknown): string {
  if (cause instanceof Error) return cause.message || cause.name
  return typeof cause === 'string' ? cause : 'no reason was given'
}

const MAX_QUOTED_LENGTH = 80

/** Users' and peers' text as it goes into a message: short, and unable to start a new log line. */
export function quote(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text)
}

/** Where an error goes when nobody listens. */
export const logError: ReportError = (error) => console.error(error)
