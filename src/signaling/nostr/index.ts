import { checkFunction, checkObject, invalidArgument } from '../../base/arguments.ts'
import { logError, SdkError, wrapError } from '../../base/errors.ts'
import { systemRuntime } from '../../base/runtime.ts'
import { ABNORMAL_CLOSE, type OpenSocket, type Socket, webSockets } from '../open-socket.ts'
import type { SignalingProvider } from '../provider.ts'
import { isSocketUrl } from '../socket-url.ts'
import { NostrProvider } from './nostr-provider.ts'

/** Settings of `nostr`. */
export interface NostrOptions {
  /** A `WebSocket` class. Default: the global one, or that of the package `ws` in a Node that has none. */
  WebSocket?: new (
    url: string,
  ) => object
}

/**
 * Signaling through Nostr relays, for an app that has no server of its own. Any one relay that two peers share is
 * enough, and there is no default. Only sessions with a key use it. Peers on different networks still need STUN, and
 * some need TURN. Throws `InvalidArgument` unless `relays` is one or more `ws://` or `wss://` addresses.
 */
export function nostr(relays: string | readonly string[], options: NostrOptions = {}): SignalingProvider {
  const given: unknown[] = Array.isArray(relays) ? Array.from(relays) : [relays]
  if (given.length === 0)
    throw new SdkError('InvalidArgument', 'relays is empty, and there is no default relay')
  const urls = given.map((url) => {
    if (isSocketUrl(url)) return new URL(url).href
    throw invalidArgument('Each relay', 'a ws:// or wss:// address', url)
  })
  checkObject('options', options)
  if (options.WebSocket !== undefined) checkFunction('WebSocket', options.WebSocket)
  const openSocket = (options.WebSocket ?? globalThis.WebSocket) ? webSockets(options.WebSocket) : openWithWs
  return new NostrProvider([...new Set(urls)], { runtime: systemRuntime, openSocket })
}

/** Node 20 has no global `WebSocket`. Browsers never get here, so they never load the package. */
const openWithWs: OpenSocket = (url, listener) => {
  let socket: Socket | undefined
  let isClosed = false
  import('ws')
    .then(({ default: WebSocket }) => {
      if (!isClosed) socket = webSockets(WebSocket)(url, listener)
    })
    .catch((cause: unknown) => {
      logError(wrapError('ConnectionFailed', 'There is no WebSocket here, so give one to nostr()', cause))
      listener.onClose(ABNORMAL_CLOSE)
    })
  return {
    send: (data) => socket?.send(data),
    close: () => {
      isClosed = true
      socket?.close()
    },
  }
}
