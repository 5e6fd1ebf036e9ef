import type { WebSocket } from 'ws'
import type { Shelf } from '../../mailbox/server/shelf.ts'
import { Visit, type VisitSocket } from '../../mailbox/server/visit.ts'
import { CLOSE, type CloseReason } from '../socket-server/close-codes.ts'
import type { Guest } from '../socket-server/listen.ts'

/** Records wait for the socket, so only the answers to a client that pings and never reads can pile up. */
const MAX_UNSENT_BYTES = 128 * 1024
/** The longest reason that a close frame holds. Ours are ASCII. */
const MAX_REASON_LENGTH = 123

/** Carries one visit over a real socket. */
export class Connection implements Guest {
  readonly #socket: WebSocket
  readonly #visit: Visit
  #lastSend: Promise<void> = Promise.resolve()
  #heard = true

  constructor(socket: WebSocket, shelf: Shelf) {
    const port: VisitSocket = {
      send: (piece) => {
        if (this.#hasRoom()) this.#lastSend = new Promise((resolve) => socket.send(piece, () => resolve()))
      },
      drained: () => this.#lastSend,
      close: (code, reason) => socket.close(code, reason.slice(0, MAX_REASON_LENGTH)),
    }
    this.#socket = socket
    this.#visit = new Visit(shelf, port)
    socket.on('message', (data: Buffer, isBinary) => {
      this.#heard = true
      if (isBinary) this.#visit.receive(data)
      else this.close([1008, 'this is a mailbox, which takes only binary messages'])
    })
    socket.on('ping', (data) => this.#hasRoom() && socket.pong(data))
    socket.on('pong', () => {
      this.#heard = true
    })
    socket.on('close', () => this.#visit.end())
  }

  /** Resolves once the writes that have arrived are made. */
  get finished(): Promise<void> {
    return this.#visit.finished
  }

  close([code, text]: CloseReason): void {
    this.#visit.end()
    this.#socket.close(code, text)
  }

  heartbeat(): void {
    if (this.#heard) this.#socket.ping()
    else this.#socket.terminate()
    this.#heard = false
  }

  #hasRoom(): boolean {
    if (this.#socket.bufferedAmount > MAX_UNSENT_BYTES) this.close(CLOSE.tooSlow)
    return this.#socket.readyState === this.#socket.OPEN
  }
}
