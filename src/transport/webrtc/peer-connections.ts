import { logError, quote, SdkError, wrapError } from '../../base/errors.ts'
import { findWebRTC, noWebRTC, type WebRTCClasses } from './find-webrtc.ts'
import type { Settings } from './options.ts'

/** How Chromium says that a page has used up its connections. */
const EXHAUSTED = /so many PeerConnections/

/** Makes the `RTCPeerConnection`s of one transport. */
export class PeerConnections {
  readonly #settings: Settings
  /** STUN and TURN URLs that are valid, but that this runtime throws on. */
  readonly #unsupported = new Set<string>()

  constructor(settings: Settings) {
    this.#settings = settings
  }

  /** Throws `ConnectionFailed` where there is no WebRTC. */
  get classes(): WebRTCClasses {
    const classes = findWebRTC(this.#settings.wrtc)
    if (!classes) throw noWebRTC()
    return classes
  }

  /** A connection that uses the app's STUN and TURN servers, those in `handedOut`, and no others. */
  create(handedOut: readonly RTCIceServer[]): RTCPeerConnection {
    const servers = [...this.#settings.iceServers, ...handedOut]
    try {
      return this.#construct(servers)
    } catch {
      // If it fails with no servers too, they are not the cause, and this throws the real one.
      this.#construct([]).close()
      this.#findUnsupported(servers)
      return this.#construct(servers)
    }
  }

  /** Firefox throws on `stuns:` and on some ports, and node-datachannel on `stuns:` and IPv6 addresses. */
  #findUnsupported(servers: readonly RTCIceServer[]): void {
    for (const server of servers) {
      for (const url of [server.urls].flat()) {
        try {
          this.#construct([{ ...server, urls: url }]).close()
        } catch (cause) {
          if (cause instanceof SdkError) throw cause
          this.#unsupported.add(url)
          logError(
            wrapError(
              'NetworkError',
              `Links go on without ${quote(url)}, which is not supported here`,
              cause,
            ),
          )
        }
      }
    }
  }

  #construct(servers: readonly RTCIceServer[]): RTCPeerConnection {
    const iceServers = servers
      .map((server) => ({
        ...server,
        urls: [server.urls].flat().filter((url) => !this.#unsupported.has(url)),
      }))
      .filter(({ urls }) => urls.length > 0)
    const { iceTransportPolicy } = this.#settings
    try {
      return new this.classes.RTCPeerConnection({ iceServers, iceTransportPolicy })
    } catch (cause) {
      if (!EXHAUSTED.test(String(cause))) throw cause
      const limit =
        'This page is at the limit of 500 WebRTC connections, which counts closed ones until the browser ' +
        'collects them. Linking goes on by itself after that'
      throw wrapError('LimitExceeded', limit, cause)
    }
  }
}
