import { checkId, checkInteger, invalidArgument } from '../../base/arguments.ts'
import { Emitter } from '../../base/emitter.ts'
import { quote, SdkError } from '../../base/errors.ts'
import { MAX_FRAME_BYTES, MAX_MEMBERS, MAX_PEER_ID_BYTES } from '../../base/limits.ts'
import { randomId } from '../../base/random-id.ts'
import { systemRuntime } from '../../base/runtime.ts'
import type { NetworkTransport, TransportEvent } from '../transport.ts'
import { checkFrame, notLinked, transportClosed } from '../transport-checks.ts'

/** Undelivered bytes on one link, past which `send` waits. */
const MAX_QUEUED_BYTES = 4 * MAX_FRAME_BYTES
/** Deliveries run in microtasks. After this much, timers and rendering get a turn. */
const BYTES_PER_TURN = 32 * MAX_FRAME_BYTES
/** What a delivery counts for besides its bytes, so that an endless exchange of tiny frames yields too. */
const DELIVERY_COST_BYTES = 128

interface Link {
  open: boolean
  queuedBytes: number
}

/** A transport between clients in one process, for tests and demos. Delivery is asynchronous and in order. */
export class MemoryTransport implements NetworkTransport {
  readonly localId: string
  readonly #events = new Emitter<TransportEvent>()
  /** The peers that `connect` can reach: those that were once linked, and are not closed. */
  readonly #known = new Map<string, MemoryTransport>()
  /** The links that are open now. */
  readonly #links = new Map<string, Link>()
  /** The links that listeners have been told of. A closed one stays here until its last frames are delivered. */
  readonly #announced = new Map<string, Link>()
  readonly #inbox: (() => void)[] = []
  #draining: Promise<void> | undefined
  #bytesThisTurn = 0
  #closesUntold = 0
  #closed = false

  constructor(localId: string = randomId(systemRuntime)) {
    checkId('localId', localId, MAX_PEER_ID_BYTES)
    this.localId = localId
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'MemoryTransport'
  }

  /** Links both ways, at once. From then on either end can `connect` to the other by its id. */
  connectTo(other: MemoryTransport): void {
    if (!(other instanceof MemoryTransport)) throw invalidArgument('other', 'a MemoryTransport', other)
    if (other.localId === this.localId) {
      throw invalidArgument('other.localId', "different from this transport's", other.localId)
    }
    if (this.#closed || other.#closed) throw transportClosed()
    if (this.#links.has(other.localId) && this.#known.get(other.localId) === other) return
    // A new transport under a known id is that peer, restarted.
    this.#unlink(other.localId)
    other.#unlink(this.localId)
    const link = { open: true, queuedBytes: 0 }
    // Both ends are linked before either is told, because a listener may send at once.
    const announcements = [this.#attach(other, link), other.#attach(this, link)]
    for (const announce of announcements) announce()
  }

  /** Rejects with `PeerNotFound` unless the peer is open and was linked with this transport before. */
  async connect(peerId: string): Promise<void> {
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    if (this.#closed) throw transportClosed()
    const other = this.#known.get(peerId)
    if (!other) {
      throw new SdkError('PeerNotFound', `Peer ${quote(peerId)} is closed or was never linked with connectTo`)
    }
    this.connectTo(other)
    await Promise.all([this.#delivered(), other.#delivered()])
  }

  /** What was sent before still arrives. */
  async disconnect(peerId: string): Promise<void> {
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    await this.#unlink(peerId)
  }

  async send(peerId: string, frame: Uint8Array): Promise<void> {
    checkFrame(frame)
    const link = this.#announced.get(peerId)
    if (!link) throw notLinked(peerId)
    const other = this.#known.get(peerId)
    if (!link.open || !other) return
    const data = new Uint8Array(frame)
    link.queuedBytes += data.length
    other.#enqueue(() => {
      link.queuedBytes -= data.length
      other.#bytesThisTurn += data.length
      other.#events.emit({ type: 'message', peerId: this.localId, data })
    })
    if (link.queuedBytes > MAX_QUEUED_BYTES) await other.#delivered()
  }

  async broadcast(frame: Uint8Array): Promise<void> {
    checkFrame(frame)
    await Promise.all(this.connectedPeers().map((peerId) => this.send(peerId, frame)))
  }

  connectedPeers(): string[] {
    return [...this.#announced.keys()]
  }

  subscribe(listener: (event: TransportEvent) => void): () => void {
    return this.#events.subscribe(listener)
  }

  async close(): Promise<void> {
    this.#closed = true
    const unlinked = [...this.#links.keys()].map((peerId) => this.#unlink(peerId))
    for (const other of this.#known.values()) {
      if (other.#known.get(this.localId) === this) other.#known.delete(this.localId)
    }
    this.#known.clear()
    await Promise.all([...unlinked, this.#delivered()])
    this.#events.clear()
  }

  #attach(other: MemoryTransport, link: Link): () => void {
    const peerId = other.localId
    this.#known.set(peerId, other)
    this.#links.set(peerId, link)
    let told = false
    const announce = (): void => {
      if (told) return
      told = true
      this.#announced.set(peerId, link)
      this.#events.emit({ type: 'peerConnected', peerId })
    }
    // `peerConnected` is emitted at once, unless an earlier link's close is still queued. Then it waits its turn.
    this.#enqueue(announce)
    return this.#closesUntold > 0 ? () => {} : announce
  }

  async #unlink(peerId: string): Promise<void> {
    const link = this.#links.get(peerId)
    const other = this.#known.get(peerId)
    if (!link || !other) return this.#delivered()
    link.open = false
    this.#detach(peerId)
    other.#detach(this.localId)
    await Promise.all([this.#delivered(), other.#delivered()])
  }

  #detach(peerId: string): void {
    this.#links.delete(peerId)
    this.#closesUntold++
    this.#enqueue(() => {
      this.#closesUntold--
      this.#announced.delete(peerId)
      this.#events.emit({ type: 'peerDisconnected', peerId, deliberate: true })
    })
  }

  /** Resolves once all that is in the inbox now has been delivered. */
  #delivered(): Promise<void> {
    return new Promise((resolve) => this.#enqueue(resolve))
  }

  #enqueue(delivery: () => void): void {
    this.#inbox.push(delivery)
    this.#draining ??= Promise.resolve().then(() => this.#drain())
  }

  async #drain(): Promise<void> {
    while (this.#inbox.length > 0) {
      for (const deliver of this.#inbox.splice(0)) {
        deliver()
        this.#bytesThisTurn += DELIVERY_COST_BYTES
        if (this.#bytesThisTurn < BYTES_PER_TURN) continue
        this.#bytesThisTurn = 0
        await systemRuntime.pause()
      }
    }
    this.#draining = undefined
  }
}

/** `count` transports, each linked to every other. */
export function createNetwork(count: number): MemoryTransport[] {
  checkInteger('count', count, 0, MAX_MEMBERS)
  const transports = Array.from({ length: count }, () => new MemoryTransport())
  transports.forEach((transport, index) => {
    for (const earlier of transports.slice(0, index)) earlier.connectTo(transport)
  })
  return transports
}
