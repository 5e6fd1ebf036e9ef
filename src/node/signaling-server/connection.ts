import type { WebSocket } from 'ws'
import { RateLimit } from '../../base/rate-limit.ts'
import { CLOSE, malformed } from '../socket-server/close-codes.ts'
import { Guest } from '../socket-server/guest.ts'
import type { Hub, Member } from './hub.ts'
import type { SignalingLimits } from './options.ts'

/** Makes a socket a member of the hub, and holds it to the limits. */
export class Connection extends Guest implements Member {
  readonly #socket: WebSocket
  readonly #hub: Hub

  constructor(socket: WebSocket, hub: Hub, limits: SignalingLimits) {
    super(socket, limits.maxBufferedBytes)
    this.#socket = socket
    this.#hub = hub
    const rate = new RateLimit(performance, {
      burst: limits.messageBurst,
      perSecond: limits.messagesPerSecond,
    })
    for (const event of ['message', 'ping', 'pong'])
      socket.on(event, () => rate.take() || this.close(CLOSE.tooFast))
    socket.on('message', (data) => {
      if (socket.readyState !== socket.OPEN) return
      try {
        hub.receive(this, data.toString())
      } catch (cause) {
        this.close(malformed(cause))
      }
    })
  }

  send(text: string): void {
    if (this.hasRoom()) this.#socket.send(text)
  }

  protected end(): void {
    this.#hub.remove(this)
  }
}
