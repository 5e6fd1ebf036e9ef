/** Stands between the lab's clients and the signaling server, so that the server can seem to die. */
export class SignalingSwitch {
  /** For the `WebSocket` option of `WebRTCTransport`. */
  readonly WebSocket: new (
    url: string,
  ) => WebSocket
  readonly #sockets = new Set<WebSocket>()
  #isUp = true

  constructor() {
    const sockets = this.#sockets
    const isUp = (): boolean => this.#isUp
    this.WebSocket = class extends WebSocket {
      constructor(url: string) {
        if (!isUp()) throw new Error('it is switched off')
        super(url)
        sockets.add(this)
        this.addEventListener('close', () => sockets.delete(this))
      }
    }
  }

  get isUp(): boolean {
    return this.#isUp
  }

  set(isUp: boolean): void {
    this.#isUp = isUp
    // Clients skip their backoff when the browser says that the network is back.
    if (isUp) dispatchEvent(new Event('online'))
    else for (const socket of this.#sockets) socket.close()
  }
}
