import { quote, type ReportError, SdkError, toSdkError } from '../base/errors.ts'
import type { Cancel } from '../base/runtime.ts'
import type { TransportEvent } from '../transport/transport.ts'
import type { ClientSettings } from './client-config.ts'
import type { NetworkParts, NetworkPartsOwner } from './network-parts.ts'
import { networkingCode } from './on-demand-code.ts'
import { Redialler } from './redialler.ts'

export interface ClientNetworkOwner extends Pick<NetworkPartsOwner, 'onErase'> {
  readonly report: ReportError
}

/** A client's links, to peers and to other tabs, which all its sessions share. */
export class ClientNetwork {
  readonly #settings: ClientSettings
  readonly #owner: ClientNetworkOwner
  readonly #apart = new Set<string>()
  readonly #redialler: Redialler | undefined
  readonly #unsubscribe: () => void
  #parts: NetworkParts | undefined
  #isClosed = false

  constructor(settings: ClientSettings, owner: ClientNetworkOwner) {
    const { transport, runtime, redial } = settings
    this.#settings = settings
    this.#owner = owner
    if (transport.setRedialPolicy) transport.setRedialPolicy(redial)
    else if (redial.autoReconnect) {
      this.#redialler = new Redialler(transport, runtime, redial.maxReconnectAttempts, owner.report)
    }
    this.#unsubscribe = transport.subscribe(this.#onEvent)
  }

  /** Calls back at once if the networking code is here, and otherwise whenever it has come. */
  whenReady(use: (parts: NetworkParts) => void, onFailure: ReportError): Cancel {
    return networkingCode.whenLoaded(this.#settings.runtime, (code) => use(this.#partsFrom(code)), onFailure)
  }

  /** Rejects with `NetworkError` if the networking code can't be loaded now. */
  async parts(): Promise<NetworkParts> {
    const code = networkingCode.code ?? (await networkingCode.load())
    if (this.#isClosed && !this.#parts) throw clientClosed()
    return this.#partsFrom(code)
  }

  async connect(peerId: string): Promise<void> {
    const wasApart = this.#apart.delete(peerId)
    try {
      await this.#settings.transport.connect(peerId)
    } catch (cause) {
      throw toSdkError('ConnectionFailed', `Could not connect to peer ${quote(peerId)}`, cause)
    }
    // If the transport kept its link meanwhile, it fires no event, so the channels must be opened from here.
    if (wasApart) this.#parts?.peers.greet(peerId)
  }

  async disconnect(peerId: string): Promise<void> {
    this.#apart.add(peerId)
    this.#redialler?.stop(peerId)
    this.#parts?.peers.drop(peerId, true)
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
    this.#redialler?.close()
    await Promise.all([this.#parts?.close(), this.#settings.transport.close()])
  }

  #partsFrom(code: NonNullable<typeof networkingCode.code>): NetworkParts {
    const isApart = (peerId: string): boolean => this.#apart.has(peerId)
    this.#parts ??= new code.NetworkParts(this.#settings, { isApart, onErase: this.#owner.onErase })
    return this.#parts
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
