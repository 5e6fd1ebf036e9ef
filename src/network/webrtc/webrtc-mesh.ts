import { SdkError } from '../../base/errors.ts'
import { systemRuntime } from '../../base/runtime.ts'
import { Mesh } from '../mesh/mesh.ts'
import type { Socket, SocketListener } from '../mesh/ports.ts'
import type { Settings } from './options.ts'
import { SimplePeerWire } from './simple-peer-wire.ts'

/** The mesh on real parts. This module and all below it load only when the network is first needed. */
export function createWebRTCMesh(settings: Settings): Mesh {
  return new Mesh({
    ...settings,
    runtime: systemRuntime,
    createWire: (options, listener) => new SimplePeerWire(settings, options, listener),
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
  const socket = new WebSocketClass(url)
  socket.binaryType = 'arraybuffer'
  socket.onopen = () => listener.onOpen()
  socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) =>
    listener.onMessage(typeof data === 'string' ? data : new TextDecoder().decode(data))
  socket.onclose = ({ code }) => listener.onClose(code)
  // A close event follows and says more. Without a handler, `ws` would throw.
  socket.onerror = () => {}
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
