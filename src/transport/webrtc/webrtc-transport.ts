import { checkId } from '../../base/arguments.ts'
import { Emitter } from '../../base/emitter.ts'
import { type SdkError, toSdkError } from '../../base/errors.ts'
import { MAX_PEER_ID_BYTES } from '../../base/limits.ts'
import { backoffMs, systemRuntime, Timer } from '../../base/runtime.ts'
import type { Mesh } from '../mesh/mesh.ts'
import type { NetworkTransport, RedialPolicy, Room, RoomHandle, TransportEvent } from '../transport.ts'
import { checkFrame, notLinked, transportClosed } from '../transport-checks.ts'
import { findWebRTC, noWebRTC } from './find-webrtc.ts'
import { type Settings, toSettings, type WebRTCTransportOptions } from './options.ts'

export type { WebRTCTransportOptions }

/** A page that was opened offline may lack the networking code, and fetches it when it can. */
const FIRST_LOAD_RETRY_MS = 1000
const MAX_LOAD_RETRY_MS = 30_000

/**
 * Links clients by WebRTC data channels: one link for each pair, shared by all their sessions. Peers meet
 * through a signaling server or by pairing, and after that introduce each other. Nothing is opened until a
 * session connects or pairing starts.
 */
export class WebRTCTransport implements NetworkTransport {
  readonly localId: string
  readonly #settings: Settings
  readonly #events = new Emitter<TransportEvent>()
  /** Each room's handle, once the mesh is there to give one. */
  readonly #rooms = new Map<Room, RoomHandle | undefined>()
  readonly #loadRetry = new Timer(systemRuntime)
  #loadFailures = 0
  #loading: Promise<Mesh> | undefined
  #mesh: Mesh | undefined
  #policy: RedialPolicy | undefined
  #closed = false

  /** Throws `InvalidArgument` on a bad option. */
  constructor(options: WebRTCTransportOptions = {}) {
    this.#settings = toSettings(options)
    this.localId = this.#settings.localId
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
    this.#rooms.clear()
    this.#loadRetry.stop()
    await this.#mesh?.close()
    this.#events.clear()
  }

  /** @internal */
  join(room: Room): RoomHandle {
    if (this.#closed) throw transportClosed()
    const hasServer = this.#settings.signaling.length > 0
    if (hasServer && !findWebRTC(this.#settings.wrtc)) return joinWithoutWebRTC(room)
    this.#rooms.set(room, this.#mesh?.join(room))
    if (!this.#mesh) {
      room.onSignalingState(hasServer ? 'connecting' : 'none')
      // Without a server, only pairing can make a link, and that loads the mesh itself.
      if (hasServer) this.#loadForRooms()
    }
    return {
      membersChanged: () => this.#rooms.get(room)?.membersChanged(),
      receiveSignal: (peerId, signal) => this.#rooms.get(room)?.receiveSignal(peerId, signal),
      leave: () => {
        const handle = this.#rooms.get(room)
        this.#rooms.delete(room)
        if (this.#rooms.size === 0) this.#loadRetry.stop()
        handle?.leave()
      },
    }
  }

  /** @internal */
  setRedialPolicy(policy: RedialPolicy): void {
    this.#policy = policy
    this.#mesh?.setRedialPolicy(policy)
  }

  #loadForRooms(): void {
    this.#load().catch((error: SdkError) => {
      if (this.#rooms.size === 0 || this.#loadRetry.running) return
      const delayMs = backoffMs(systemRuntime, this.#loadFailures++, FIRST_LOAD_RETRY_MS, MAX_LOAD_RETRY_MS)
      this.#loadRetry.start(delayMs, () => this.#loadForRooms())
      for (const room of [...this.#rooms.keys()]) {
        room.onSignalingState('unreachable')
        if (this.#loadFailures === 1) room.onError(error)
      }
    })
  }

  #load(): Promise<Mesh> {
    this.#loading ??= import('./webrtc-mesh.ts')
      .then(({ createWebRTCMesh }) => {
        if (this.#closed) throw transportClosed()
        return this.#start(createWebRTCMesh(this.#settings))
      })
      .catch((cause: unknown) => {
        this.#loading = undefined
        throw toSdkError('NetworkError', 'The WebRTC code could not be loaded', cause)
      })
    return this.#loading
  }

  #start(mesh: Mesh): Mesh {
    this.#mesh = mesh
    if (this.#policy) mesh.setRedialPolicy(this.#policy)
    mesh.subscribe((event) => this.#events.emit(event))
    for (const [room, joined] of this.#rooms) {
      if (joined) continue
      const handle = mesh.join(room)
      // Joining reports the signaling state, and a listener may have left the room on hearing it.
      if (this.#rooms.has(room)) this.#rooms.set(room, handle)
      else handle.leave()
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
