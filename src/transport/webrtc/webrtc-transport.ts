import { checkId } from '../../base/arguments.ts'
import { Emitter } from '../../base/emitter.ts'
import { MAX_PEER_ID_BYTES } from '../../base/limits.ts'
import { OnDemand } from '../../base/on-demand.ts'
import { type Cancel, systemRuntime } from '../../base/runtime.ts'
import { webSockets } from '../../signaling/open-socket.ts'
import type { SignalingProvider } from '../../signaling/provider.ts'
import { WebSocketProvider } from '../../signaling/websocket-provider.ts'
import type { Mesh } from '../mesh/mesh.ts'
import type { NetworkTransport, RedialPolicy, Room, RoomHandle, TransportEvent } from '../transport.ts'
import { checkFrame, notLinked, transportClosed } from '../transport-checks.ts'
import { findWebRTC, noWebRTC } from './find-webrtc.ts'
import { type Settings, toSettings, type WebRTCTransportOptions } from './options.ts'

export type { WebRTCTransportOptions }

const meshCode = new OnDemand(
  'The WebRTC code',
  async () => (await import('./webrtc-mesh.ts')).createWebRTCMesh,
)

/**
 * Links clients by WebRTC data channels: one link for each pair, shared by all their sessions. Peers meet
 * through a signaling server or by pairing, and after that introduce each other. Nothing is opened until a
 * session connects or pairing starts.
 */
export class WebRTCTransport implements NetworkTransport {
  readonly localId: string
  readonly #settings: Settings
  readonly #providers: readonly SignalingProvider[]
  readonly #events = new Emitter<TransportEvent>()
  /** The rooms that were joined. Each gets its handle once the mesh has been loaded. */
  readonly #rooms = new Map<Room, { handle?: RoomHandle; stopLoading?: Cancel }>()
  #mesh: Mesh | undefined
  #policy: RedialPolicy | undefined
  #closed = false

  /** Throws `InvalidArgument` on a bad option. */
  constructor(options: WebRTCTransportOptions = {}) {
    this.#settings = toSettings(options)
    const { localId, signaling, token, WebSocket } = this.#settings
    const sockets = { runtime: systemRuntime, openSocket: webSockets(WebSocket), token }
    this.localId = localId
    this.#providers = signaling.map((it) =>
      typeof it === 'string' ? new WebSocketProvider(it, sockets) : it,
    )
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'WebRTCTransport'
  }

  /**
   * Links to a member of a connected session, whatever `maxLinks` says. Rejects with `PeerNotFound` if it
   * doesn't answer, and with `ConnectionFailed` if it refuses or no route leads to it.
   */
  async connect(peerId: string): Promise<void> {
    if (!findWebRTC(this.#settings.wrtc)) throw noWebRTC()
    await (this.#mesh ?? (await this.#load())).connect(peerId)
  }

  /** Closes the link after what was sent on it. Neither end links again until this one calls `connect`. */
  async disconnect(peerId: string): Promise<void> {
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    if (!this.#closed) await (this.#mesh ?? (await this.#load())).disconnect(peerId)
  }

  async send(peerId: string, frame: Uint8Array): Promise<void> {
    if (this.#mesh) return this.#mesh.send(peerId, frame)
    checkFrame(frame)
    throw notLinked(peerId)
  }

  async broadcast(frame: Uint8Array): Promise<void> {
    checkFrame(frame)
    await this.#mesh?.broadcast(frame)
  }

  connectedPeers(): string[] {
    return this.#mesh?.connectedPeers() ?? []
  }

  subscribe(listener: (event: TransportEvent) => void): () => void {
    return this.#events.subscribe(listener)
  }

  /** Starts pairing with no server. Give the string to the other peer's `acceptOffer` within ten minutes. */
  async createOffer(): Promise<string> {
    return (await this.#load()).createOffer()
  }

  /** Returns the string for the first peer's `acceptAnswer`. Rejects with `InvalidArgument` if cut off or used. */
  async acceptOffer(offer: string): Promise<string> {
    return (await this.#load()).acceptOffer(offer)
  }

  /** Resolves once the link is up. Rejects with `InvalidArgument` if cut off or used, or with `ConnectionFailed`. */
  async acceptAnswer(answer: string): Promise<void> {
    return (await this.#load()).acceptAnswer(answer)
  }

  async close(): Promise<void> {
    this.#closed = true
    for (const { stopLoading } of this.#rooms.values()) stopLoading?.()
    this.#rooms.clear()
    await this.#mesh?.close()
    this.#events.clear()
  }

  /** The client calls this for each session that connects. A wrapper must pass it on, or no peer is found. */
  join(room: Room): RoomHandle {
    if (this.#closed) throw transportClosed()
    const hasSignaling = this.#settings.signaling.length > 0
    if (hasSignaling && !findWebRTC(this.#settings.wrtc)) return joinWithoutWebRTC(room)
    const entry: { handle?: RoomHandle; stopLoading?: Cancel } = { handle: this.#mesh?.join(room) }
    this.#rooms.set(room, entry)
    if (!this.#mesh) room.onSignalingState(hasSignaling ? 'connecting' : 'none')
    // Without signaling, only pairing can make a link, and that loads the mesh itself.
    if (!this.#mesh && hasSignaling) {
      room.onSearching?.(true)
      entry.stopLoading = this.#loadFor(room)
    }
    return {
      membersChanged: () => entry.handle?.membersChanged(),
      receiveSignal: (peerId, signal) => entry.handle?.receiveSignal(peerId, signal),
      leave: () => {
        this.#rooms.delete(room)
        entry.stopLoading?.()
        entry.handle?.leave()
      },
    }
  }

  /** The client calls this once, with its `autoReconnect` and `maxReconnectAttempts`. A wrapper must pass it on. */
  setRedialPolicy(policy: RedialPolicy): void {
    this.#policy = policy
    this.#mesh?.setRedialPolicy(policy)
  }

  /** Tells the client that a slow frame from the peer is still arriving. A wrapper should pass it on. */
  slowProgress(peerId: string): number {
    return this.#mesh?.slowProgress(peerId) ?? 0
  }

  /** Connects to the signaling servers while the mesh's code is on its way, so that the two waits overlap. */
  #loadFor(room: Room): Cancel {
    const holds = this.#providers.flatMap((it) => (it instanceof WebSocketProvider ? it.connectEarly() : []))
    const release = (): void => {
      for (const hold of holds) hold()
    }
    const stop = meshCode.whenLoaded(
      systemRuntime,
      (createMesh) => {
        this.#start(createMesh)
        release()
      },
      (error) => {
        release()
        room.onSignalingState('unreachable')
        room.onSearching?.(false)
        room.onError(error)
      },
    )
    return () => {
      stop()
      release()
    }
  }

  async #load(): Promise<Mesh> {
    return this.#start(await meshCode.load())
  }

  /** Makes the mesh, the first time, and has it join the rooms that were waiting for it. */
  #start(createMesh: NonNullable<typeof meshCode.code>): Mesh {
    if (this.#closed) throw transportClosed()
    if (this.#mesh) return this.#mesh
    const mesh = createMesh(this.#settings, this.#providers)
    this.#mesh = mesh
    if (this.#policy) mesh.setRedialPolicy(this.#policy)
    mesh.subscribe((event) => this.#events.emit(event))
    for (const [room, entry] of this.#rooms) {
      entry.handle ??= mesh.join(room)
      // Joining reports the signaling state, and a listener may have left the room on hearing it.
      if (!this.#rooms.has(room)) entry.handle.leave()
    }
    return mesh
  }
}

/** Stays away from signaling, where peers would dial a client that can't answer. */
function joinWithoutWebRTC(room: Room): RoomHandle {
  room.onSignalingState('unreachable')
  // In a later task, so that the app has had time to subscribe to the session.
  const leave = systemRuntime.after(0, () => room.onError(noWebRTC()))
  return { membersChanged() {}, receiveSignal() {}, leave }
}
