import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { type WebSocket, WebSocketServer } from 'ws'

/** As much of a Nostr relay as trystero uses. It checks no signature and stores nothing, so it adds no time. */
export async function startNostrRelay() {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  const subscriptions = new Map<string, { socket: WebSocket; topics: string[] }>()
  server.on('connection', (socket) => {
    socket.on('message', (text) => {
      const [type, subject, filter] = JSON.parse(String(text))
      if (type === 'CLOSE') subscriptions.delete(subject)
      else if (type === 'REQ') {
        subscriptions.set(subject, { socket, topics: filter['#x'] })
        socket.send(JSON.stringify(['EOSE', subject]))
      } else if (type === 'EVENT') {
        const [[, topic]] = subject.tags
        for (const [id, { socket, topics }] of subscriptions) {
          if (topics.includes(topic)) socket.send(JSON.stringify(['EVENT', id, subject]))
        }
        socket.send(JSON.stringify(['OK', subject.id, true, '']))
      }
    })
  })
  await once(server, 'listening')
  return {
    url: `ws://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      for (const socket of server.clients) socket.terminate()
      server.close()
    },
  }
}
