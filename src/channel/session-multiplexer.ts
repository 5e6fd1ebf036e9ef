import { checkBytes } from '../base/arguments.ts'
import { equalBytes, isWellFormed, NO_BYTES, utf8 } from '../base/bytes.ts'
import { quote, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { MAX_BAD_FRAMES, MAX_MEMBERS, MAX_PEER_ID_BYTES } from '../base/limits.ts'
import { RateLimit } from '../base/rate-limit.ts'
import type { Runtime } from '../base/runtime.ts'
import type { NetworkTransport, TransportEvent } from '../transport/transport.ts'
import { Connection, type Endpoint } from './connection.ts'
import { decodeFrame, encodeFrame, type Frame, SESSION_TAG_BYTES } from './frame-codec.ts'

/** Frames for sessions that aren't here and get an answer. A peer with many sessions opens all at once. */
const UNKNOWN_ANSWERS = { burst: 10_000, perSecond: 100 }

/** Shares one transport among a client's sessions: a connection for each session and linked peer. */
export class SessionMultiplexer {
  readonly #transport: NetworkTransport
  readonly #runtime: Runtime
  readonly #route: 'direct' | 'tab'
  readonly #isApart: (peerId: string) => boolean
  readonly #sessions = new Map<Endpoint, Map<string, Connection>>()
  readonly #badFrames = new Map<string, RateLimit>()
  readonly #unknownRate: RateLimit
  readonly #unsubscribe: () => void

  /** Frames of a peer for which `isApart` holds are ignored. */
  constructor(
    transport: NetworkTransport,
    runtime: Runtime,
    route: 'direct' | 'tab',
    isApart: (peerId: string) => boolean = () => false,
  ) {
    this.#transport = transport
    this.#runtime = runtime
    this.#route = route
    this.#isApart = isApart
    this.#unknownRate = new RateLimit(runtime, UNKNOWN_ANSWERS)
    this.#unsubscribe = transport.subscribe(this.#onEvent)
  }

  attach(endpoint: Endpoint): void {
    if (this.#sessions.has(endpoint)) return
    this.#sessions.set(endpoint, new Map())
    for (const peerId of this.#transport.connectedPeers()) this.#connectionTo(endpoint, peerId)?.open()
  }

  detach(endpoint: Endpoint): void {
    const connections = this.#sessions.get(endpoint)
    this.#sessions.delete(endpoint)
    for (const connection of connections?.values() ?? []) connection.close(true)
    for (const connection of connections?.values() ?? []) endpoint.onChange(connection)
  }

  /** Opens a channel to the peer in every session that has none. */
  greet(peerId: string, isIncoming = false): void {
    for (const endpoint of [...this.#sessions.keys()]) {
      const connection = this.#connectionTo(endpoint, peerId)
      if (!connection?.isIdle) continue
      if (isIncoming && !connection.hasOffended) connection.openUnlessPeerDoes()
      else connection.open()
    }
  }

  /** Ends every session's connection to the peer. */
  drop(peerId: string, deliberate: boolean): void {
    this.#badFrames.delete(peerId)
    for (const [endpoint, connections] of [...this.#sessions]) {
      const connection = connections.get(peerId)
      if (!connection) continue
      connection.close(deliberate)
      // A penalised peer's connection is kept, so that it can't escape the penalty by linking again.
      if (!connection.hasOffended || connections.size > MAX_MEMBERS) connections.delete(peerId)
      endpoint.onChange(connection)
    }
  }

  close(): void {
    this.#unsubscribe()
  }

  readonly #onEvent = (event: TransportEvent): void => {
    if (event.type === 'peerConnected') this.greet(event.peerId, event.isIncoming)
    else if (event.type === 'peerDisconnected') this.drop(event.peerId, false)
    else if (event.type === 'message' && !this.#isApart(event.peerId)) this.#receive(event.peerId, event.data)
  }

  #receive(peerId: string, bytes: Uint8Array): void {
    let frame: Frame
    try {
      checkBytes('data', bytes)
      frame = decodeFrame(bytes)
    } catch (cause) {
      this.#reportBadFrame(peerId, toSdkError('Internal', 'A frame could not be read', cause))
      return
    }
    for (const endpoint of this.#sessions.keys()) {
      if (!equalBytes(frame.sessionTag, endpoint.credentials.topic.subarray(0, SESSION_TAG_BYTES))) continue
      this.#connectionTo(endpoint, peerId)?.receive(frame, bytes.length)
      return
    }
    if ((frame.type !== 'open' && frame.type !== 'data') || !this.#unknownRate.take()) return
    // Only a courtesy: without it the peer finds out by its own timer.
    this.#send(peerId, encodeFrame({ ...frame, type: 'unknown', body: NO_BYTES })).catch(() => {})
  }

  #reportBadFrame(peerId: string, error: SdkError): void {
    const allowance = this.#badFrames.get(peerId) ?? new RateLimit(this.#runtime, MAX_BAD_FRAMES)
    this.#badFrames.set(peerId, allowance)
    const offence = allowance.take()
      ? error
      : new SdkError('LimitExceeded', 'It keeps sending unreadable frames')
    for (const endpoint of [...this.#sessions.keys()]) {
      const connection = this.#connectionTo(endpoint, peerId)
      if (offence.code === 'LimitExceeded') connection?.penalise(offence)
      else endpoint.report(wrapError(error.code, `Ignored a frame from peer ${quote(peerId)}`, error))
    }
  }

  #connectionTo(endpoint: Endpoint, peerId: string): Connection | undefined {
    const connections = this.#sessions.get(endpoint)
    if (!connections || this.#isApart(peerId) || peerId === endpoint.localId) return undefined
    const known = connections.get(peerId)
    // Such an id would go on our card, and other members would drop us for it.
    if (known || !peerId || !isWellFormed(peerId) || utf8(peerId).length > MAX_PEER_ID_BYTES) return known
    const send = (frame: Uint8Array): Promise<void> => this.#send(peerId, frame)
    const slowProgress = (): number => this.#transport.slowProgress?.(peerId) ?? 0
    const connection = new Connection(endpoint, { peerId, route: this.#route, send, slowProgress })
    connections.set(peerId, connection)
    return connection
  }

  async #send(peerId: string, frame: Uint8Array): Promise<void> {
    try {
      await this.#transport.send(peerId, frame)
    } catch (cause) {
      // A link that has just gone is no fault: `peerDisconnected` tells of it.
      if (this.#transport.connectedPeers().includes(peerId)) throw cause
    }
  }
}
