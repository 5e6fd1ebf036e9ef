import { systemRuntime } from '../../base/runtime.ts'
import { webSockets } from '../../signaling/open-socket.ts'
import { WebSocketProvider } from '../../signaling/websocket-provider.ts'
import { Mesh } from '../mesh/mesh.ts'
import type { Settings } from './options.ts'
import { PeerConnections } from './peer-connections.ts'
import { SimplePeerWire } from './simple-peer-wire.ts'

/** A mesh of WebRTC links. This module and what it imports load only when the network is first needed. */
export function createWebRTCMesh(settings: Settings): Mesh {
  const { localId, maxLinks, signaling, token, WebSocket } = settings
  const connections = new PeerConnections(settings)
  const sockets = { runtime: systemRuntime, openSocket: webSockets(WebSocket), token }
  return new Mesh({
    localId,
    maxLinks,
    runtime: systemRuntime,
    providers: signaling.map((each) =>
      typeof each === 'string' ? new WebSocketProvider(each, sockets) : each,
    ),
    createWire: (options, listener) => new SimplePeerWire(connections, options, listener),
  })
}
