import { systemRuntime } from '../../base/runtime.ts'
import type { SignalingProvider } from '../../signaling/provider.ts'
import { Mesh } from '../mesh/mesh.ts'
import type { Settings } from './options.ts'
import { PeerConnections } from './peer-connections.ts'
import { SimplePeerWire } from './simple-peer-wire.ts'

/** A mesh of WebRTC links. This module and what it imports load only when the network is first needed. */
export function createWebRTCMesh(settings: Settings, providers: readonly SignalingProvider[]): Mesh {
  const { localId, maxLinks } = settings
  const connections = new PeerConnections(settings)
  return new Mesh({
    localId,
    maxLinks,
    runtime: systemRuntime,
    providers,
    createWire: (options, listener) => new SimplePeerWire(connections, options, listener),
  })
}
