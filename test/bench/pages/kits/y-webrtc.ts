import { WebrtcProvider } from 'y-webrtc'
import * as Y from 'yjs'
import { type KitOptions, plainYjs } from './kit.ts'

export async function open(options: KitOptions) {
  const ydoc = new Y.Doc()
  const stored = options.storage && (await (await import('./y-indexeddb.ts')).open(options, ydoc))
  const provider = new WebrtcProvider(options.room, ydoc, {
    signaling: [options.servers.signaling],
    peerOpts: { config: { iceServers: [] } },
  })
  return {
    ...plainYjs(ydoc),
    peerCount: () => [...(provider.room?.webrtcConns.values() ?? [])].filter((link) => link.connected).length,
    async close() {
      provider.disconnect()
      provider.destroy()
      if (stored) await stored.close()
    },
  }
}
