// Envelopes with their kind by name, which reads better in a test than a kind's whole description.
import { SIGNAL } from '../../src/client/session-network.ts'
import { MESSAGE_TO_ALL, MESSAGE_TO_ONE } from '../../src/messaging/app-messages.ts'
import * as codec from '../../src/overlay/envelope.ts'
import { PRESENCE } from '../../src/overlay/overlay.ts'
import { TUNNEL } from '../../src/overlay/tunnels.ts'
import { FORCED_UPDATES, SYNC, UPDATES } from '../../src/sync/message-kinds.ts'

export const KINDS = {
  cards: codec.CARDS,
  presence: PRESENCE,
  message: MESSAGE_TO_ALL,
  updates: UPDATES,
  forcedUpdates: FORCED_UPDATES,
  tunnel: TUNNEL,
  signal: SIGNAL,
  sync: SYNC,
  directMessage: MESSAGE_TO_ONE,
}

export type Envelope = { type: keyof typeof KINDS } & Record<string, unknown>

export function encodeEnvelope({ type, ...rest }: Envelope, hop) {
  return codec.encodeEnvelope({ kind: KINDS[type], ...rest }, hop)
}

export function decodeEnvelope(bytes: Uint8Array, hop): Envelope | undefined {
  const kindOf = (code) => Object.values(KINDS).find((kind) => kind.code === code)
  const { kind, ...rest } = codec.decodeEnvelope(bytes, hop, kindOf) ?? {}
  return kind && { type: Object.keys(KINDS).find((name) => KINDS[name] === kind), ...rest }
}
