import { ATTACHMENTS, COPIES_ALL } from '../attachments/peer-kind.ts'
import { SdkError } from '../base/errors.ts'
import type { SessionMultiplexer } from '../channel/session-multiplexer.ts'
import type { Credentials } from '../crypto/credentials.ts'
import { EphemeralKeys } from '../crypto/ephemeral-keys.ts'
import { prepareSignatures } from '../crypto/signatures.ts'
import { AppMessages } from '../messaging/app-messages.ts'
import type { MessageHandler, MessageKind } from '../overlay/message-kind.ts'
import { Overlay, type OverlayEvent } from '../overlay/overlay.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import { Replicator } from '../sync/replicator.ts'
import { SyncCalls } from '../sync/sync-calls.ts'
import type { TabTransport } from '../transport/tabs/tab-transport.ts'
import type { ClientSettings } from './client-config.ts'
import { PeerList, type PeerListOwner } from './peer-list.ts'
import { PeerRecords } from './peer-records.ts'

/** What a transport sends to a member in order to link to it. An offer with many candidates is a few kilobytes. */
export const SIGNAL: MessageKind = { code: 6, reach: 'member', maxBytes: 64 * 1024 }

export interface SessionNetworkOwner extends PeerListOwner {
  readonly credentials: Credentials
  readonly store: DocumentStore
  readonly files: {
    readonly copiesAll: boolean
    whenLoaded(use: (files: { connect(overlay: Overlay): MessageHandler }) => void): void
  }
  readonly room: {
    readonly isSearching: boolean
    onStranger(): void
    receiveSignal(peerId: string, signal: Uint8Array): void
    membersChanged(): void
  }
  openDocuments(): string[]
  onStatusChanged(): void
}

interface Multiplexers {
  readonly peers: SessionMultiplexer
  readonly tabs: SessionMultiplexer | undefined
  readonly tabTransport: TabTransport | undefined
}

/** One session's overlay, and the features that run on it. */
export class SessionNetwork {
  readonly overlay: Overlay
  readonly replicator: Replicator
  readonly calls: SyncCalls
  readonly messages: AppMessages
  readonly peers: PeerList
  readonly records = new PeerRecords()
  /** Someone has proved to have this session's secret. */
  hasMetMember = false
  readonly #multiplexers: Multiplexers
  readonly #owner: SessionNetworkOwner
  #isClosed = false

  constructor(settings: ClientSettings, multiplexers: Multiplexers, owner: SessionNetworkOwner) {
    const { runtime, peerId: localId, sync: config } = settings
    const { credentials, store, presence, room, report, emit, openDocuments } = owner
    this.#multiplexers = multiplexers
    this.#owner = owner
    const overlay = new Overlay({
      runtime,
      localId,
      credentials,
      ephemeralKeys: new EphemeralKeys(runtime),
      autoSync: config.autoSync,
      report,
      localPresence: () => presence.localState(),
      onStranger: room.onStranger,
      onTraffic: this.records.onTraffic,
    })
    this.overlay = overlay

    // Each feature registers its own messages with the overlay.
    const { readOnly } = credentials
    this.replicator = new Replicator(overlay, {
      runtime,
      config,
      localId,
      readOnly,
      store,
      report,
      emit,
      openDocuments,
    })
    this.messages = new AppMessages(overlay, (peerId, data) => emit({ type: 'message', peerId, data }))
    this.peers = new PeerList(overlay, owner)
    registerAttachments(overlay, owner.files)
    overlay.register(SIGNAL, ({ author, payload }) => room.receiveSignal(author, payload))

    this.records.follow(this.replicator)
    this.replicator.changes.subscribe(owner.onStatusChanged)
    overlay.events.subscribe(this.#onOverlayEvent)
    this.calls = new SyncCalls(this.replicator, overlay)
  }

  /** A peer stays listed for a moment after its channel has ended, and its root is unknown meanwhile. */
  get syncStatus(): SyncCalls['status'] {
    const { status } = this.calls
    const { neighbours } = this.overlay
    const isRelinking = this.peers.some(
      ({ peerId, via }) => via === 'direct' && !neighbours.channelTo(peerId),
    )
    return status === 'synced' && isRelinking ? 'syncing' : status
  }

  /** Tabs sync whether or not the session is on the network. */
  setOnline(isOnline: boolean): void {
    const { peers, tabs } = this.#multiplexers
    tabs?.attach(this.overlay.endpoint)
    if (isOnline) peers.attach(this.overlay.endpoint)
    else {
      peers.detach(this.overlay.endpoint)
      this.overlay.settle()
    }
  }

  /** Fetches what linked peers and tabs hold. Resolves to whether there was a writer other than a tab. */
  async catchUp(documentId: string | undefined): Promise<boolean> {
    const { tabTransport } = this.#multiplexers
    const isExpectingTab = (): boolean =>
      tabTransport?.connectedPeers().some((peerId) => this.overlay.neighbours.isExpecting(peerId)) ?? false
    await tabTransport?.greeted
    return this.calls.catchUp(documentId, () => this.#owner.room.isSearching || isExpectingTab())
  }

  /** Does the part of the next handshake's arithmetic that needs no peer. */
  prepareHandshake(): void {
    const { ephemeralKeys, credentials } = this.overlay.endpoint
    ephemeralKeys.prepare()
    if (credentials.key) prepareSignatures()
  }

  /** False if no path is known. */
  relaySignal(to: string, signal: Uint8Array): boolean {
    return this.overlay.route(SIGNAL, to, signal)
  }

  close(): void {
    this.#isClosed = true
    this.calls.close(new SdkError('SyncError', 'The session was closed before it had synced'))
    this.replicator.close()
    this.overlay.close()
    this.#multiplexers.peers.detach(this.overlay.endpoint)
    this.#multiplexers.tabs?.detach(this.overlay.endpoint)
  }

  readonly #onOverlayEvent = (event: OverlayEvent): void => {
    const { room, store, onStatusChanged } = this.#owner
    if (event.type === 'membersChanged') {
      room.membersChanged()
      onStatusChanged()
    } else if (event.type === 'channelOpened') {
      this.hasMetMember ||= event.channel.route !== 'tab'
      this.records.onChannel(event.channel.peerId)
    } else if (event.type === 'channelEnded' && event.channel.route === 'tab' && !this.#isClosed) {
      // A tab's last edits may have reached only the storage that we share.
      void store.refresh()
    }
  }
}

/** Messages that come before the code has loaded are dropped. It then asks peers to repeat them. */
function registerAttachments(overlay: Overlay, files: SessionNetworkOwner['files']): void {
  let receive: MessageHandler | undefined
  overlay.register(ATTACHMENTS, (delivery) => receive?.(delivery))
  if (files.copiesAll) overlay.advertise(COPIES_ALL)
  files.whenLoaded((loaded) => {
    receive = loaded.connect(overlay)
  })
}
