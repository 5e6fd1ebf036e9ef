// What the mesh needs of a connection. WebRTC supplies it in an app, and the simulator in a test.

/** One try at a direct, ordered, reliable connection. It never calls its listener from inside a method. */
export interface Wire {
  /** Takes what the other end's `onPart` gave, in order. May throw if that is malformed. */
  addPart(part: Uint8Array): void
  /** Resolves when there is room for more, or when the wire closes. Text and bytes stay distinct. */
  send(message: Uint8Array | string): Promise<void>
  /** All bytes that have arrived so far, with acknowledgements and the pieces of messages that are not yet whole. */
  bytesReceived(): Promise<number>
  /** Closes after what was sent has had its chance to arrive. */
  end(): Promise<void>
  destroy(): void
}

export interface WireListener {
  /** A piece of this end's description, which the other end needs. */
  onPart(part: Uint8Array): void
  onOpen(): void
  onMessage(message: Uint8Array | string): void
  /** `fault` is set when the cause lies in this end's software and not in the network. */
  onClose(fault?: unknown): void
}

export interface WireOptions {
  readonly initiator: boolean
  /** The whole description must come as one short part, because a person carries it. */
  readonly pairing: boolean
  /** The STUN and TURN servers that signaling has handed out. */
  readonly iceServers: readonly RTCIceServer[]
}

export type CreateWire = (options: WireOptions, listener: WireListener) => Wire
