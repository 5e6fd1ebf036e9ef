import { sha256 } from '@noble/hashes/sha2.js'
import { utf8 } from '../../base/bytes.ts'
import { verify } from '../../crypto/signatures.ts'
import { DEFAULT_QUOTAS, type MailboxQuotas } from '../../mailbox/server/quotas.ts'
import { Shelf } from '../../mailbox/server/shelf.ts'
import { Visit } from '../../mailbox/server/visit.ts'
import { ABNORMAL_CLOSE, type Socket, type SocketListener } from '../../signaling/open-socket.ts'
import { Host } from './host.ts'
import { MemoryMailboxStore } from './memory-mailbox-store.ts'
import type { Duration, SeededRandom } from './seeded-random.ts'
import type { VirtualClock } from './virtual-clock.ts'

interface Connection {
  readonly host: Host
  readonly listener: SocketListener
  /** When each direction is free for the next message, and when the last one arrives. Later ones can't overtake it. */
  readonly lanes: Record<'up' | 'down', { freeAt: number; lastArrival: number }>
  visit?: Visit
}

/** The real mailbox server, on simulated sockets and a simulated disk. Every group of a partition reaches it. */
export class MailboxHost {
  isRunning = true
  readonly store = new MemoryMailboxStore()
  readonly quotas: MailboxQuotas = { ...DEFAULT_QUOTAS }
  readonly random: SeededRandom
  /** In both directions. */
  trafficBytes = 0
  /** When the last message that is on its way arrives. Pings don't count. */
  busyUntil = 0
  /** What a dishonest server makes of each piece that it sends. */
  tamper: ((piece: Uint8Array) => Uint8Array | undefined) | undefined
  readonly #clock: VirtualClock
  readonly #latencyMs: Duration
  readonly #shelf: Shelf
  readonly #connections = new Set<Connection>()

  constructor(clock: VirtualClock, random: SeededRandom, latencyMs: Duration) {
    const runtime = new Host(clock, random, { group: 0, blocked: new Set(), bytesPerSecond: Infinity })
    this.#clock = clock
    this.random = random
    this.#latencyMs = latencyMs
    // A test causes its faults on purpose, so there is nothing to log.
    this.#shelf = new Shelf({
      runtime,
      store: this.store,
      quotas: this.quotas,
      sha256,
      verify,
      log: () => {},
    })
  }

  openSocket(host: Host, listener: SocketListener): Socket {
    const lanes = { up: { freeAt: 0, lastArrival: 0 }, down: { freeAt: 0, lastArrival: 0 } }
    const connection: Connection = { host, listener, lanes }
    this.#up(connection, 0, () => this.#accept(connection))
    return {
      send: (data) => {
        const piece = typeof data === 'string' ? utf8(data) : data
        this.#up(connection, piece.length, () => connection.visit?.receive(piece))
      },
      close: () => this.#up(connection, 0, () => this.#drop(connection, ABNORMAL_CLOSE)),
    }
  }

  dropAll(): void {
    for (const connection of this.#connections) this.#drop(connection, ABNORMAL_CLOSE)
  }

  #accept(connection: Connection): void {
    const { listener } = connection
    this.#connections.add(connection)
    if (!this.isRunning) {
      this.#drop(connection, ABNORMAL_CLOSE)
      return
    }
    this.#down(connection, 0, () => listener.onOpen())
    connection.visit = new Visit(this.#shelf, {
      send: (sent) => {
        const piece = this.tamper ? this.tamper(sent) : sent
        if (piece) this.#down(connection, piece.length, () => listener.onMessage(piece))
      },
      drained: () =>
        new Promise((resolve) =>
          this.#clock.after(Math.max(0, connection.lanes.down.freeAt - this.#clock.now), resolve),
        ),
      close: (code) => this.#drop(connection, code),
    })
  }

  #drop(connection: Connection, code: number): void {
    if (!this.#connections.delete(connection)) return
    connection.visit?.end()
    this.#down(connection, 0, () => connection.listener.onClose(code))
  }

  #up(connection: Connection, bytes: number, arrive: () => void): void {
    if (connection.host.state !== 'crashed') this.#clock.after(this.#delay(connection, 'up', bytes), arrive)
  }

  #down(connection: Connection, bytes: number, arrive: () => void): void {
    if (connection.host.state === 'crashed') this.#drop(connection, ABNORMAL_CLOSE)
    else connection.host.after(this.#delay(connection, 'down', bytes), arrive)
  }

  #delay({ host, lanes }: Connection, direction: 'up' | 'down', bytes: number): number {
    const { now } = this.#clock
    const lane = lanes[direction]
    this.trafficBytes += bytes
    lane.freeAt = Math.max(lane.freeAt, now) + (1000 * bytes) / host.place.bytesPerSecond
    // Whole milliseconds, so that rounding can't reorder two messages.
    lane.lastArrival = Math.max(
      lane.lastArrival,
      Math.ceil(lane.freeAt + this.random.duration(this.#latencyMs)),
    )
    if (bytes > 1) this.busyUntil = Math.max(this.busyUntil, lane.lastArrival)
    return lane.lastArrival - now
  }
}
