import { fromUtf8, utf8 } from '../../base/bytes.ts'
import type { Wire, WireListener } from '../../transport/mesh/wire.ts'
import type { Host } from './host.ts'
import type { VirtualClock } from './virtual-clock.ts'

/** Senders wait while this much is undelivered, as they do on a real link. */
const MAX_BUFFERED_BYTES = 256 * 1024
/** One-way trips before a wire opens: ICE, DTLS and SCTP each take at least a round trip. */
const SETUP_TRIPS = 6
const ROUTE_RETRY_MS = 500

export interface Medium {
  readonly clock: VirtualClock
  /** Every wire that isn't destroyed, by name. */
  readonly wires: Map<string, SimulatedWire>
  latency(): number
  passes(from: Host, to: Host): boolean
}

interface Packet {
  readonly arrivesAt: number
  readonly bytes: number
  deliver(to: SimulatedWire): void
}

/** One end of a reliable, ordered connection. What can't pass waits, as it would in a retransmission queue. */
export class SimulatedWire implements Wire {
  readonly host: Host
  other: SimulatedWire | undefined
  open = false
  stalled = false
  readonly #name: string
  readonly #medium: Medium
  readonly #initiator: boolean
  readonly listener: WireListener
  readonly #packets: Packet[] = []
  readonly #waiting: (() => void)[] = []
  #queuedBytes = 0
  #deliveredBytes = 0
  #busyUntil = 0
  #scheduled = false
  #destroyed = false

  constructor(name: string, medium: Medium, host: Host, initiator: boolean, listener: WireListener) {
    this.#name = name
    this.#medium = medium
    this.host = host
    this.#initiator = initiator
    this.listener = listener
    medium.wires.set(name, this)
    if (initiator) this.#describe()
  }

  get bufferedBytes(): number {
    return this.#queuedBytes
  }

  /** Whether frames get through in both directions now. */
  get working(): boolean {
    const { other } = this
    return this.open && !this.stalled && other?.open === true && this.#medium.passes(this.host, other.host)
  }

  get #bytesPerSecond(): number {
    return Math.min(this.host.place.bytesPerSecond, this.other?.host.place.bytesPerSecond ?? Infinity)
  }

  addPart(part: Uint8Array): void {
    this.other = this.#medium.wires.get(fromUtf8(part))
    if (this.#initiator) this.#connect(SETUP_TRIPS * this.#medium.latency())
    else this.#describe()
  }

  async send(message: Uint8Array | string): Promise<void> {
    if (!this.open || this.host.state === 'crashed') return
    const copy = typeof message === 'string' ? message : new Uint8Array(message)
    this.host.traffic.bytes += copy.length
    this.host.traffic.frames++
    this.#enqueue(copy.length, (to) => to.listener.onMessage(copy))
    if (this.#queuedBytes > MAX_BUFFERED_BYTES)
      await new Promise<void>((resolve) => this.#waiting.push(resolve))
  }

  async bytesReceived(): Promise<number> {
    const { other } = this
    if (!other) return 0
    const [next] = other.#packets
    if (!next || !other.working) return other.#deliveredBytes
    const msLeft = next.arrivesAt - this.#medium.clock.now
    const bytesLeft = msLeft > 0 ? Math.min(next.bytes, (msLeft * this.#bytesPerSecond) / 1000) : 0
    return other.#deliveredBytes + next.bytes - bytesLeft
  }

  /** Takes no virtual time, so that closing a client can be awaited. What is queued still travels. */
  async end(): Promise<void> {
    this.destroy()
  }

  destroy(): void {
    if (this.#destroyed) return
    if (this.open) this.#enqueue(0, (to) => to.#closeFromOutside())
    this.#destroyed = true
    this.open = false
    this.#medium.wires.delete(this.#name)
    this.#makeRoom()
  }

  /** Loses what is on its way, and tells this end. */
  cut(): void {
    this.#packets.length = 0
    this.open = false
    this.host.after(0, () => this.#closeFromOutside())
  }

  /** Delivers what has been waiting, if it can pass now. */
  resume(): void {
    const [next] = this.#packets
    if (!next || this.#scheduled) return
    const { clock } = this.#medium
    this.#scheduled = true
    clock.after(next.arrivesAt - clock.now, () => this.#deliverNext())
  }

  #describe(): void {
    this.host.after(1, () => this.#destroyed || this.listener.onPart(utf8(this.#name)))
  }

  #connect(delayMs: number): void {
    this.host.after(delayMs, () => {
      const { other } = this
      if (this.#destroyed || !other || other.#destroyed || other.other !== this) return
      if (!this.#medium.passes(this.host, other.host) || this.host.place.blocked.has(other.host.place)) {
        this.#connect(ROUTE_RETRY_MS)
        return
      }
      this.#enqueue(0, (to) => to.#opened())
      this.#opened()
    })
  }

  #opened(): void {
    this.open = true
    this.listener.onOpen()
  }

  #closeFromOutside(): void {
    if (this.#destroyed) return
    this.open = false
    this.destroy()
    this.listener.onClose()
  }

  #enqueue(bytes: number, deliver: Packet['deliver']): void {
    const { clock } = this.#medium
    this.#busyUntil = Math.max(this.#busyUntil, clock.now) + (bytes * 1000) / this.#bytesPerSecond
    this.#packets.push({ arrivesAt: this.#busyUntil + this.#medium.latency(), bytes, deliver })
    this.#queuedBytes += bytes
    this.resume()
  }

  #deliverNext(): void {
    this.#scheduled = false
    const { other } = this
    if (!other || this.stalled || !this.#medium.passes(this.host, other.host)) return
    const packet = this.#packets.shift()
    if (!packet) return
    this.#queuedBytes -= packet.bytes
    this.#deliveredBytes += packet.bytes
    if (this.#queuedBytes <= MAX_BUFFERED_BYTES / 2) this.#makeRoom()
    this.resume()
    if (!other.#destroyed) packet.deliver(other)
  }

  #makeRoom(): void {
    for (const resolve of this.#waiting.splice(0)) resolve()
  }
}
