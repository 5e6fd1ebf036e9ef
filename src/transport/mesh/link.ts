import { MAX_FRAME_BYTES } from '../../base/limits.ts'
import type { CreateWire, Wire, WireOptions } from './ports.ts'

export const HEARTBEAT_MS = 2250
/**
 * A silent link is given up after 6.75 to 9 s. Counting beats and not time means that when our own timers
 * stall, in a hidden tab or a sleeping laptop, the other end isn't blamed.
 */
const MAX_SILENT_BEATS = 3

// Frames travel as bytes and the link's own words as text, so a frame needs no header.
const PING = '?'
const PONG = '!'
const FAREWELLS = ['bye', 'apart'] as const

/** `apart` asks the other end not to dial again. */
export type Farewell = (typeof FAREWELLS)[number]

export interface LinkListener {
  onPart?(part: Uint8Array): void
  onOpen?(): void
  onFrame?(frame: Uint8Array): void
  /** Not called after `end` or `destroy`. */
  onClose(how: { farewell?: Farewell; fault?: unknown }): void
}

/** A wire with heartbeats and a farewell. Whoever is setting it up listens first, and then hands it on. */
export class Link {
  listener: LinkListener
  #wire: Wire | undefined
  #closed = false
  #heard = true
  #spoke = false
  #silentBeats = 0

  constructor(createWire: CreateWire, options: WireOptions, listener: LinkListener) {
    this.listener = listener
    try {
      this.#wire = createWire(options, {
        onPart: (part) => this.#closed || this.listener.onPart?.(part),
        onOpen: () => this.#closed || this.listener.onOpen?.(),
        onMessage: (message) => this.#receive(message),
        onClose: (fault) => this.#close({ fault }),
      })
    } catch (fault) {
      this.#failSoon(fault)
    }
  }

  addPart(part: Uint8Array): void {
    try {
      if (!this.#closed) this.#wire?.addPart(part)
    } catch (fault) {
      this.#failSoon(fault)
    }
  }

  async send(message: Uint8Array | string): Promise<void> {
    this.#spoke = true
    if (!this.#closed) await this.#wire?.send(message)
  }

  /** To be called every `HEARTBEAT_MS` while the link is open. */
  beat(): void {
    this.#silentBeats = this.#heard ? 0 : this.#silentBeats + 1
    if (this.#silentBeats >= MAX_SILENT_BEATS) this.#close({})
    else if (!this.#heard) void this.send(PING)
    // The sender of a long transfer would otherwise hear nothing: its pings wait behind its own frames.
    else if (!this.#spoke) void this.send(PONG)
    this.#heard = false
    this.#spoke = false
  }

  async end(farewell: Farewell): Promise<void> {
    if (this.#closed) return
    void this.send(farewell)
    this.#closed = true
    await this.#wire?.end()
  }

  destroy(): void {
    this.#closed = true
    this.#wire?.destroy()
  }

  #receive(message: Uint8Array | string): void {
    this.#heard = true
    if (typeof message === 'string') {
      const farewell = FAREWELLS.find((word) => word === message)
      if (farewell) this.#close({ farewell })
      else if (message === PING) void this.send(PONG)
    } else if (message.length > MAX_FRAME_BYTES) {
      this.#close({
        fault: `it sent a frame of ${message.length} bytes where the limit is ${MAX_FRAME_BYTES}`,
      })
    } else if (!this.#closed) this.listener.onFrame?.(message)
  }

  /** The caller is still in the middle of setting this link up. */
  #failSoon(fault: unknown): void {
    void Promise.resolve().then(() => this.#close({ fault: fault ?? 'no reason was given' }))
  }

  #close(how: { farewell?: Farewell; fault?: unknown }): void {
    const wasClosed = this.#closed
    this.destroy()
    if (!wasClosed) this.listener.onClose(how)
  }
}
