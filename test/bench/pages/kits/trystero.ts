import { joinRoom } from 'trystero'
import * as Y from 'yjs'
import { type KitOptions, plainYjs } from './kit.ts'

/** The shortest way to run Yjs over trystero: the whole state to each newcomer, with no round trip first. */
export async function open({ room: name, servers }: KitOptions) {
  const ydoc = new Y.Doc()
  const config = { appId: name, relayConfig: { urls: [servers.nostr] }, rtcConfig: { iceServers: [] } }
  const room = joinRoom(config, name)
  const updates = room.makeAction<Uint8Array>('update', {
    onMessage: (update) => Y.applyUpdate(ydoc, new Uint8Array(update), room),
  })
  room.onPeerJoin = (target) => void updates.send(Y.encodeStateAsUpdate(ydoc), { target })
  ydoc.on('update', (update, origin) => origin === room || updates.send(update))
  return { ...plainYjs(ydoc), close: () => room.leave() }
}
