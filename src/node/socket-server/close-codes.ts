/** Browsers hide the HTTP status of a failed upgrade, so every refusal is an accepted socket, closed with one of these. */
export const CLOSE = {
  shuttingDown: [1001, 'the server is shutting down'],
  tooFast: [1008, 'too many messages'],
  announceAgain: [1012, 'connect again: announcements may have been lost'],
  full: [1013, 'too many connections'],
  tooSlow: [1013, 'messages were not read fast enough'],
  checkFailed: [1013, 'the token could not be checked'],
  badToken: [4401, 'the token was refused'],
  badOrigin: [4403, 'this origin is not allowed'],
} as const

export type CloseReason = readonly [code: number, text: string]

export function malformed(cause: unknown): CloseReason {
  // Only our own short messages are passed on. Those of JSON errors quote the input, and may not fit a close frame.
  return [1008, cause instanceof Error && cause.name === 'Error' ? cause.message : 'malformed JSON']
}
