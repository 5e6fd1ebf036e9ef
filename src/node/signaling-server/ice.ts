import { createHmac, randomBytes } from 'node:crypto'
import { normaliseIceUrl } from '../../transport/ice-servers.ts'
import type { Settings } from './options.ts'

/** With three renewals in each lifetime, a client that misses one still has credentials that work. */
export const RENEWALS_PER_LIFETIME = 3

/** The message that hands a client its STUN and TURN servers, or nothing if there are none. */
export function iceMessage({ stun, turn, turnSecret, turnLifetimeMs }: Settings): string | undefined {
  const iceServers: object[] = stun.length > 0 ? [{ urls: stun.map(normaliseIceUrl) }] : []
  if (turn.length > 0) {
    // The form that coturn checks with use-auth-secret. Its quotas count by the part after the colon.
    const username = `${Math.ceil((Date.now() + turnLifetimeMs) / 1000)}:${randomBytes(8).toString('hex')}`
    const credential = createHmac('sha1', turnSecret).update(username).digest('base64')
    iceServers.push({ urls: turn.map(normaliseIceUrl), username, credential })
  }
  return iceServers.length > 0 ? JSON.stringify({ type: 'ice', iceServers }) : undefined
}
