import { type Deferred, deferred } from '../base/deferred.ts'
import { quote, type ReportError, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { backoffMs, Timer } from '../base/runtime.ts'
import type { SessionMultiplexer } from '../channel/session-multiplexer.ts'
import type { TabTransport } from '../transport/tabs/tab-transport.ts'
import type { TransportEvent } from '../transport/transport.ts'
import type { ClientSettings, Networking } from './client-config.ts'
import { Redialler } from './redialler.ts'

/** A page that was opened offline may lack the networking code, and fetches it when it can. */
const LOAD_RETRY_MS = { first: 1000, max: 30_000 }

/** The networking code, set up for one client. */
export interface NetworkParts {
  readonly networking: Networking
  readonly multiplexer: SessionMultiplexer
  readonly tabs?: { transport: TabTransport; multiplexer: SessionMultiplexer }
}

export interface ClientNetworkOwner {
  readonly report: ReportError
  /** Another tab is about to erase this stored session. */
  onErase(storageId: string): Promise<void>
}

/** Shared by all clients, so that only the first waits for it. */
let loadedNetworking: Networking | undefined

/** A client's links, to peers and to other tabs, which all its sessions share. */
export class ClientNetwork {
  readonly #settings: ClientSettings
  readonly #owner: ClientNetworkOwner
  readonly #apart = new Set<string>()
  readonly #redialler: Redialler | undefined
  readonly #unsubscribe: () => void
  readonly #loadRetry: Timer
  readonly #waiting: ((parts: NetworkParts) => void)[] = []
  #parts: NetworkParts | undefined
  #loading: Deferred<NetworkParts> | undefined
  #loadFailures = 0
  #isClosed = false

  constructor(settings: ClientSettings, owner: ClientNetworkOwner) {
    const { transport, runtime, redial } = settings
    this.#settings = settings
    this.#owner = owner
    this.#loadRetry = new Timer(runtime)
    if (transport.setRedialPolicy) transport.setRedialPolicy(redial)
    else if (redial.autoReconnect) {
      this.#redialler = new Redialler(transport, runtime, redial.maxReconnectAttempts, owner.report)
    }
    this.#unsubscribe = transport.subscribe(this.#onEvent)
  }

  /** Calls back at once if the networking code is here, and otherwise whenever it has come. */
  whenReady(callback: (parts: NetworkParts) => void): void {
    const networking = this.#settings.networking ?? loadedNetworking
    if (networking) callback(this.#wire(networking))
    else {
      this.#waiting.push(callback)
      void this.parts()
    }
  }

  /** Rejects with `NetworkError` if the networking code can't be loaded now. */
  parts(): Promise<NetworkParts> {
    const networking = this.#settings.networking ?? loadedNetworking
    if (networking) return Promise.resolve(this.#wire(networking))
    if (this.#loading) return this.#loading.promise
    const loading = deferred<NetworkParts>()
    this.#loading = loading
    import('./networking.ts').then(
      (networking) => {
        loadedNetworking = networking
        if (this.#isClosed) loading.reject(clientClosed())
        else loading.resolve(this.#wire(networking))
      },
      (cause: unknown) => loading.reject(this.#onLoadFailure(cause)),
    )
    return loading.promise
  }

  async connect(peerId: string): Promise<void> {
    const wasApart = this.#apart.delete(peerId)
    try {
      await this.#settings.transport.connect(peerId)
    } catch (cause) {
      throw toSdkError('ConnectionFailed', `Could not connect to peer ${quote(peerId)}`, cause)
    }
    // A transport may have kept the link all along, and then announces nothing.
    if (wasApart) this.#parts?.multiplexer.greet(peerId)
  }

  async disconnect(peerId: string): Promise<void> {
    this.#apart.add(peerId)
    this.#redialler?.stop(peerId)
    this.#parts?.multiplexer.drop(peerId, true)
    try {
      await this.#settings.transport.disconnect(peerId)
    } catch (cause) {
      throw toSdkError('NetworkError', `Could not disconnect from peer ${quote(peerId)}`, cause)
    }
  }

  connectedPeers(): string[] {
    return this.#settings.transport.connectedPeers().filter((peerId) => !this.#apart.has(peerId))
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#unsubscribe()
    this.#loadRetry.stop()
    this.#redialler?.close()
    this.#parts?.multiplexer.close()
    this.#parts?.tabs?.multiplexer.close()
    await Promise.all([this.#settings.transport.close(), this.#parts?.tabs?.transport.close()])
  }

  #wire(networking: Networking): NetworkParts {
    if (this.#parts) return this.#parts
    const { transport, storage, runtime, peerId: localId } = this.#settings
    const { SessionMultiplexer, TabTransport } = networking
    const { tabChannelName: channelName } = storage
    const tabs =
      channelName !== undefined && typeof BroadcastChannel === 'function'
        ? new TabTransport({ channelName, localId, runtime, onErase: this.#owner.onErase })
        : undefined
    const parts: NetworkParts = {
      networking,
      multiplexer: new SessionMultiplexer(transport, runtime, 'direct', (peerId) => this.#apart.has(peerId)),
      tabs: tabs && { transport: tabs, multiplexer: new SessionMultiplexer(tabs, runtime, 'tab') },
    }
    this.#parts = parts
    for (const callback of this.#waiting.splice(0)) callback(parts)
    return parts
  }

  #onLoadFailure(cause: unknown): SdkError {
    const error = wrapError('NetworkError', 'The networking code could not be loaded', cause)
    this.#loading = undefined
    if (this.#isClosed) return error
    const delayMs = backoffMs(
      this.#settings.runtime,
      this.#loadFailures++,
      LOAD_RETRY_MS.first,
      LOAD_RETRY_MS.max,
    )
    this.#loadRetry.start(delayMs, () => void this.parts())
    if (this.#loadFailures === 1) this.#owner.report(error)
    return error
  }

  readonly #onEvent = (event: TransportEvent): void => {
    if (event.type === 'peerConnected') {
      this.#redialler?.stop(event.peerId)
      if (this.#apart.has(event.peerId)) this.disconnect(event.peerId).catch(this.#owner.report)
    } else if (event.type === 'peerDisconnected' && !event.deliberate && !this.#apart.has(event.peerId)) {
      this.#redialler?.start(event.peerId)
    }
  }
}

export function clientClosed(): SdkError {
  return new SdkError('InvalidArgument', 'The client is closed')
}
