import { SdkError } from '../base/errors.ts'
import { MAX_FRAME_BYTES, MAX_HANDSHAKES, MAX_MEMBERS } from '../base/limits.ts'
import { RateLimit } from '../base/rate-limit.ts'
import { Timer } from '../base/runtime.ts'
import { Connection, type Endpoint } from '../channel/connection.ts'
import { decodeFrame } from '../channel/frame-codec.ts'
import type { Directory } from './directory.ts'
import type { MemberGraph } from './member-graph.ts'
import type { MessageKind } from './message-kind.ts'
import type { Neighbours } from './neighbours.ts'
import type { Router } from './router.ts'

/** The graph is left to settle first: the mesh may be about to link the two ends directly. */
const PLAN_DELAY_MS = 250
/** A tunnel that was opened for a message or a call is closed when unused for this long. */
const UNUSED_MS = 60_000

/** A tunnel's sender waits while this much of what it relays is queued here. */
const MAX_QUEUED_BYTES = 64 * 1024

/** One frame of a channel between two members that have no link. */
export const TUNNEL: MessageKind = { code: 5, reach: 'member', stream: 'relay', maxBytes: MAX_FRAME_BYTES }

interface Tunnel {
  readonly connection: Connection
  /** Undefined if only the other end wants it. */
  usedAt: number | undefined
}

/**
 * End-to-end channels through other members. They join readers to a writer, and groups of writers that
 * only readers connect, because documents are taken from proven writers alone.
 */
export class Tunnels {
  readonly #endpoint: Endpoint
  readonly #neighbours: Neighbours
  readonly #directory: Directory
  readonly #router: Router
  readonly #tunnels = new Map<string, Tunnel>()
  /** Members whose card says writer and whose channel said reader. */
  readonly #impostors = new Set<string>()
  readonly #planTimer: Timer
  readonly #expiryTimer: Timer
  readonly #newTunnels: RateLimit

  constructor(endpoint: Endpoint, neighbours: Neighbours, directory: Directory, router: Router) {
    this.#endpoint = endpoint
    this.#neighbours = neighbours
    this.#directory = directory
    this.#router = router
    this.#planTimer = new Timer(endpoint.runtime)
    this.#expiryTimer = new Timer(endpoint.runtime)
    this.#newTunnels = new RateLimit(endpoint.runtime, MAX_HANDSHAKES)
  }

  /** Makes sure that a channel to this member is open or on its way, and keeps it a while. */
  want(peerId: string): void {
    const channel = this.#neighbours.channelTo(peerId)
    if ((channel && channel.route !== 'mesh') || !this.#directory.graph.nextHop(peerId)) return
    if (this.#neighbours.peerIds('direct').includes(peerId)) return
    const tunnel = this.#tunnelTo(peerId)
    tunnel.usedAt = this.#endpoint.runtime.now()
    if (!this.#expiryTimer.running) this.#expiryTimer.start(UNUSED_MS / 2, this.#plan)
    if (tunnel.connection.isIdle) tunnel.connection.open()
  }

  receive(peerId: string, bytes: Uint8Array): void {
    if (peerId === this.#endpoint.localId) return
    const frame = decodeFrame(bytes)
    if (!this.#tunnels.has(peerId)) {
      if (this.#tunnels.size >= MAX_MEMBERS) {
        throw new SdkError('LimitExceeded', `Over ${MAX_MEMBERS} channels lead here through other members`)
      }
      // Many members may open tunnels to one writer at once. Those over the rate limit try again later.
      if (!this.#newTunnels.take()) return
      this.replan()
    }
    this.#tunnelTo(peerId).connection.receive(frame, bytes.length)
  }

  replan(): void {
    if (!this.#planTimer.running) this.#planTimer.start(PLAN_DELAY_MS, this.#plan)
  }

  /** Closes at once the tunnels whose far end is out of reach. */
  prune(): void {
    const graph = this.#directory.graph
    for (const peerId of this.#impostors) if (!graph.reaches(peerId)) this.#impostors.delete(peerId)
    for (const [peerId, { connection }] of this.#tunnels) {
      if (connection.isAlive && !graph.reaches(peerId)) this.#close(peerId)
    }
  }

  close(): void {
    for (const peerId of this.#tunnels.keys()) this.#close(peerId)
    this.#planTimer.stop()
    this.#expiryTimer.stop()
  }

  readonly #plan = (): void => {
    const graph = this.#directory.graph
    const needed = this.#neededWriter(graph)
    if (needed !== undefined) this.want(needed)
    const now = this.#endpoint.runtime.now()
    for (const [peerId, { connection, usedAt }] of this.#tunnels) {
      const isUnused = usedAt === undefined ? connection.isIdle : now - usedAt > UNUSED_MS
      const isBypassed = (this.#neighbours.channelTo(peerId)?.route ?? 'mesh') !== 'mesh'
      if (isUnused || isBypassed || !graph.reaches(peerId)) this.#close(peerId)
    }
    if (this.#tunnels.size > 0) this.#expiryTimer.start(UNUSED_MS / 2, this.#plan)
  }

  #neededWriter(graph: MemberGraph): string | undefined {
    const { localId, credentials } = this.#endpoint
    const channels = [...this.#neighbours.bestChannels()]
    for (const { peerId, peer } of channels) if (peer.readOnly) this.#impostors.add(peerId)
    const writers = graph.reachable().filter((it) => graph.isWriter(it) && !this.#impostors.has(it))
    if (credentials.readOnly) {
      const sources = channels.filter(({ peer, route }) => !peer.readOnly && route !== 'tab')
      return (sources.find(({ route }) => route === 'direct') ?? sources[0])?.peerId ?? writers[0]
    }
    // Of each group of linked writers, the one with the lowest id opens a tunnel to the lowest writer of all.
    const [lowest] = writers.sort()
    return lowest !== localId && graph.linkedWriters().sort()[0] === localId ? lowest : undefined
  }

  #tunnelTo(peerId: string): Tunnel {
    const send = async (frame: Uint8Array): Promise<void> => {
      const channel = this.#router.send(TUNNEL, peerId, frame)
      while (channel?.isOpen && channel.queuedBytes('relay') > MAX_QUEUED_BYTES) await channel.progress()
    }
    const tunnel = this.#tunnels.get(peerId) ?? {
      connection: new Connection(this.#endpoint, { peerId, route: 'mesh', send }),
      usedAt: undefined,
    }
    this.#tunnels.set(peerId, tunnel)
    return tunnel
  }

  #close(peerId: string): void {
    const connection = this.#tunnels.get(peerId)?.connection
    this.#tunnels.delete(peerId)
    if (!connection) return
    connection.close(true)
    this.#endpoint.onChange(connection)
  }
}
