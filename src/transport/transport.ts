import type { SdkError } from '../base/errors.ts'

/** Carries opaque frames between clients. The layers above it do the encrypting, splitting and repairing. */
export interface NetworkTransport {
  readonly localId: string
  /** Resolves once the link is up. */
  connect(peerId: string): Promise<void>
  disconnect(peerId: string): Promise<void>
  /** Sends 16 KiB at most, in order. Resolves when there is room for more. */
  send(peerId: string, frame: Uint8Array): Promise<void>
  broadcast(frame: Uint8Array): Promise<void>
  connectedPeers(): string[]
  subscribe(listener: (event: TransportEvent) => void): () => void
  close(): Promise<void>
  /**
   * Finds and links to the other members of a session. The client calls it when the session connects. Without it,
   * a session uses the links that the app makes. A wrapper passes it on if the transport inside has it.
   */
  join?(room: Room): RoomHandle
  /**
   * A transport that has this redials lost peers by itself. For any other, the client calls `connect`. A wrapper
   * passes it on if the transport inside has it.
   */
  setRedialPolicy?(policy: RedialPolicy): void
  /**
   * A count that grows every few seconds while a slow frame from the peer is still arriving. Without it, a peer whose
   * frame takes over ten seconds counts as silent. A wrapper passes it on if the transport inside has it.
   */
  slowProgress?(peerId: string): number
}

/** More kinds may be added. */
export type TransportEvent =
  /** `isIncoming` says that the peer dialled, and had its end up first. It only makes the handshake quicker. */
  | { type: 'peerConnected'; peerId: string; isIncoming?: boolean }
  /** `deliberate` says that one end called `disconnect` or `close`, so the link is not to be redialled. */
  | { type: 'peerDisconnected'; peerId: string; deliberate?: boolean }
  | { type: 'message'; peerId: string; data: Uint8Array }

/** The client's settings of the same names. */
export interface RedialPolicy {
  readonly autoReconnect: boolean
  readonly maxReconnectAttempts: number
}

/** What a session shows as `status.signaling`. */
export type SignalingState = 'none' | 'connecting' | 'connected' | 'unreachable'

/** One session, as far as a transport needs to know it in order to find its members. */
export interface Room {
  /** A hash, safe to show to a signaling server. */
  readonly topic: string
  /** 32 bytes that only members have, for sealing what passes through a signaling server. */
  readonly secret: Uint8Array
  /** The secret comes from a key, so it can't be guessed by someone who collects signals. */
  readonly hasKey?: boolean
  /** Every member that some path reaches, this peer included, with the members it has a direct channel to. */
  members(): ReadonlyMap<string, readonly string[]>
  /** Passes a signal to a member over other members' channels. False if no path is known. May be lost. */
  relay(peerId: string, signal: Uint8Array): boolean
  onSignalingState(state: SignalingState): void
  /** Someone on this topic sent a well-formed signal that `secret` doesn't open. */
  onStranger(): void
  /** Whether a member may be about to link, which `whenCaughtUp` waits for. It is false until this is called. */
  onSearching?(isSearching: boolean): void
  /** Goes to the session's `error` event. */
  onError(error: SdkError): void
}

/** What a session tells the transport that has joined its room. */
export interface RoomHandle {
  /** `members()` has a new answer. */
  membersChanged(): void
  /** Delivers a signal that the member `peerId` gave to its room's `relay`. Throws an `SdkError` if it is malformed. */
  receiveSignal(peerId: string, signal: Uint8Array): void
  /** Stops discovery, and closes the links that only this room needed, after what was sent on them. */
  leave(): void
}
