import type { Cancel } from '../base/runtime.ts'
import { textOf } from './open-socket.ts'
import type { SignalingProvider, SignalingSubscription, SignalingTopic } from './provider.ts'
import { parseServerMessage, type ServerMessage } from './server-messages.ts'
import { ServerSocket, type SocketEnvironment, type SocketProtocol } from './server-socket.ts'

type SignalingSocket = ServerSocket<ServerMessage, object>

const PROTOCOL: SocketProtocol<ServerMessage, object> = {
  serverName: 'signaling server',
  ping: { type: 'ping' },
  encode: (message) => JSON.stringify(message),
  decode: (data) => parseServerMessage(textOf(data)),
}

/** Signals through one server that speaks y-webrtc's protocol. All topics share a socket, which the last one closes. */
export class WebSocketProvider implements SignalingProvider {
  readonly #url: string
  readonly #environment: SocketEnvironment
  readonly #topics = new Set<SignalingTopic>()
  /** The latest news of each kind that came before the first topic did. */
  readonly #missed = new Map<string, (topic: SignalingTopic) => void>()
  readonly #earlyHolds = new Set<object>()
  #socket: SignalingSocket | undefined

  constructor(url: string, environment: SocketEnvironment) {
    this.#url = url
    this.#environment = environment
  }

  /** Connects ahead of a `join`, since that takes round trips. The socket stays at least until the result is called. */
  connectEarly(): Cancel {
    const hold = {}
    this.#socket ??= this.#connect()
    this.#earlyHolds.add(hold)
    return () => {
      this.#earlyHolds.delete(hold)
      this.#closeIfUnused()
    }
  }

  join(topic: SignalingTopic): SignalingSubscription {
    this.#socket ??= this.#connect()
    const socket = this.#socket
    this.#topics.add(topic)
    subscribe(socket, topic)
    for (const tell of this.#missed.values()) tell(topic)
    this.#missed.clear()
    topic.onState(socket.state)
    return {
      publish: (data, to) => {
        const audience = to === undefined ? { tellIfAlone: true } : { to }
        socket.send({ type: 'publish', topic: topic.name, ...audience, data })
      },
      wake: () => socket.wake(),
      leave: () => {
        if (!this.#topics.delete(topic)) return
        this.#closeIfUnused()
        if (this.#socket && ![...this.#topics].some(({ name }) => name === topic.name)) {
          socket.send({ type: 'unsubscribe', topics: [topic.name] })
        }
      },
    }
  }

  #connect(): SignalingSocket {
    const socket: SignalingSocket = new ServerSocket(this.#url, PROTOCOL, this.#environment, {
      onState: (state) => {
        for (const topic of this.#topics) {
          // Subscriptions don't outlive a connection, so each new one makes them again.
          if (state === 'unconfirmed') subscribe(socket, topic)
          topic.onState(state)
        }
      },
      onMessage: (message) => this.#tell(message.type, (topic) => deliver(message, topic)),
      onError: (error) => this.#tell(error.code, (topic) => topic.onError(error)),
    })
    return socket
  }

  #tell(kind: string, tell: (topic: SignalingTopic) => void): void {
    if (this.#topics.size === 0) this.#missed.set(kind, tell)
    for (const topic of this.#topics) tell(topic)
  }

  #closeIfUnused(): void {
    if (this.#topics.size + this.#earlyHolds.size > 0) return
    this.#socket?.close()
    this.#socket = undefined
    this.#missed.clear()
  }
}

function subscribe(socket: SignalingSocket, topic: SignalingTopic): void {
  socket.send({ type: 'subscribe', topics: [topic.name], peer: topic.localId })
}

function deliver(message: ServerMessage, topic: SignalingTopic): void {
  if (message.type === 'ice') topic.onIceServers(message.iceServers)
  if (message.type === 'alone' && message.topic === topic.name) topic.onAlone()
  if (message.type !== 'publish' || message.topic !== topic.name) return
  // y-webrtc's server ignores `to`, and sends everything to everyone.
  if ((message.to ?? topic.localId) === topic.localId) topic.onSignal(message.data)
}
