import { quote, type ReportError, SdkError } from '../base/errors.ts'
import { MAX_BACKLOG_BYTES } from '../base/limits.ts'
import type { Channel, Route } from '../channel/channel.ts'
import type { Connection } from '../channel/connection.ts'
import type { Stream } from '../channel/streams.ts'
import { type Envelope, encodeEnvelope } from './envelope.ts'

/** Cheapest first. */
const ROUTES: readonly Route[] = ['tab', 'direct', 'mesh']

/**
 * Past these, what can be lost is dropped for a slow peer instead of queued. A repair makes up for live
 * updates, and a relayed channel restarts.
 */
const MAX_QUEUED_BYTES: Record<Stream, number> = {
  live: 1024 * 1024,
  bulk: MAX_BACKLOG_BYTES,
  app: MAX_BACKLOG_BYTES,
  relay: MAX_BACKLOG_BYTES / 2,
}

/** The peers that a session has a channel to, or is about to have. One peer may have several. */
export class Neighbours {
  readonly #localId: string
  readonly #report: ReportError
  readonly #connections = new Map<Connection, Channel | undefined>()
  #best = new Map<string, Channel>()

  constructor(localId: string, report: ReportError) {
    this.#localId = localId
    this.#report = report
  }

  /** Takes note of the connection's state, and returns the channels that it ended and opened. */
  update(connection: Connection): { ended?: Channel; opened?: Channel } {
    const before = this.#connections.get(connection)
    const now = connection.channel
    if (connection.isAlive || connection.isExpected) this.#connections.set(connection, now)
    else this.#connections.delete(connection)
    if (before === now) return {}
    const worstFirst = this.channels().sort((a, b) => ROUTES.indexOf(b.route) - ROUTES.indexOf(a.route))
    this.#best = new Map(worstFirst.map((channel) => [channel.peerId, channel]))
    return { ended: before, opened: now }
  }

  /** A handshake that is likely to succeed is under way with this peer, or else with any but a tab. */
  isExpecting(peerId?: string): boolean {
    return [...this.#connections.keys()].some(
      ({ isExpected, path }) =>
        isExpected && (peerId === undefined ? path.route !== 'tab' : path.peerId === peerId),
    )
  }

  channels(): Channel[] {
    return [...this.#connections.values()].filter((channel) => channel !== undefined)
  }

  /** One channel for each peer. */
  bestChannels(): Iterable<Channel> {
    return this.#best.values()
  }

  channelTo(peerId: string): Channel | undefined {
    return this.#best.get(peerId)
  }

  /** Sorted. Includes peers whose channel is restarting. */
  peerIds(route: Route): string[] {
    const alive = [...this.#connections.keys()].filter(({ isAlive, path }) => isAlive && path.route === route)
    return alive.map(({ path }) => path.peerId).sort()
  }

  /** Sends nothing to a peer that lacks the kind's capability. */
  send(channel: Channel, envelope: Envelope, stream: Stream = envelope.kind.stream ?? 'live'): void {
    const { isReliable, capability } = envelope.kind
    if (capability !== undefined && !channel.peer.capabilities.has(capability)) return
    if (channel.queuedBytes(stream) <= (isReliable ? MAX_BACKLOG_BYTES : MAX_QUEUED_BYTES[stream])) {
      channel.send(stream, encodeEnvelope(envelope, { sender: this.#localId, receiver: channel.peerId }))
    } else if (isReliable) {
      const error = new SdkError('LimitExceeded', `Over ${MAX_BACKLOG_BYTES} bytes wait for it to read them`)
      // Only the peer's own requests fill the bulk stream, so then it is to blame. The channel ends a moment
      // later, since the caller may be looping over channels.
      queueMicrotask(() => (stream === 'bulk' ? channel.reject(error) : channel.restart(error)))
    } else if (stream === 'app') {
      const problem = `A message to peer ${quote(channel.peerId)} was dropped: too many wait for its slow link`
      this.#report(new SdkError('LimitExceeded', problem))
    }
  }
}
