import { equalBytes } from '../base/bytes.ts'
import { quote, type ReportError, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import type { Credentials } from '../crypto/credentials.ts'
import { decodeAppMessage } from '../messaging/app-messages.ts'
import { type Member, Overlay } from '../overlay/overlay.ts'
import type { SessionPresence } from '../presence/session-presence.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import { Replicator } from '../sync/replicator.ts'
import { SyncCalls } from '../sync/sync-calls.ts'
import type { ClientSettings } from './client-config.ts'
import type { NetworkParts } from './client-network.ts'
import { PeerRecords } from './peer-records.ts'
import type { PeerInfo, PeerSyncState, SessionEvent } from './session-events.ts'

export interface SessionNetworkOptions {
  readonly settings: ClientSettings
  readonly parts: NetworkParts
  readonly credentials: Credentials
  readonly store: DocumentStore
  readonly presence: SessionPresence
  readonly report: ReportError
  openDocuments(): string[]
  emit(event: SessionEvent): void
  onStranger(): void
  onSignal(peerId: string, signal: Uint8Array): void
  onMembersChanged(): void
  onSyncChanged(): void
}

/** Wires one session's overlay to its sync, presence and events. */
export class SessionNetwork {
  readonly overlay: Overlay
  readonly replicator: Replicator
  readonly calls: SyncCalls
  /** Someone has proved to have this session's secret. */
  hasMetMember = false
  readonly #options: SessionNetworkOptions
  readonly #records = new PeerRecords()
  readonly #members = new Map<string, Member>()
  #isClosed = false

  constructor(options: SessionNetworkOptions) {
    const { settings, credentials, store, presence, report, emit } = options
    const { runtime, sync: config } = settings
    this.#options = options
    this.overlay = new Overlay({
      runtime,
      localId: settings.peerId,
      credentials,
      autoSync: config.autoSync,
      report,
      localPresence: () => presence.localState(),
      onStranger: options.onStranger,
      onTraffic: (peerId, sent, received) => {
        const record = this.#records.of(peerId)
        record.bytesSent += sent
        record.bytesReceived += received
      },
      onChannelOpened: (channel) => {
        this.hasMetMember ||= channel.route !== 'tab'
        this.#records.of(channel.peerId).hadChannel = true
        this.replicator.addChannel(channel)
      },
      onChannelEnded: (channel) => {
        const record = this.#records.of(channel.peerId)
        record.agreed = this.replicator.removeChannel(channel)?.agreed ?? record.agreed
        // A tab's last edits may have reached only the storage that we share.
        if (channel.route === 'tab' && !this.#isClosed) void store.refresh()
      },
      onMembersChanged: () => this.#updateMembers(),
      onPresence: (peerId, state) => {
        const member = this.#members.get(peerId)
        if (member) this.#showPresence({ ...member, presence: state })
      },
      onAppMessage: (peerId, payload) => emit({ type: 'message', peerId, data: decodeAppMessage(payload) }),
      onSignal: options.onSignal,
      onSync: (channel, payload) => this.replicator.receive(channel, payload),
      onUpdates: (...live) => this.replicator.receiveLive(...live),
    })
    const onProgress = (peerId: string, done: number, total: number): void =>
      emit({ type: 'progress', peerId, done, total })
    this.replicator = new Replicator(
      {
        runtime,
        config,
        localId: settings.peerId,
        readOnly: credentials.readOnly,
        store,
        report,
        openDocuments: options.openDocuments,
        onProgress,
        onDiverged: (documentId, peerId) => emit({ type: 'documentDiverged', documentId, peerId }),
      },
      this.overlay,
    )
    this.replicator.changes.subscribe(options.onSyncChanged)
    this.calls = new SyncCalls(this.replicator, this.overlay)
  }

  /** Tabs sync whether or not the session is on the network. */
  setOnline(isOnline: boolean): void {
    const { multiplexer, tabs } = this.#options.parts
    tabs?.multiplexer.attach(this.overlay.endpoint)
    if (isOnline) multiplexer.attach(this.overlay.endpoint)
    else {
      multiplexer.detach(this.overlay.endpoint)
      this.overlay.settle()
    }
  }

  peers(): PeerInfo[] {
    return [...this.#members.values()].map(({ peerId, via, readOnly }) => {
      return { peerId, userName: this.#nameOf(peerId), via, readOnly }
    })
  }

  get hasRemotePeers(): boolean {
    for (const { via } of this.#members.values()) if (via !== 'tab') return true
    return false
  }

  /** A peer stays listed for a moment after its channel has ended, and its root is unknown meanwhile. */
  get syncStatus(): SyncCalls['status'] {
    const { status } = this.calls
    if (status !== 'synced') return status
    for (const { peerId, via } of this.#members.values()) {
      if (via === 'direct' && !this.overlay.neighbours.channelTo(peerId)) return 'syncing'
    }
    return status
  }

  peerState(peerId: string): PeerSyncState | undefined {
    return this.#records.stateOf(peerId, this.replicator)
  }

  /** Returns false if `to` is no member. */
  sendMessage(payload: Uint8Array, to: string | undefined): boolean {
    this.overlay.settle()
    if (to === undefined) this.overlay.broadcast('message', payload)
    else if (this.#members.has(to)) this.overlay.directMessages.send(to, payload)
    else return false
    return true
  }

  close(): void {
    this.#isClosed = true
    const { multiplexer, tabs } = this.#options.parts
    this.calls.close(new SdkError('SyncError', 'The session was closed before it had synced'))
    this.replicator.close()
    this.overlay.close()
    multiplexer.detach(this.overlay.endpoint)
    tabs?.multiplexer.detach(this.overlay.endpoint)
    this.#members.clear()
  }

  #updateMembers(): void {
    const { presence, emit, onMembersChanged } = this.#options
    const members = this.overlay.members()
    const present = new Set(members.map(({ peerId }) => peerId))
    for (const peerId of this.#members.keys()) {
      if (present.has(peerId)) continue
      this.#members.delete(peerId)
      presence.remove(peerId)
      emit({ type: 'peerLeft', peerId })
    }
    for (const member of members) {
      const isNew = !this.#members.has(member.peerId)
      this.#showPresence(member)
      if (isNew) emit({ type: 'peerJoined', peerId: member.peerId, userName: this.#nameOf(member.peerId) })
    }
    onMembersChanged()
  }

  #showPresence(member: Member): void {
    const { peerId, presence } = member
    const isNews = !equalBytes(this.#members.get(peerId)?.presence, presence)
    this.#members.set(peerId, member)
    try {
      if (isNews) this.#options.presence.receive(peerId, presence)
    } catch (cause) {
      const error = toSdkError('Internal', 'It could not be shown', cause)
      this.#options.report(wrapError(error.code, `Ignored the presence of peer ${quote(peerId)}`, error))
    }
  }

  #nameOf(peerId: string): string {
    return this.#options.presence.nameOf(peerId) ?? 'Anonymous'
  }
}
