import { SdkError } from '../../base/errors.ts'
import { systemRuntime } from '../../base/runtime.ts'
import { Mesh } from '../mesh/mesh.ts'
import type { Socket, SocketListener } from '../mesh/ports.ts'
import type { Settings } from './options.ts'
import { PeerConnections } from './peer-connections.ts'
import { SimplePeerWire } from './simple-peer-wire.ts'

const CLOSED = 3
const ABNORMAL_CLOSE = 1006
const BLOCKED =
  "the browser blocked it. Allow its address in connect-src of the page's Content-Security-Policy"

/** The mesh on real parts. This module and all below it load only when the network is first needed. */
export function createWebRTCMesh(settings: Settings): Mesh {
  const connections = new PeerConnections(settings)
  return new Mesh({
    ...settings,
    runtime: systemRuntime,
    createWire: (options, listener) => new SimplePeerWire(connections, options, listener),
    openSocket: (url, listener) => openWebSocket(settings, url, listener),
  })
}

function openWebSocket(settings: Settings, url: string, listener: SocketListener): Socket {
  const WebSocketClass = (settings.WebSocket ?? globalThis.WebSocket) as typeof WebSocket | undefined
  if (!WebSocketClass) {
    throw new SdkError(
      'ConnectionFailed',
      'there is no WebSocket here: use createNodeClient from reconverge/node',
    )
  }
  const socket = construct(WebSocketClass, url)
  let opened = false
  socket.binaryType = 'arraybuffer'
  socket.onopen = () => {
    opened = true
    listener.onOpen()
  }
  socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) =>
    listener.onMessage(typeof data === 'string' ? data : new TextDecoder().decode(data))
  socket.onclose = ({ code }) => listener.onClose(code)
  // A socket that was blocked gets no close event. One that has opened does, with a code that says more.
  socket.onerror = () => opened || listener.onClose(ABNORMAL_CLOSE)
  return {
    send: (text) => {
      if (socket.readyState === socket.OPEN) socket.send(text)
    },
    close: () => {
      socket.close()
      // `ws` would keep the process alive for 30 s if the server is gone.
      ;(socket as { terminate?(): void }).terminate?.()
    },
  }
}

/** Firefox throws on a socket that the page may not open, and Chromium returns one that is already closed. */
function construct(WebSocketClass: typeof WebSocket, url: string): WebSocket {
  try {
    const socket = new WebSocketClass(url)
    if (socket.readyState !== CLOSED) return socket
  } catch (cause) {
    if ((cause as Error | undefined)?.name !== 'NS_ERROR_CONTENT_BLOCKED') throw cause
  }
  throw new SdkError('ConnectionFailed', BLOCKED)
}
