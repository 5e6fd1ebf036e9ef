import type { WebSocket } from 'ws'
import type { Shelf } from '../../mailbox/server/shelf.ts'
import { Visit, type VisitSocket } from '../../mailbox/server/visit.ts'
import { Guest } from '../socket-server/guest.ts'

/** Records wait for the socket, so only the answers to a client that pings and never reads can pile up. */
const MAX_UNSENT_BYTES = 128 * 1024
/** The longest reason that a close frame holds. Ours are ASCII. */
const MAX_REASON_LENGTH = 123

/** Carries one visit over a real socket. */
export class Connection extends Guest {
  readonly #visit: Visit
  #lastSend: Promise<void> = Promise.resolve()

  constructor(socket: WebSocket, shelf: Shelf) {
    super(socket, MAX_UNSENT_BYTES)
    const port: VisitSocket = {
      send: (piece) => {
        if (this.hasRoom()) this.#lastSend = new Promise((resolve) => socket.send(piece, () => resolve()))
      },
      drained: () => this.#lastSend,
      close: (code, reason) => socket.close(code, reason.slice(0, MAX_REASON_LENGTH)),
    }
    this.#visit = new Visit(shelf, port)
    socket.on('message', (data: Buffer, isBinary) => {
      if (isBinary) this.#visit.receive(data)
      else this.close([1008, 'this is a mailbox, which takes only binary messages'])
    })
  }

  /** Resolves once the writes that have arrived are made. */
  get finished(): Promise<void> {
    return this.#visit.finished
  }

  protected end(): void {
    this.#visit.end()
  }
}
