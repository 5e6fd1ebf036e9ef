import { checkFunction, checkId, checkInteger, checkObject, invalidArgument } from '../../base/arguments.ts'
import { MAX_PEER_ID_BYTES } from '../../base/limits.ts'
import { randomId } from '../../base/random-id.ts'
import { systemRuntime } from '../../base/runtime.ts'
import type { SignalingProvider } from '../../signaling/provider.ts'
import { isSocketUrl } from '../../signaling/socket-url.ts'
import { readIceServer } from '../ice-servers.ts'
import { checkMaxLinks, DEFAULT_MAX_LINKS } from '../max-links.ts'

/** Settings of a `WebRTCTransport`. With none, it contacts no server and links only by pairing. */
export interface WebRTCTransportOptions {
  /** Must differ from that of every other running client. Default: a fresh random id. */
  peerId?: string
  /** `ws://` or `wss://` addresses of signaling servers, or other providers. Any one that works is enough. */
  signaling?: string | SignalingProvider | readonly (string | SignalingProvider)[]
  /** STUN and TURN servers, used along with those that a signaling server hands out. Default: none. */
  iceServers?: readonly RTCIceServer[]
  /** `'relay'` sends everything through TURN, which hides this device's address from peers. */
  iceTransportPolicy?: RTCIceTransportPolicy
  /** Direct links for each session, from 2 to 128. Larger sessions form a partial mesh. Default: 12. */
  maxLinks?: number
  /** Shown to the servers whose addresses are in `signaling`. A function is called for each connection, so its tokens can be short-lived. */
  token?: string | (() => string | Promise<string>)
  /** `RTCPeerConnection`, `RTCSessionDescription` and `RTCIceCandidate`, where they aren't global. */
  wrtc?: object
  /** A `WebSocket` class, where there is no global one. */
  WebSocket?: new (
    url: string,
  ) => object
}

/** The options, checked and complete. */
export interface Settings extends Pick<WebRTCTransportOptions, 'token' | 'WebSocket'> {
  readonly localId: string
  readonly signaling: readonly (string | SignalingProvider)[]
  readonly maxLinks: number
  readonly iceServers: readonly RTCIceServer[]
  readonly iceTransportPolicy: RTCIceTransportPolicy
  readonly wrtc: object | undefined
}

export function toSettings(options: WebRTCTransportOptions): Settings {
  checkObject('options', options)
  const {
    peerId = randomId(systemRuntime),
    signaling = [],
    iceServers = [],
    token,
    wrtc,
    WebSocket,
  } = options
  const { iceTransportPolicy = 'all', maxLinks = DEFAULT_MAX_LINKS } = options
  checkId('peerId', peerId, MAX_PEER_ID_BYTES)
  checkMaxLinks(maxLinks)
  const providers: readonly unknown[] = Array.isArray(signaling) ? signaling : [signaling]
  if (!Array.isArray(iceServers)) throw invalidArgument('iceServers', 'an array', iceServers)
  if (iceTransportPolicy !== 'all' && iceTransportPolicy !== 'relay') {
    throw invalidArgument('iceTransportPolicy', "'all' or 'relay'", iceTransportPolicy)
  }
  if (token !== undefined && typeof token !== 'string' && typeof token !== 'function') {
    throw invalidArgument('token', 'a string or a function', token)
  }
  if (wrtc !== undefined) checkObject('wrtc', wrtc)
  if (WebSocket !== undefined) checkFunction('WebSocket', WebSocket)
  return {
    localId: peerId,
    signaling: [...new Set(Array.from(providers, toAddressOrProvider))],
    maxLinks,
    token,
    wrtc,
    WebSocket,
    iceServers: Array.from(iceServers, (server, index) => readIceServer(`iceServers[${index}]`, server)),
    iceTransportPolicy,
  }
}

function toAddressOrProvider(value: unknown): string | SignalingProvider {
  const provider = value as SignalingProvider | undefined
  if (Array.isArray(value) || typeof provider?.join !== 'function') return toSocketUrl(value)
  const { announceIntervalMs = 0 } = provider
  checkInteger('signaling.announceIntervalMs', announceIntervalMs, 0)
  return provider
}

function toSocketUrl(url: unknown): string {
  if (isSocketUrl(url)) return new URL(url).href
  throw invalidArgument('signaling', 'a ws:// or wss:// address or a SignalingProvider', url)
}
