import { ABNORMAL_CLOSE, type Socket, type SocketListener, textOf } from '../../signaling/open-socket.ts'
import type { Host } from './host.ts'
import type { VirtualClock } from './virtual-clock.ts'

interface Connection {
  readonly host: Host
  readonly listener: SocketListener
  /** The name that the socket goes by in each of its topics. */
  readonly topics: Map<string, string | undefined>
  /** When the last message in each direction arrives. Later ones can't overtake it. */
  readonly lastArrival: { up: number; down: number }
}

interface Request {
  readonly type: string
  readonly topics?: string[]
  readonly peer?: string
  readonly topic?: string
  readonly to?: string
  readonly tellIfAlone?: boolean
}

/** A signaling server. It goes on holding the sockets of crashed clients, as a real one does for a while. */
export class SimulatedServer {
  running = true
  /** Sees every message that clients publish. */
  onPublish: ((text: string) => void) | undefined
  readonly #clock: VirtualClock
  readonly #latency: () => number
  readonly #connections = new Set<Connection>()

  constructor(clock: VirtualClock, latency: () => number) {
    this.#clock = clock
    this.#latency = latency
  }

  openSocket(host: Host, listener: SocketListener): Socket {
    const connection: Connection = { host, listener, topics: new Map(), lastArrival: { up: 0, down: 0 } }
    this.#up(connection, () => {
      if (!this.running) return this.#down(connection, () => listener.onClose(ABNORMAL_CLOSE))
      this.#connections.add(connection)
      this.#down(connection, () => listener.onOpen())
    })
    return {
      send: (data) => this.#up(connection, () => this.#handle(connection, textOf(data))),
      close: () => this.#up(connection, () => this.#connections.delete(connection)),
    }
  }

  stop(): void {
    this.running = false
    for (const connection of this.#connections) {
      this.#down(connection, () => connection.listener.onClose(ABNORMAL_CLOSE))
    }
    this.#connections.clear()
  }

  /** Delivers a `publish` message. Between the groups of a partition nothing passes. */
  publish(text: string, from?: Host): void {
    const { topic = '', to } = JSON.parse(text) as Request
    const subscribers = [...this.#connections].filter(({ topics }) => topics.has(topic))
    const named = ({ topics }: Connection): boolean => topics.get(topic) === to
    for (const connection of to === undefined ? subscribers : subscribers.filter(named).slice(-1)) {
      if (from && from.place.group !== connection.host.place.group) continue
      this.#down(connection, () => connection.listener.onMessage(text))
    }
  }

  #handle(connection: Connection, text: string): void {
    if (!this.#connections.has(connection)) return
    const { type, topics = [], peer, topic = '', tellIfAlone } = JSON.parse(text) as Request
    if (type === 'subscribe') for (const topic of topics) connection.topics.set(topic, peer)
    if (type === 'unsubscribe') for (const topic of topics) connection.topics.delete(topic)
    if (type === 'ping') this.#down(connection, () => connection.listener.onMessage('{"type":"pong"}'))
    if (type !== 'publish') return
    this.onPublish?.(text)
    this.publish(text, connection.host)
    if (!tellIfAlone || !this.#isAlone(connection, topic)) return
    this.#down(connection, () => connection.listener.onMessage(JSON.stringify({ type: 'alone', topic })))
  }

  /** Older sockets of the same peer don't count, nor do those beyond a partition. */
  #isAlone({ host, topics: own }: Connection, topic: string): boolean {
    return [...this.#connections].every(
      ({ host: { place }, topics }) =>
        !topics.has(topic) || topics.get(topic) === own.get(topic) || place.group !== host.place.group,
    )
  }

  #up(connection: Connection, arrive: () => void): void {
    if (connection.host.state !== 'crashed') this.#clock.after(this.#delay(connection, 'up'), arrive)
  }

  #down(connection: Connection, arrive: () => void): void {
    connection.host.after(this.#delay(connection, 'down'), arrive)
  }

  #delay({ lastArrival }: Connection, direction: 'up' | 'down'): number {
    // Whole milliseconds, so that rounding can't reorder two messages.
    const { now } = this.#clock
    lastArrival[direction] = Math.max(lastArrival[direction], Math.ceil(now + this.#latency()))
    return lastArrival[direction] - now
  }
}
