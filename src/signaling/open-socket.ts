import { SdkError } from '../base/errors.ts'

export type SocketData = string | Uint8Array

/** The little that we need of a WebSocket. The simulator supplies its own. */
export interface Socket {
  send(data: SocketData): void
  close(): void
}

export interface SocketListener {
  onOpen(): void
  onMessage(data: SocketData): void
  onClose(code: number, reason?: string): void
}

export type OpenSocket = (url: string, listener: SocketListener) => Socket

/** WebSocket's code for a connection that broke. */
export const ABNORMAL_CLOSE = 1006
const CLOSED = 3

export function textOf(data: SocketData): string {
  return typeof data === 'string' ? data : new TextDecoder().decode(data)
}

/** Opens real sockets, with the given `WebSocket` class or else the global one. */
export function webSockets(given?: new (url: string) => object): OpenSocket {
  return (url, listener) => {
    const socket = construct((given ?? globalThis.WebSocket) as typeof WebSocket | undefined, url)
    let hasOpened = false
    socket.binaryType = 'arraybuffer'
    socket.onopen = () => {
      hasOpened = true
      listener.onOpen()
    }
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) =>
      listener.onMessage(typeof data === 'string' ? data : new Uint8Array(data))
    socket.onclose = ({ code, reason }) => listener.onClose(code, reason)
    // A socket that was blocked gets no close event. One that has opened does, with a code that says more.
    socket.onerror = () => hasOpened || listener.onClose(ABNORMAL_CLOSE)
    return {
      send: (data) => {
        if (socket.readyState === socket.OPEN) socket.send(data)
      },
      close: () => {
        socket.close()
        // `ws` would keep the process alive for 30 s if the server is gone.
        ;(socket as { terminate?(): void }).terminate?.()
      },
    }
  }
}

function construct(WebSocketClass: typeof WebSocket | undefined, url: string): WebSocket {
  if (!WebSocketClass) {
    throw new SdkError(
      'ConnectionFailed',
      'there is no WebSocket here: use createNodeClient from reconverge/node',
    )
  }
  // Firefox throws on a socket that the page may not open, and Chromium returns one that is already closed.
  try {
    const socket = new WebSocketClass(url)
    if (socket.readyState !== CLOSED) return socket
  } catch (cause) {
    if ((cause as Error | undefined)?.name !== 'NS_ERROR_CONTENT_BLOCKED') throw cause
  }
  throw new SdkError(
    'ConnectionFailed',
    "the browser blocked it. Allow its address in connect-src of the page's Content-Security-Policy",
  )
}
