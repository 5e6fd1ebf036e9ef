// This file and all that it imports load on demand, so that a page can show and edit its documents sooner.

import { SessionMultiplexer } from '../channel/session-multiplexer.ts'
import { TabTransport } from '../transport/tabs/tab-transport.ts'
import type { ClientSettings } from './client-config.ts'
import { SessionNetwork, type SessionNetworkOwner } from './session-network.ts'

export interface NetworkPartsOwner {
  /** Whether the app keeps this peer away with `disconnectPeer`. */
  isApart(peerId: string): boolean
  /** Another tab is about to erase this stored session. */
  onErase(storageId: string): Promise<void>
}

/** What all of a client's sessions share for talking to peers and to other tabs. */
export class NetworkParts {
  readonly peers: SessionMultiplexer
  readonly tabTransport: TabTransport | undefined
  readonly #tabs: SessionMultiplexer | undefined
  readonly #settings: ClientSettings

  constructor(settings: ClientSettings, { isApart, onErase }: NetworkPartsOwner) {
    const { transport, storage, runtime, peerId: localId } = settings
    const { tabChannelName: channelName } = storage
    this.#settings = settings
    if (channelName !== undefined && typeof BroadcastChannel === 'function') {
      this.tabTransport = new TabTransport({ channelName, localId, runtime, onErase })
    }
    this.peers = new SessionMultiplexer(transport, runtime, 'direct', isApart)
    this.#tabs = this.tabTransport && new SessionMultiplexer(this.tabTransport, runtime, 'tab')
  }

  openSession(owner: SessionNetworkOwner): SessionNetwork {
    const { peers, tabTransport } = this
    return new SessionNetwork(this.#settings, { peers, tabs: this.#tabs, tabTransport }, owner)
  }

  async close(): Promise<void> {
    this.peers.close()
    this.#tabs?.close()
    await this.tabTransport?.close()
  }
}
