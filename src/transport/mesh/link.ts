import { MAX_FRAME_BYTES } from '../../base/limits.ts'
import type { Runtime } from '../../base/runtime.ts'
import { SilenceWatch } from '../../base/silence-watch.ts'
import type { CreateWire, Wire, WireOptions } from './wire.ts'

/** A silent link is given up after 6.75 to 9 s. */
const SILENCE = { checkMs: 2250, silentChecksUntilDead: 3 }
/** More than this between two checks means that data is moving. Our pings' acknowledgements come to far less. */
const MIN_TRAFFIC_BYTES = 512

// Frames travel as bytes and the link's own messages as text, so a frame needs no header.
const PING = '?'
const PONG = '!'
const FAREWELLS = ['bye', 'apart'] as const

/** The last message on a link that is closed on purpose. `apart` also asks the other end not to dial again. */
export type Farewell = (typeof FAREWELLS)[number]

export interface LinkListener {
  onPart?(part: Uint8Array): void
  onOpen?(): void
  onFrame?(frame: Uint8Array): void
  /** Not called after `end` or `destroy`. */
  onClose(how: { farewell?: Farewell; fault?: unknown }): void
}

/** A wire with heartbeats and a farewell. Its listener is whoever sets it up, and then the `Peer` that it leads to. */
export class Link {
  listener: LinkListener
  /** The other end made the offer. */
  readonly isIncoming: boolean
  /** How often a check found no new message, but parts of one. */
  slowProgress = 0
  readonly #silence: SilenceWatch
  #wire: Wire | undefined
  #closed = false
  /** What the wire had received at the last silent check. Undefined once a whole message has come since. */
  #bytesAtLastCheck: number | undefined

  constructor(
    { runtime, createWire }: { runtime: Runtime; createWire: CreateWire },
    options: WireOptions,
    listener: LinkListener,
  ) {
    this.listener = listener
    this.isIncoming = !options.initiator
    this.#silence = new SilenceWatch(runtime, {
      ...SILENCE,
      onQuiet: (hasHeard) => {
        void this.#wire?.send(hasHeard ? PONG : PING)
        if (!hasHeard) void this.#checkTraffic()
      },
      onDead: () => this.#close({}),
    })
    try {
      this.#wire = createWire(options, {
        onPart: (part) => this.#closed || this.listener.onPart?.(part),
        onOpen: () => {
          if (this.#closed) return
          this.#silence.start()
          this.listener.onOpen?.()
        },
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
    this.#silence.spoke()
    if (!this.#closed) await this.#wire?.send(message)
  }

  async end(farewell: Farewell): Promise<void> {
    if (this.#closed) return
    void this.send(farewell)
    this.#closed = true
    this.#silence.stop()
    await this.#wire?.end()
  }

  destroy(): void {
    this.#closed = true
    this.#silence.stop()
    this.#wire?.destroy()
  }

  /** On a slow or lossy link one frame can take many seconds, and holds up all behind it. Its pieces show life too. */
  async #checkTraffic(): Promise<void> {
    const bytes = (await this.#wire?.bytesReceived()) ?? 0
    if (bytes - (this.#bytesAtLastCheck ?? bytes) >= MIN_TRAFFIC_BYTES) {
      this.slowProgress++
      this.#silence.heard()
    }
    this.#bytesAtLastCheck = bytes
  }

  #receive(message: Uint8Array | string): void {
    this.#silence.heard()
    this.#bytesAtLastCheck = undefined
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

  /** Fails a moment later, because the caller is still in the middle of setting this link up. */
  #failSoon(fault: unknown): void {
    void Promise.resolve().then(() => this.#close({ fault: fault ?? 'no reason was given' }))
  }

  #close(how: { farewell?: Farewell; fault?: unknown }): void {
    const wasClosed = this.#closed
    this.destroy()
    if (!wasClosed) this.listener.onClose(how)
  }
}
