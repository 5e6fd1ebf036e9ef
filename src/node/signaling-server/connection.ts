import type { WebSocket } from 'ws'
import { CLOSE, type CloseReason, malformed } from '../socket-server/close-codes.ts'
import type { Hub, Member } from './hub.ts'
import type { SignalingLimits } from './options.ts'

/** One admitted socket, held to the limits. */
export class Connection implements Member {
  readonly #socket: WebSocket
  readonly #hub: Hub
  readonly #limits: SignalingLimits
  #allowance: number
  #countedAt = performance.now()
  #heard = true

  constructor(socket: WebSocket, hub: Hub, limits: SignalingLimits) {
    this.#socket = socket
    this.#hub = hub
    this.#limits = limits
    this.#allowance = limits.messageBurst
    socket.on('message', (data) => {
      if (!this.#count()) return
      try {
        hub.receive(this, data.toString())
      } catch (cause) {
        this.close(malformed(cause))
      }
    })
    socket.on('ping', (data) => this.#count() && this.#hasRoom() && socket.pong(data))
    socket.on('pong', () => this.#count())
    socket.on('close', () => hub.remove(this))
  }

  send(text: string): void {
    if (this.#hasRoom()) this.#socket.send(text)
  }

  close([code, text]: CloseReason): void {
    this.#hub.remove(this)
    this.#socket.close(code, text)
  }

  /** Ends a socket that was silent since the last call. */
  heartbeat(): void {
    if (this.#heard) this.#socket.ping()
    else this.#socket.terminate()
    this.#heard = false
  }

  #hasRoom(): boolean {
    if (this.#socket.bufferedAmount > this.#limits.maxBufferedBytes) this.close(CLOSE.tooSlow)
    return this.#socket.readyState === this.#socket.OPEN
  }

  /** Takes one message from a token bucket. False if the socket is closing, for this or an earlier reason. */
  #count(): boolean {
    const { messageBurst, messagesPerSecond } = this.#limits
    const now = performance.now()
    const earned = ((now - this.#countedAt) / 1000) * messagesPerSecond
    this.#allowance = Math.min(messageBurst, this.#allowance + earned) - 1
    this.#countedAt = now
    this.#heard = true
    if (this.#allowance < 0) this.close(CLOSE.tooFast)
    return this.#socket.readyState === this.#socket.OPEN
  }
}
