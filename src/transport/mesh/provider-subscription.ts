import { SdkError, toSdkError, wrapError } from '../../base/errors.ts'
import { type Runtime, Timer } from '../../base/runtime.ts'
import type { ProviderState, SignalingProvider, SignalingSubscription } from '../../signaling/provider.ts'
import { readIceServer } from '../ice-servers.ts'
import type { Room, SignalingState } from '../transport.ts'

/** Browsers slow down with more than a handful. */
const MAX_ICE_SERVERS = 8

export interface SubscriptionHost {
  readonly localId: string
  readonly runtime: Runtime
  readonly room: Room
  /** Publishing has become possible, for the first time or again. */
  onOpen(): void
  onStateChange(): void
  /** The network has confirmed a connection, the first or a later one. */
  onConnected(): void
  onSignal(signal: string): void
  onAlone(): void
  onIceServers(provider: SignalingProvider, servers: RTCIceServer[]): void
}

/** One room's use of one provider. A provider may be an app's own code, so its faults are reported and go no further. */
export class ProviderSubscription {
  state: SignalingState = 'connecting'
  /** The provider has said that nobody else is there, and nothing has put that in doubt since. */
  isAlone = false
  readonly #provider: SignalingProvider
  readonly #host: SubscriptionHost
  readonly #announcePause: Timer
  /** The kinds of fault that have been reported, since they tend to repeat. */
  readonly #reported = new Set<string>()
  #subscription: SignalingSubscription | undefined
  #isConnected = false
  #hasLeft = false

  constructor(provider: SignalingProvider, host: SubscriptionHost) {
    this.#provider = provider
    this.#host = host
    this.#announcePause = new Timer(host.runtime)
  }

  get isOpen(): boolean {
    return this.#isConnected && this.#subscription !== undefined
  }

  /** It is too soon for another announcement. */
  get isPaused(): boolean {
    return this.#announcePause.running
  }

  join(): void {
    const { room, localId } = this.#host
    this.#guard(() => {
      if (this.#provider.needsKey && !room.hasKey) {
        const remedy = 'Give the session a key from generateKey()'
        throw new SdkError('InvalidArgument', `A public signaling provider was not used. ${remedy}`)
      }
      this.#subscription = this.#provider.join({
        name: room.topic,
        localId,
        onState: (state) => this.#onState(state),
        onSignal: (signal) => {
          if (!this.#hasLeft && typeof signal === 'string') this.#host.onSignal(signal)
        },
        onError: (error) => this.#report(toSdkError('NetworkError', 'Signaling failed', error)),
        onIceServers: (servers) => this.#onIceServers(servers),
        onAlone: () => {
          this.isAlone = true
          if (!this.#hasLeft) this.#host.onAlone()
        },
      })
    })
    if (!this.#subscription) this.#onState('unreachable')
    else if (this.isOpen) this.#host.onOpen()
  }

  publish(signal: string, to?: string): void {
    if (this.isOpen) this.#guard(() => this.#subscription?.publish(signal, to))
  }

  /** Returns false if the provider is not connected, or is not due for another announcement. */
  announce(signal: string): boolean {
    if (!this.isOpen || this.isPaused) return false
    this.pauseAnnouncing()
    this.publish(signal)
    return true
  }

  /** Does nothing for a provider that sets no limit. */
  pauseAnnouncing(): void {
    const { announceIntervalMs } = this.#provider
    if (announceIntervalMs && !this.#hasLeft) this.#announcePause.start(announceIntervalMs, () => {})
  }

  resumeAnnouncing(): void {
    this.#announcePause.stop()
  }

  wake(): void {
    this.#guard(() => this.#subscription?.wake?.())
  }

  leave(): void {
    this.#hasLeft = true
    this.#announcePause.stop()
    this.#guard(() => this.#subscription?.leave())
    this.#subscription = undefined
  }

  #onState(state: ProviderState): void {
    if (this.#hasLeft) return
    const wasOpen = this.isOpen
    if (state === 'connected' && this.state !== state) this.#host.onConnected()
    this.#isConnected = state === 'connected' || state === 'unconfirmed'
    this.isAlone &&= this.#isConnected
    // The app is not shown `unconfirmed`, or its status would flicker at each retry of a server that refuses it.
    if (state !== 'unconfirmed') this.state = state
    this.#host.onStateChange()
    if (wasOpen || !this.isOpen) return
    this.resumeAnnouncing()
    this.#host.onOpen()
  }

  /** Takes the good entries. If all are bad, the servers from before stay. */
  #onIceServers(given: readonly unknown[]): void {
    const list = [given].flat().slice(0, MAX_ICE_SERVERS)
    const servers = list.flatMap((server, index) => {
      try {
        return readIceServer(`iceServers[${index}]`, server)
      } catch (cause) {
        const what = 'Signaling handed out a malformed STUN or TURN server'
        this.#reportOnce(wrapError('SerializationError', what, cause), what)
        return []
      }
    })
    if (servers.length > 0 || list.length === 0) this.#host.onIceServers(this.#provider, servers)
  }

  #guard(call: () => unknown): void {
    const onFault = (cause: unknown): void =>
      this.#reportOnce(toSdkError('NetworkError', 'A signaling provider failed', cause))
    try {
      const result = call()
      if (result) Promise.resolve(result).catch(onFault)
    } catch (cause) {
      onFault(cause)
    }
  }

  #reportOnce(error: SdkError, key: string = error.code): void {
    if (this.#reported.has(key)) return
    this.#reported.add(key)
    this.#report(error)
  }

  /** Waits a moment, because joining can be part of `createSession`, and the app subscribes after that. */
  #report(error: SdkError): void {
    queueMicrotask(() => this.#host.room.onError(error))
  }
}
