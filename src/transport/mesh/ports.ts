// What the mesh needs from the outside. WebRTC and WebSocket supply it in a page, the simulator in a test.

/** One try at a direct, ordered, reliable connection. It never calls its listener from inside a method. */
export interface Wire {
  /** Takes what the other end's `onPart` gave, in order. May throw if that is malformed. */
  addPart(part: Uint8Array): void
  /** Resolves when there is room for more, or when the wire closes. Text and bytes stay distinct. */
  send(message: Uint8Array | string): Promise<void>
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
  /** What signaling servers have handed out. */
  readonly iceServers: readonly RTCIceServer[]
}

export type CreateWire = (options: WireOptions, listener: WireListener) => Wire

export interface Socket {
  send(text: string): void
  close(): void
}

export interface SocketListener {
  onOpen(): void
  onMessage(text: string): void
  onClose(code: number): void
}

export type OpenSocket = (url: string, listener: SocketListener) => Socket

export type Token = string | (() => string | Promise<string>)
