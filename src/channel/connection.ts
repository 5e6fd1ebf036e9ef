import { Writer } from '../base/binary.ts'
import { equalBytes, NO_BYTES } from '../base/bytes.ts'
import { quote, type ReportError, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { MAX_BAD_FRAMES, MAX_HANDSHAKES } from '../base/limits.ts'
import { RateLimit } from '../base/rate-limit.ts'
import { Retry } from '../base/retry.ts'
import { type Runtime, randomUint32, Timer } from '../base/runtime.ts'
import type { Credentials } from '../crypto/credentials.ts'
import type { EphemeralKeys } from '../crypto/ephemeral-keys.ts'
import { NoiseHandshake } from '../crypto/noise.ts'
import { Channel, type ChannelEnd, type Route } from './channel.ts'
import { encodeFrame, type Frame, PROTOCOL_VERSION, SESSION_TAG_BYTES } from './frame-codec.ts'
import {
  decodeGreeting,
  decodeIntroduction,
  encodeGreeting,
  encodeIntroduction,
  type Greeting,
} from './greeting.ts'

/** A handshake that hasn't finished by then starts afresh. It doubles, so a slow link gets there too. */
const HANDSHAKE_MS = { firstMs: 1000, maxMs: 8000 }
/** How long the end that was dialled leaves it to the other to open. That `open` is sent as the link comes up. */
const YIELD_MS = 100
/** Damage is the network's fault, so the channel is back almost at once. */
const RESTART_MS = { firstMs: 20, maxMs: 1000 }
/** How long a peer that broke the protocol or a limit is ignored. */
const PENALTY_MS = { firstMs: 2000, maxMs: 120_000 }
/** Once a channel has lasted this long, earlier failures no longer lengthen the waits. */
const STABLE_MS = 10_000
/** A peer stays listed through a restart of its channel that takes no longer than this. */
const GRACE_MS = 3000

/** The local end of all of a session's connections. */
export interface Endpoint {
  readonly runtime: Runtime
  readonly localId: string
  readonly credentials: Credentials
  readonly ephemeralKeys: EphemeralKeys
  readonly autoSync: boolean
  readonly capabilities: ReadonlySet<string>
  readonly report: ReportError
  /** A channel opened or ended, or a peer stopped being expected. */
  onChange(connection: Connection): void
  /** Messages can be sent on a channel that is not open yet, and may never be. `channel.peer` is only a claim. */
  onIntroduced(channel: Channel): void
  onMessage(channel: Channel, message: Uint8Array): void
  onTraffic(peerId: string, sent: number, received: number): void
  /** A peer has the session's topic and another secret. */
  onStranger(): void
}

export interface Path {
  readonly peerId: string
  readonly route: Route
  send(frame: Uint8Array): Promise<void>
  slowProgress?(): number
}

/** Keeps one channel open to one peer over one path: handshakes, restarts and penalties. */
export class Connection {
  readonly path: Path
  readonly #endpoint: Endpoint
  /** The next handshake, for whichever of the three reasons below. */
  readonly #retry: Timer
  readonly #attempts: Retry
  readonly #restarts: Retry
  readonly #penalties: Retry
  readonly #grace: Timer
  readonly #yielding: Timer
  readonly #handshakeRate: RateLimit
  readonly #unknownRate: RateLimit
  #current: Channel | undefined
  /** Its handshake is done, but it replaces `#current` only once the peer greets: an `open` can be replayed. */
  #candidate: Channel | undefined
  #opening: { id: number; handshake: NoiseHandshake; frame: Uint8Array } | undefined
  /** The `accept` that we last took. Another for the same channel means that the peer has answered a repeated `open`. */
  #answer: Uint8Array | undefined
  /** When the present penalty ends. */
  #pardonAt: number | undefined
  #openedAt = Infinity

  constructor(endpoint: Endpoint, path: Path) {
    this.#endpoint = endpoint
    this.path = path
    this.#retry = new Timer(endpoint.runtime)
    this.#attempts = new Retry(endpoint.runtime, HANDSHAKE_MS)
    this.#restarts = new Retry(endpoint.runtime, RESTART_MS)
    this.#penalties = new Retry(endpoint.runtime, PENALTY_MS)
    this.#grace = new Timer(endpoint.runtime)
    this.#yielding = new Timer(endpoint.runtime)
    this.#handshakeRate = new RateLimit(endpoint.runtime, MAX_HANDSHAKES)
    this.#unknownRate = new RateLimit(endpoint.runtime, MAX_BAD_FRAMES)
  }

  get channel(): Channel | undefined {
    return this.#current
  }

  /** The channel is open, or being restarted. */
  get isAlive(): boolean {
    return this.#current !== undefined || this.#grace.running
  }

  /** No channel is open, but one is likely within moments. */
  get isExpected(): boolean {
    const isFirstTry = this.#attempts.failures <= 1 && (this.#opening ?? this.#candidate) !== undefined
    return !this.#current && (isFirstTry || this.#yielding.running || this.#grace.running)
  }

  /** Nothing is open, and nothing is planned. */
  get isIdle(): boolean {
    return !this.#current && !this.#retry.running && !this.#yielding.running
  }

  /** The peer is being ignored for breaking the protocol, or was so recently that the next penalty is longer. */
  get hasOffended(): boolean {
    return this.#penalties.failures > 0
  }

  readonly open = (): void => {
    const penaltyMs = (this.#pardonAt ?? 0) - this.#endpoint.runtime.now()
    if (penaltyMs > 0 && penaltyMs <= PENALTY_MS.maxMs) {
      this.#retry.start(penaltyMs, this.open)
      return
    }
    this.#pardonAt = undefined
    this.#dropAttempt()
    const id = randomUint32(this.#endpoint.runtime) & 0xffff
    const handshake = this.#handshake(true, id)
    const introduction = encodeIntroduction(this.#endpoint.credentials, this.#endpoint)
    const frame = this.#frame('open', id, handshake.write(introduction) ?? NO_BYTES)
    this.#opening = { id, handshake, frame }
    this.#awaitHandshake()
    this.#post(frame)
    this.#endpoint.onChange(this)
  }

  /** For a link that the peer dialled. Its end is up first, so answering its `open` is sooner than sending ours. */
  openUnlessPeerDoes(): void {
    this.#yielding.start(YIELD_MS, this.open)
    this.#endpoint.onChange(this)
  }

  receive(frame: Frame, size: number): void {
    if (this.#pardonAt !== undefined) return
    this.#endpoint.onTraffic(this.path.peerId, 0, size)
    const { type, channelId, body } = frame
    const channel = [this.#current, this.#candidate].find((it) => it?.id === channelId)
    if (type === 'data') {
      if (channel) channel.receive(body)
      else if (this.#unknownRate.take()) this.#post(this.#frame('unknown', channelId))
    } else if (type === 'open') {
      if (!channel) this.#onOpen(channelId, body)
    } else if (this.#opening?.id === channelId) this.#onAnswer(frame, this.#opening.handshake)
    else if (channel && (type === 'unknown' || (type === 'accept' && !equalBytes(body, this.#answer))))
      this.#restart(channel)
  }

  /** With `deliberate`, the peer is told. Reports no change. */
  close(deliberate: boolean): void {
    if (deliberate) (this.#current ?? this.#candidate)?.leave()
    this.#forgiveIfStable()
    this.#stop()
  }

  /** Drops the peer, and ignores it for a time that doubles with each offence. */
  penalise(error: SdkError): void {
    if (this.#pardonAt !== undefined) return
    this.close(true)
    const penaltyMs = this.#penalties.nextDelayMs()
    this.#pardonAt = this.#endpoint.runtime.now() + penaltyMs
    this.#retry.start(penaltyMs, this.open)
    this.#endpoint.report(wrapError(error.code, `Dropped peer ${quote(this.path.peerId)}`, error))
    this.#endpoint.onChange(this)
  }

  #onOpen(id: number, message: Uint8Array): void {
    if (!this.#handshakeRate.take()) {
      // A relayed frame's sender is not proven, so the peer that it names may be innocent.
      if (this.path.route === 'mesh') return
      this.penalise(
        new SdkError('LimitExceeded', `It began over ${MAX_HANDSHAKES.perSecond} handshakes a second`),
      )
      return
    }
    const handshake = this.#handshake(false, id)
    const payload = handshake.read(message)
    const isMember = payload !== undefined
    if (isMember && this.#opening && this.#endpoint.localId < this.path.peerId) {
      // Both ends opened, and the lower id goes on. The peer may not have been listening the first time.
      this.#post(this.#opening.frame)
      return
    }
    const answer = isMember ? handshake.write() : undefined
    if (!isMember || !answer) {
      this.#post(this.#frame('refused', id))
      this.#endpoint.onStranger()
      return
    }
    this.#dropAttempt()
    const channel = this.#makeChannel(id, handshake, false)
    this.#candidate = channel
    if (!this.#current) this.#awaitHandshake()
    this.#post(this.#frame('accept', id, answer))
    // Beside an open channel this may be a replay, which must set nothing in motion.
    if (!this.#current) this.#greetEarly(channel, payload)
  }

  #greetEarly(channel: Channel, payload: Uint8Array): void {
    let introduction: Greeting | undefined
    try {
      introduction = decodeIntroduction(payload)
    } catch (cause) {
      channel.reject(toSdkError('Internal', 'An introduction could not be read', cause))
    }
    if (!introduction) return
    channel.greetEarly(introduction)
    if (!channel.isOpen && !channel.isClosed) this.#endpoint.onIntroduced(channel)
  }

  #onAnswer({ type, channelId, body }: Frame, handshake: NoiseHandshake): void {
    this.#opening = undefined
    if (type === 'accept') {
      if (!handshake.read(body)) return
      this.#answer = new Uint8Array(body)
      this.#candidate = this.#makeChannel(channelId, handshake, true)
      this.#candidate.greet()
      return
    }
    // The peer will open a channel itself if it joins.
    this.#stop()
    if (type === 'refused') this.#endpoint.onStranger()
    this.#endpoint.onChange(this)
  }

  #makeChannel(id: number, handshake: NoiseHandshake, initiator: boolean): Channel {
    const { runtime, credentials } = this.#endpoint
    const { peerId, route } = this.path
    const keys = handshake.finish()
    const { handshakeHash } = keys
    const channel: Channel = new Channel({
      runtime,
      peerId,
      route,
      id,
      keys,
      transmit: (body) => this.#send(this.#frame('data', id, body)),
      slowProgress: this.path.slowProgress,
      writeGreeting: () => encodeGreeting(credentials, this.#endpoint, { handshakeHash, initiator }),
      readGreeting: (bytes) => {
        const hello = decodeGreeting(bytes, credentials, { handshakeHash, initiator: !initiator })
        if (route !== 'mesh' || !hello.readOnly || this.#current?.peer.readOnly !== false) return hello
        throw new SdkError('AccessDenied', 'A reader used the id of a writer')
      },
      onOpen: () => this.#promote(channel),
      onMessage: (message) => this.#endpoint.onMessage(channel, message),
      onEnd: (end) => this.#onEnd(channel, end),
    })
    return channel
  }

  #promote(channel: Channel): void {
    this.#candidate = undefined
    this.#stop()
    this.#current = channel
    this.#openedAt = this.#endpoint.runtime.now()
    this.#endpoint.onChange(this)
  }

  #forgiveIfStable(): void {
    if (this.#endpoint.runtime.now() - this.#openedAt > STABLE_MS) {
      this.#restarts.reset()
      this.#penalties.reset()
    }
    this.#openedAt = Infinity
  }

  #onEnd(channel: Channel, end: ChannelEnd): void {
    if (channel === this.#current) this.#forgiveIfStable()
    if (end.type === 'misbehaved' && this.path.route === 'mesh' && this.#current?.isOpen) {
      // It came from someone else than the peer of the open channel, who is not to suffer for it.
      this.#candidate = undefined
      const what = `Refused a second channel from peer ${quote(this.path.peerId)}`
      this.#endpoint.report(wrapError(end.error.code, what, end.error))
    } else if (end.type === 'misbehaved') this.penalise(end.error)
    else if (end.type === 'damaged') {
      const what = `Restarting the channel to peer ${quote(this.path.peerId)}`
      // Two things look like faults and are none: a tunnel loses frames whenever its path changes, and after a
      // repeated `open` the first frame may be sealed for the handshake before.
      const isLostInTunnel = this.path.route === 'mesh' && end.error.code === 'NetworkError'
      const mayBeRepeat =
        channel === this.#candidate && (this.#restarts.failures === 0 || this.path.route === 'mesh')
      const isExcused = isLostInTunnel || mayBeRepeat
      this.#restart(channel)
      if (isExcused) return
      this.#endpoint.report(wrapError(end.error.code, what, end.error))
    } else {
      if (channel === this.#current) this.#current = undefined
      else this.#candidate = undefined
      if (!this.#current && end.type === 'silent') this.open()
      else if (!this.#current && !this.#candidate && !this.#opening) this.#stop()
      this.#endpoint.onChange(this)
    }
  }

  #restart(channel: Channel): void {
    channel.close()
    if (channel === this.#current) {
      this.#current = undefined
      this.#grace.start(GRACE_MS, () => this.#endpoint.onChange(this))
    } else this.#candidate = undefined
    if (this.#candidate) this.#awaitHandshake()
    else if (!this.#current) this.#retry.start(this.#restarts.nextDelayMs(), this.open)
    this.#endpoint.onChange(this)
  }

  #awaitHandshake(): void {
    // Answering the peer's crossing `open` is still the same attempt.
    if (!this.#opening && this.#attempts.failures > 0) this.#attempts.failures--
    this.#retry.start(this.#attempts.nextDelayMs(), this.open)
  }

  #dropAttempt(): void {
    this.#yielding.stop()
    this.#candidate?.close()
    this.#candidate = undefined
    this.#opening = undefined
  }

  #stop(): void {
    this.#dropAttempt()
    this.#current?.close()
    this.#current = undefined
    this.#attempts.reset()
    this.#retry.stop()
    this.#grace.stop()
  }

  #handshake(initiator: boolean, channelId: number): NoiseHandshake {
    const { localId, credentials, ephemeralKeys } = this.#endpoint
    const [from, to] = initiator ? [localId, this.path.peerId] : [this.path.peerId, localId]
    const prologue = new Writer().string('reconverge').uint(PROTOCOL_VERSION).string(from).string(to)
    return new NoiseHandshake({
      initiator,
      prologue: prologue.uint(channelId).finish(),
      sharedSecret: credentials.channelSecret,
      ...ephemeralKeys.take(),
    })
  }

  #frame(type: Frame['type'], channelId: number, body = NO_BYTES): Uint8Array {
    const sessionTag = this.#endpoint.credentials.topic.subarray(0, SESSION_TAG_BYTES)
    return encodeFrame({ type, sessionTag, channelId, body })
  }

  #send(frame: Uint8Array): Promise<void> {
    this.#endpoint.onTraffic(this.path.peerId, frame.length, 0)
    return this.path.send(frame)
  }

  /** A handshake frame that is lost is made up for by the retry timer. */
  #post(frame: Uint8Array): void {
    this.#send(frame).catch((cause: unknown) => {
      this.#endpoint.report(
        wrapError('NetworkError', `Could not send to peer ${quote(this.path.peerId)}`, cause),
      )
    })
  }
}
