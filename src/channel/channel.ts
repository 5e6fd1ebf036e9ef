import { Reader, Writer } from '../base/binary.ts'
import { concatBytes, NO_BYTES } from '../base/bytes.ts'
import { type Deferred, deferred } from '../base/deferred.ts'
import { SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { MAX_FRAME_BYTES, MAX_FRAMES } from '../base/limits.ts'
import { RateLimit } from '../base/rate-limit.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import { type ChannelKeys, NOISE_TAG_BYTES, seal, unseal } from '../crypto/noise.ts'
import type { Greeting } from './greeting.ts'
import { Liveness } from './liveness.ts'
import { FIRST_SIGNAL, isOfTransfer, Joiner, Splitter, type Stream } from './streams.ts'

/** A `receipt` only shows that data is arriving. Peers ignore signals that they don't know. */
const SIGNALS = {
  hello: FIRST_SIGNAL,
  ping: FIRST_SIGNAL + 1,
  pong: FIRST_SIGNAL + 2,
  bye: FIRST_SIGNAL + 3,
  receipt: FIRST_SIGNAL + 4,
}
const SEND_RATE = { burst: MAX_FRAMES.burst / 2, perSecond: MAX_FRAMES.perSecond / 2 }
const SEND_RATE_WAIT_MS = 10
/** How much of the queue still leaves on a deliberate close: the last keystrokes, not a whole transfer. */
const PARTING_FRAMES = 32

/** Every frame is cut and sealed in here, since allocating a buffer would cost more than sealing it. */
const BODY = /* @__PURE__ */ new Uint8Array(MAX_FRAME_BYTES)
/** Where sealed bytes start: past the frame counter, and word-aligned, which the cipher needs to be fast. */
const SEALED_AT = 8

export type Route = 'direct' | 'tab' | 'mesh'

export type ChannelEnd =
  /** The peer closed it on purpose. */
  | { type: 'left' }
  | { type: 'silent' }
  /** A frame was lost or damaged on the way. */
  | { type: 'damaged'; error: SdkError }
  /** The peer sealed something that no honest peer sends. */
  | { type: 'misbehaved'; error: SdkError }

export interface ChannelOptions {
  readonly runtime: Runtime
  readonly peerId: string
  readonly route: Route
  readonly id: number
  readonly keys: ChannelKeys
  /** Copies the body into a data frame at once, sends that, and resolves when there is room for more. */
  transmit(body: Uint8Array): Promise<void>
  /** Grows while a slow frame is still arriving. */
  slowProgress?(): number
  writeGreeting(): Uint8Array
  /** Checks the peer's first frame, or throws. */
  readGreeting(bytes: Uint8Array): Greeting
  onOpen(): void
  /** May throw an `SdkError`, which ends the channel. */
  onMessage(message: Uint8Array): void
  onEnd(end: ChannelEnd): void
}

/** Sealed, ordered messages of any size to one peer. It delivers all of them or ends: there is no resending. */
export class Channel {
  readonly peerId: string
  readonly route: Route
  readonly id: number
  /** Until the channel is open, this is at most what the peer claims. No message of its is taken before that. */
  peer: Greeting = { readOnly: true, autoSync: false, capabilities: new Set() }
  readonly #options: ChannelOptions
  readonly #splitter = new Splitter()
  readonly #joiner = new Joiner()
  readonly #liveness: Liveness
  readonly #sendRate: RateLimit
  readonly #receiveRate: RateLimit
  readonly #rateTimer: Timer
  #state: 'greeting' | 'open' | 'closed' = 'greeting'
  readonly #closed = deferred()
  #hasGreeted = false
  #isIntroduced = false
  #transferFrames = 0
  #sent = 0
  #received = 0
  #isSending = false
  #isPonging = false
  #drained: Deferred | undefined

  constructor(options: ChannelOptions) {
    const { runtime } = options
    this.#options = options
    this.peerId = options.peerId
    this.route = options.route
    this.id = options.id
    this.#sendRate = new RateLimit(runtime, SEND_RATE)
    this.#receiveRate = new RateLimit(runtime, MAX_FRAMES)
    this.#rateTimer = new Timer(runtime)
    this.#liveness = new Liveness(runtime, {
      ping: () => void this.#signal(SIGNALS.ping),
      sendReceipt: () => void this.#signal(SIGNALS.receipt),
      slowProgress: () => options.slowProgress?.() ?? 0,
      onDead: () => this.#end({ type: 'silent' }),
    })
  }

  get isOpen(): boolean {
    return this.#state === 'open'
  }

  get isClosed(): boolean {
    return this.#state === 'closed'
  }

  /** Resolves when it has closed, whether or not it was ever open. */
  get closed(): Promise<void> {
    return this.#closed.promise
  }

  get roundTripMs(): number | undefined {
    return this.#liveness.roundTripMs
  }

  /** Grows while the link works through a transfer or a backlog, so that a slow one can be told from a stalled one. */
  get transferSteps(): number {
    return this.#transferFrames + this.#liveness.framesWhileBehind + this.#liveness.slowProgress
  }

  /** Finds out whether the link has a backlog. Call it now and then while watching `transferSteps`. */
  probe(): void {
    if (this.isOpen) this.#liveness.probe()
  }

  queuedBytes(stream: Stream): number {
    return this.#splitter.queuedBytes(stream)
  }

  /** Sends our greeting, unless that was done. */
  greet(): void {
    if (this.#hasGreeted || this.isClosed) return
    this.#hasGreeted = true
    void this.#signal(SIGNALS.hello, this.#options.writeGreeting())
  }

  /** Greets a peer that has said what it is, and lets messages leave before its greeting has proved that. */
  greetEarly(introduction: Greeting): void {
    if (this.#state !== 'greeting') return
    this.peer = introduction
    this.#isIntroduced = true
    this.greet()
  }

  /** Never waits and never throws. On a closed channel the message is lost, as if in flight. */
  send(stream: Stream, message: Uint8Array): void {
    if (!this.#maySend) return
    this.#splitter.push(stream, message)
    if (!this.#isSending && !this.#rateTimer.running) void this.#pump()
  }

  /** Resolves once a further frame has left, or at once if nothing is queued. */
  async progress(): Promise<void> {
    if (this.#splitter.isEmpty || !this.isOpen) return
    this.#drained ??= deferred()
    await this.#drained.promise
  }

  receive(body: Uint8Array): void {
    const piece = this.#state === 'closed' ? undefined : this.#unseal(body)
    if (!piece) return
    try {
      if (!this.#receiveRate.take()) {
        throw new SdkError('LimitExceeded', `It sent over ${MAX_FRAMES.perSecond} frames a second`)
      }
      this.#handle(piece)
    } catch (cause) {
      this.reject(toSdkError('Internal', 'A message could not be handled', cause))
    }
  }

  /** Drops the peer for something that it sent. */
  reject(error: SdkError): void {
    this.#end({ type: 'misbehaved', error })
  }

  /** Starts afresh, for a fault that may not be the peer's. */
  restart(error: SdkError): void {
    this.#end({ type: 'damaged', error })
  }

  /** Tells the peer, so that it neither waits nor dials again. */
  leave(): void {
    for (let count = 0; count < PARTING_FRAMES && this.isOpen; count++) {
      const piece = this.#splitter.next(BODY.subarray(SEALED_AT))
      if (piece) void this.#transmit(piece)
    }
    if (this.#state !== 'closed') void this.#signal(SIGNALS.bye)
    this.close()
  }

  close(): void {
    this.#state = 'closed'
    this.#liveness.stop()
    this.#rateTimer.stop()
    this.#drained?.resolve()
    this.#closed.resolve()
  }

  get #maySend(): boolean {
    return this.isOpen || (this.#isIntroduced && !this.isClosed)
  }

  #unseal(body: Uint8Array): Uint8Array | undefined {
    const reader = new Reader(body, 'A frame')
    try {
      const counter = reader.uint()
      const piece = unseal(this.#options.keys.receive, counter, reader.rest())
      if (!piece) throw reader.malformed('it was damaged on the way')
      if (counter < this.#received) return undefined
      if (counter > this.#received) throw new SdkError('NetworkError', 'A frame was lost on the way')
      this.#received++
      this.#liveness.onReceived(piece.length)
      return piece
    } catch (cause) {
      this.restart(toSdkError('Internal', 'A frame could not be read', cause))
      return undefined
    }
  }

  #handle(piece: Uint8Array): void {
    const first = new Reader(piece, 'A frame').byte()
    if (first === SIGNALS.bye) this.#end({ type: 'left' })
    else if (this.#state === 'greeting') this.#open(first, piece.subarray(1))
    else if (first === SIGNALS.ping) void this.#pong()
    else if (first === SIGNALS.pong) this.#liveness.onPong()
    else if (first < FIRST_SIGNAL) {
      if (isOfTransfer(piece)) this.#transferFrames++
      const message = this.#joiner.add(piece)
      if (message) this.#options.onMessage(message)
    }
  }

  #open(first: number, hello: Uint8Array): void {
    if (first !== SIGNALS.hello) throw new SdkError('SerializationError', 'Its first frame is not a greeting')
    const peer = this.#options.readGreeting(hello)
    if (
      this.#isIntroduced &&
      (peer.readOnly !== this.peer.readOnly || peer.autoSync !== this.peer.autoSync)
    ) {
      throw new SdkError('AccessDenied', 'Its greeting contradicts its introduction')
    }
    this.peer = peer
    this.#state = 'open'
    this.greet()
    this.#options.onOpen()
    if (this.isOpen) this.#liveness.start()
  }

  async #pump(): Promise<void> {
    this.#isSending = true
    while (this.#maySend && !this.#splitter.isEmpty) {
      if (!this.#sendRate.take()) {
        this.#rateTimer.start(SEND_RATE_WAIT_MS, () => void this.#pump())
        break
      }
      const piece = this.#splitter.next(BODY.subarray(SEALED_AT)) ?? NO_BYTES
      if (isOfTransfer(piece) || this.queuedBytes('live') > MAX_FRAME_BYTES) this.#transferFrames++
      await this.#transmit(piece)
      this.#drained?.resolve()
      this.#drained = undefined
    }
    this.#isSending = false
  }

  /** One at a time, or a peer that pings and never reads would fill the transport's queue. */
  async #pong(): Promise<void> {
    if (this.#isPonging) return
    this.#isPonging = true
    await this.#signal(SIGNALS.pong)
    this.#isPonging = false
  }

  #signal(signal: number, payload: Uint8Array = NO_BYTES): Promise<void> {
    return this.#transmit(concatBytes([Uint8Array.of(signal), payload]))
  }

  async #transmit(piece: Uint8Array): Promise<void> {
    const counter = this.#sent++
    this.#liveness.onSent()
    const head = new Writer().uint(counter).finish()
    const end = SEALED_AT + piece.length + NOISE_TAG_BYTES
    BODY.set(head, SEALED_AT - head.length)
    seal(this.#options.keys.send, counter, piece, undefined, BODY.subarray(SEALED_AT, end))
    try {
      await this.#options.transmit(BODY.subarray(SEALED_AT - head.length, end))
    } catch (cause) {
      this.restart(wrapError('NetworkError', 'A frame could not be sent', cause))
    }
  }

  #end(end: ChannelEnd): void {
    if (this.#state === 'closed') return
    this.close()
    this.#options.onEnd(end)
  }
}
