import type { WebSocket } from 'ws'
import { CLOSE, type CloseReason } from './close-codes.ts'

/** One admitted socket. It is ended if its client falls silent, or doesn't read. */
export abstract class Guest {
  readonly #socket: WebSocket
  readonly #maxUnsentBytes: number
  #heard = true

  constructor(socket: WebSocket, maxUnsentBytes: number) {
    this.#socket = socket
    this.#maxUnsentBytes = maxUnsentBytes
    for (const event of ['message', 'ping', 'pong']) {
      socket.on(event, () => {
        this.#heard = true
      })
    }
    socket.on('ping', (data) => this.hasRoom() && socket.pong(data))
    socket.on('close', () => this.end())
  }

  close([code, text]: CloseReason): void {
    this.end()
    this.#socket.close(code, text)
  }

  /** Ends a socket that was silent since the last call. */
  heartbeat(): void {
    if (this.#heard) this.#socket.ping()
    else this.#socket.terminate()
    this.#heard = false
  }

  /** Called when the socket begins to close, and again when it has. */
  protected abstract end(): void

  /** Whether more may be sent. */
  protected hasRoom(): boolean {
    if (this.#socket.bufferedAmount > this.#maxUnsentBytes) this.close(CLOSE.tooSlow)
    return this.#socket.readyState === this.#socket.OPEN
  }
}
