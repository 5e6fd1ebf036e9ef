import { isBytes } from '../../base/arguments.ts'

/** Tabs of an old and a new release can be open together. They ignore what they don't know. */
export const TAB_PROTOCOL = 1

export type TabBody =
  /** Asks for a link, and is answered with `welcome`. */
  | { type: 'hello' | 'welcome' | 'ping' | 'pong' }
  /** The sender has no link to the receiver, and would take a new one. */
  | { type: 'reset' }
  | { type: 'bye' }
  | { type: 'frame'; data: Uint8Array }
  /** Another `FRAMES_PER_ACK` frames were taken. */
  | { type: 'ack' }
  | EraseBody

export type EraseBody =
  | { type: 'erase'; request: string; space: string }
  | { type: 'erasing'; request: string }
  | { type: 'erased'; request: string; failure?: string }

export type TabMessage = TabBody & { protocol: number; from: string; to: string | undefined }

/** Any script of the site can post on a channel. */
export function isTabMessage(value: unknown): value is TabMessage {
  const { protocol, from, type, data, request, space } = Object(value) as Record<string, unknown>
  if (protocol !== TAB_PROTOCOL || typeof from !== 'string' || from === '') return false
  if (type === 'frame') return isBytes(data)
  return type !== 'erase' || (typeof request === 'string' && typeof space === 'string')
}
