import type { SdkError } from '../../base/errors.ts'
import type { Room, SignalingState } from '../transport.ts'
import { seal, unseal } from './sealed-signal.ts'
import { SignalingSocket, type SocketEnvironment } from './signaling-socket.ts'

/** Envelopes remembered, so that a second server's copy, an echo or a replay is dropped. */
const MAX_SEEN = 2048
const BEST_FIRST = ['connected', 'connecting', 'unreachable'] as const

export interface Subscriber {
  readonly room: Room
  /** A server can now hear us. */
  onSubscribed(): void
  onSignal(content: Uint8Array): void
  onStranger(wantsReply: boolean): void
}

/** All signaling servers as one, carrying sealed signals. Connected only while some room is subscribed. */
export class Signaling {
  readonly #urls: readonly string[]
  readonly #environment: SocketEnvironment
  readonly #subscribers = new Set<Subscriber>()
  readonly #seen = new Set<string>()
  #sockets: SignalingSocket[] = []
  #state: SignalingState = 'none'

  constructor(urls: readonly string[], environment: SocketEnvironment) {
    this.#urls = urls
    this.#environment = environment
  }

  get configured(): boolean {
    return this.#urls.length > 0
  }

  get open(): boolean {
    return this.#sockets.some((socket) => socket.open)
  }

  get iceServers(): RTCIceServer[] {
    return this.#sockets.flatMap((socket) => socket.iceServers)
  }

  subscribe(subscriber: Subscriber): void {
    if (this.#subscribers.size === 0) this.#start()
    this.#subscribers.add(subscriber)
    for (const socket of this.#sockets) this.#subscribeOn(socket, [subscriber])
    if (this.open) subscriber.onSubscribed()
    subscriber.room.onSignalingState(this.#state)
  }

  unsubscribe(subscriber: Subscriber): void {
    if (!this.#subscribers.delete(subscriber)) return
    const { topic } = subscriber.room
    if (this.#subscribers.size === 0) for (const socket of this.#sockets.splice(0)) socket.close()
    else if (this.#on(topic).length === 0) this.#send({ type: 'unsubscribe', topics: [topic] })
  }

  publish(room: Room, content: Uint8Array, options: { to?: string; wantsReply?: boolean }): void {
    if (!this.open) return
    const data = seal(this.#environment.runtime, room, content, options.wantsReply === true)
    this.#send({ type: 'publish', topic: room.topic, to: options.to, data })
  }

  wake(): void {
    for (const socket of this.#sockets) socket.wake()
  }

  #start(): void {
    this.#state = this.configured ? 'connecting' : 'none'
    this.#sockets = this.#urls.map(
      (url) =>
        new SignalingSocket(url, this.#environment, {
          onOpen: (socket) => {
            this.#subscribeOn(socket, [...this.#subscribers])
            for (const subscriber of this.#subscribers) subscriber.onSubscribed()
          },
          onStateChange: () => this.#updateState(),
          onPublish: (topic, data) => this.#receive(topic, data),
          onError: (error: SdkError) => {
            for (const { room } of [...this.#subscribers]) room.onError(error)
          },
        }),
    )
  }

  #subscribeOn(socket: SignalingSocket, subscribers: readonly Subscriber[]): void {
    const topics = subscribers.map(({ room }) => room.topic)
    socket.send({ type: 'subscribe', topics, peer: this.#environment.localId })
  }

  #send(message: object): void {
    for (const socket of this.#sockets) socket.send(message)
  }

  #on(topic: string): Subscriber[] {
    return [...this.#subscribers].filter(({ room }) => room.topic === topic)
  }

  #updateState(): void {
    const state = BEST_FIRST.find((best) => this.#sockets.some((socket) => socket.state === best))
    if (!state || state === this.#state) return
    this.#state = state
    for (const { room } of [...this.#subscribers]) room.onSignalingState(state)
  }

  #receive(topic: string, data: string): void {
    for (const subscriber of this.#on(topic)) {
      const envelope = unseal(subscriber.room, data)
      if (!envelope) continue
      if (!envelope.content) subscriber.onStranger(envelope.wantsReply)
      else if (this.#isNew(envelope.id)) subscriber.onSignal(envelope.content)
    }
  }

  #isNew(id: string): boolean {
    if (this.#seen.has(id)) return false
    this.#seen.add(id)
    if (this.#seen.size > MAX_SEEN) this.#seen.delete(this.#seen.values().next().value as string)
    return true
  }
}
