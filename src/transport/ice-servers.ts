import { checkObject, invalidArgument } from '../base/arguments.ts'
import { isWellFormed, utf8 } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'

// `RTCPeerConnection` throws on one bad entry, and then no link can be made. So every STUN and TURN server is
// checked here on its way in, and rewritten in the form that all runtimes accept.

const ICE_URL = /^(stuns?|turns?):([^\s/\\@:?#[\]]+|\[[\da-f:.]+\])(?::(\d+))?(?:\?transport=(udp|tcp))?$/i
const URL_FORM =
  'stun:, stuns:, turn: or turns: and a host, then optionally a port from 1 to 65535 and ?transport=udp or tcp'
/** TURN's own limit (RFC 8489), which browsers enforce. */
const MAX_USERNAME_BYTES = 509

/** The standard form of a STUN or TURN URL, or undefined if `text` is not one. */
export function normaliseIceUrl(text: unknown): string | undefined {
  const [, scheme, host, port, transport] = (typeof text === 'string' && ICE_URL.exec(text)) || []
  const address = port === undefined ? host : `${host}:${port}`
  if (!scheme || Number(port) === 0 || !isAddress(address)) return undefined
  // `stun:host?transport=udp` is widely copied, but only TURN has that parameter and browsers throw on it.
  const query = transport && /^turn/i.test(scheme) ? `?transport=${transport.toLowerCase()}` : ''
  return `${scheme.toLowerCase()}:${address}${query}`
}

/** A checked copy of one entry of `iceServers`. Throws `InvalidArgument`, and never quotes a credential. */
export function readIceServer(name: string, server: unknown): RTCIceServer {
  checkObject(name, server)
  const { urls: given, username, credential } = server as Record<string, unknown>
  const list: unknown[] = Array.isArray(given) && given.length > 0 ? given : [given]
  const urls = Array.from(list, (text) => {
    const url = normaliseIceUrl(text)
    if (url) return url
    const shown = typeof text === 'string' ? text.replace(/:.*@/s, ':…@') : text
    throw invalidArgument(`${name}.urls`, URL_FORM, shown)
  })
  if (!urls.some((url) => url.startsWith('turn'))) return { urls }
  if (!isText(username) || !isText(credential) || utf8(username).length > MAX_USERNAME_BYTES) {
    const needs = `a username of 1 to ${MAX_USERNAME_BYTES} bytes and a credential that is not empty`
    throw new SdkError('InvalidArgument', `${name} is a TURN server, which needs ${needs}`)
  }
  return { urls, username, credential }
}

function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && isWellFormed(value)
}

function isAddress(hostAndPort: string | undefined): boolean {
  try {
    return new URL(`http://${hostAndPort}`).host !== ''
  } catch {
    return false
  }
}
