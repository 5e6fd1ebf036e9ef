import { bytesToHex } from '@noble/hashes/utils.js'
import { deferred } from '../base/deferred.ts'
import { Emitter } from '../base/emitter.ts'
import { logError, quote, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { type Credentials, passwordCredentials } from '../crypto/credentials.ts'
import { SessionPresence } from '../presence/session-presence.ts'
import type { DocumentStore, StoreEvent } from '../storage/document-store.ts'
import type { RoomHandle, SignalingState } from '../transport/transport.ts'
import type { Access } from './access.ts'
import type { ClientSettings } from './client-config.ts'
import type { ClientNetwork, NetworkParts } from './client-network.ts'
import { OpenDocuments } from './open-documents.ts'
import type { SessionEvent, SessionStatus } from './session-events.ts'
import type { SessionNetwork } from './session-network.ts'
import { StatusTracker } from './status-tracker.ts'
import type { StorePool } from './store-pool.ts'

/** What a session uses of its client. */
export interface ClientParts {
  readonly settings: ClientSettings
  readonly network: ClientNetwork
  readonly stores: StorePool
}

interface Unlocked {
  readonly credentials: Credentials
  readonly store: DocumentStore
}

/**
 * A session's parts and their life cycle. Handles and presence exist at once; the store follows when the
 * secret is ready, and the network when its code has loaded.
 */
export class SessionState {
  readonly id: string
  readonly access: Access
  readonly readOnly: boolean
  readonly client: ClientParts
  readonly events: Emitter<SessionEvent>
  readonly presence: SessionPresence
  readonly documents: OpenDocuments
  readonly status: StatusTracker
  /** Undefined until the networking code has loaded. */
  network: SessionNetwork | undefined
  #unlocked: Unlocked | undefined
  readonly #whenUnlocked = deferred<Unlocked>()
  #unsubscribe: (() => void) | undefined
  #room: RoomHandle | undefined
  #signaling: SignalingState = 'none'
  #isOnline = false
  #wasHinted = false
  #closed: SdkError | undefined
  #needsSecret = true

  constructor(id: string, access: Access, client: ClientParts) {
    const { runtime, peerId, userId, userName, sync } = client.settings
    const { report, emit } = this
    this.id = id
    this.access = access
    this.client = client
    this.readOnly = 'credentials' in access && access.credentials.readOnly
    this.events = new Emitter(report)
    this.status = new StatusTracker(() => this.#computeStatus())
    this.status.changes.subscribe((status) => emit({ type: 'status', status }))
    const publish = (): void => this.network?.overlay.publishPresence()
    const intervalMs = sync.presenceIntervalMs
    this.presence = new SessionPresence({ runtime, peerId, userId, userName, intervalMs, report, publish })
    this.documents = new OpenDocuments({
      runtime,
      peerId,
      readOnly: this.readOnly,
      presence: this.presence,
      report,
      emit,
      store: () => this.store(),
      onStatusChanged: () => {
        this.status.check()
        this.network?.replicator.checkContentsSoon()
      },
    })
    if ('credentials' in access) this.#unlock(access.credentials)
    else client.network.whenReady((parts) => void this.#stretch(access.password, parts))
  }

  /** The name of the stored session, once the secret is ready. */
  get storageId(): string | undefined {
    return this.#unlocked?.credentials.storageId
  }

  readonly emit = (event: SessionEvent): void => this.events.emit(event)

  readonly report = (error: SdkError): void => {
    if (this.events.hasListeners) this.emit({ type: 'error', error })
    else logError(error)
  }

  checkOpen(): void {
    if (this.#closed) throw this.#closed
  }

  checkWritable(): void {
    this.checkOpen()
    if (this.readOnly)
      throw new SdkError('AccessDenied', `Session ${quote(this.id)} was opened with a read-only key`)
  }

  store(): DocumentStore | Promise<DocumentStore> {
    return this.#unlocked?.store ?? this.#whenUnlocked.promise.then(({ store }) => store)
  }

  /** The store, once every edit made so far has reached it. */
  async settledStore(): Promise<DocumentStore> {
    this.checkOpen()
    await this.documents.settle()
    return this.store()
  }

  /** Every edit made before the call is stored, or it rejects. */
  async flush(): Promise<void> {
    this.checkOpen()
    // At once, since a `close` that follows must find the save under way. And again once the stack has unwound,
    // since a call from inside a transaction or an event comes before the store has heard of the edit.
    const outcomes = await Promise.all([this.#flushNow(), Promise.resolve().then(() => this.#flushNow())])
    for (const unsaved of outcomes) if (unsaved) throw unsaved
  }

  /** Resolves to why an edit could not be handed to the store, once all the others are stored. */
  async #flushNow(): Promise<SdkError | undefined> {
    const earlyEdits = this.documents.settle()
    if (earlyEdits) await earlyEdits
    const stored = this.#unlocked?.store.flush()
    const { unsaved } = this.documents
    await stored
    if (unsaved) this.documents.acknowledge(unsaved)
    return unsaved
  }

  /** Like `flush`, with a peer in place of storage. */
  async whenSynced(peerId: string | undefined, timeoutMs: number): Promise<void> {
    const { calls } = await this.settledNetwork()
    const { unsaved } = this.documents
    await calls.whenSynced(peerId, timeoutMs)
    if (!unsaved) return
    this.documents.acknowledge(unsaved)
    throw wrapError('SyncError', 'An edit can reach no peer', unsaved)
  }

  /** Sends the edits of this tick now, before a link goes. */
  sendEdits(): void {
    this.documents.commit()
    this.network?.replicator.flushLive()
  }

  async settledNetwork(): Promise<SessionNetwork> {
    await Promise.all([this.settledStore(), this.client.network.parts()])
    if (this.network && !this.#closed) return this.network
    throw new SdkError('SyncError', `Session ${quote(this.id)} was closed before it had synced`)
  }

  setOnline(isOnline: boolean): void {
    if (isOnline === this.#isOnline || this.#closed) return
    this.sendEdits()
    this.#isOnline = isOnline
    this.#updateOnline()
    this.emit({ type: isOnline ? 'connected' : 'disconnected' })
  }

  /** Stops at once. With `save`, resolves once every edit is stored. */
  async close(save: boolean): Promise<void> {
    this.#closed = new SdkError(
      'InvalidArgument',
      `Session ${quote(this.id)} is closed. Create it again to use it`,
    )
    this.events.clear()
    this.documents.closeAll(this.#closed)
    this.#isOnline = false
    this.network?.close()
    this.network = undefined
    this.presence.close()
    this.#updateOnline()
    this.#unsubscribe?.()

    const earlyEdits = save ? this.documents.settle() : undefined
    this.#needsSecret = !save || earlyEdits !== undefined
    if (!this.#unlocked && !this.#needsSecret) {
      this.#whenUnlocked.reject(this.#closed)
      return
    }
    const { credentials, store } = this.#unlocked ?? (await this.#whenUnlocked.promise)
    await earlyEdits
    if (!save) return
    await this.client.stores.release(credentials.storageId, store)
    if (this.documents.unsaved) throw this.documents.unsaved
  }

  async #stretch(password: string, { networking }: NetworkParts): Promise<void> {
    const checkWanted = (): void => {
      if (!this.#needsSecret) throw this.#closed
    }
    try {
      const secret = await networking.stretchPassword(password, this.id, checkWanted)
      checkWanted()
      this.#unlock(passwordCredentials(this.id, secret))
    } catch (cause) {
      const error = toSdkError('Internal', 'The password could not be stretched', cause)
      this.#whenUnlocked.reject(error)
      if (!this.#closed) this.report(error)
    }
  }

  #unlock(credentials: Credentials): void {
    const { network, stores, settings } = this.client
    const store = stores.acquire(credentials.storageId)
    this.#unlocked = { credentials, store }
    this.#whenUnlocked.resolve(this.#unlocked)
    if (this.#closed) return
    this.#unsubscribe = store.subscribe(this.#onStoreEvent)
    network.whenReady((parts) => {
      if (this.#closed) return
      this.network = new parts.networking.SessionNetwork({
        settings,
        parts,
        credentials,
        store,
        presence: this.presence,
        openDocuments: () => this.documents.ids(),
        report: this.report,
        emit: this.emit,
        onStranger: this.#onStranger,
        onSignal: (peerId, signal) => this.#room?.receiveSignal(peerId, signal),
        onSyncChanged: this.status.check,
        onMembersChanged: () => {
          this.#room?.membersChanged()
          this.status.check()
        },
      })
      this.#updateOnline()
    })
  }

  #updateOnline(): void {
    this.network?.setOnline(this.#isOnline)
    if (!this.#isOnline) {
      this.#room?.leave()
      this.#room = undefined
      this.#signaling = 'none'
    } else if (this.#unlocked) this.#room ??= this.#joinRoom(this.#unlocked.credentials)
    this.status.check()
  }

  #joinRoom({ topic, signalSecret }: Credentials): RoomHandle | undefined {
    const { transport, peerId } = this.client.settings
    return transport.join?.({
      topic: bytesToHex(topic),
      secret: signalSecret,
      members: () => this.network?.overlay.graph.adjacency() ?? new Map([[peerId, []]]),
      relay: (to, signal) => this.network?.overlay.relaySignal(to, signal) ?? false,
      onSignalingState: (state) => {
        if (this.#isOnline) this.#signaling = state
        this.status.check()
      },
      onStranger: this.#onStranger,
      onError: this.report,
    })
  }

  /** Only a password can be wrong and still lead to the same topic. */
  readonly #onStranger = (): void => {
    if (!('password' in this.access) || this.#wasHinted || this.network?.hasMetMember) return
    this.#wasHinted = true
    const hint = 'but with another password. Check yours: the session stays open, and joins whoever shares it'
    this.report(new SdkError('AccessDenied', `Others are in session ${quote(this.id)}, ${hint}`))
  }

  readonly #onStoreEvent = (event: StoreEvent): void => {
    if (event.type === 'status') this.status.check()
    else if (event.type === 'error') this.report(event.error)
    else if (event.type === 'added') this.emit({ type: 'documentAdded', documentId: event.id })
    else if (event.type === 'deleted') {
      this.documents.onDeleted(event.id, event.source === 'storage')
      this.emit({ type: 'documentDeleted', documentId: event.id })
    }
  }

  #computeStatus(): SessionStatus {
    // An edit of this very tick must already count as unsaved.
    this.documents.commit()
    const isUnsaved = this.documents.unsaved !== undefined
    const storage = isUnsaved ? 'failed' : (this.#unlocked?.store.status ?? 'loading')
    const sync = this.network?.syncStatus ?? 'alone'
    const linked = this.network?.hasRemotePeers ? 'connected' : 'alone'
    return {
      network: this.#isOnline ? linked : 'offline',
      signaling: this.#signaling,
      sync: sync === 'synced' && (isUnsaved || this.documents.hasEarlyEdits) ? 'syncing' : sync,
      storage: storage !== 'failed' && this.documents.isLoading ? 'loading' : storage,
    }
  }
}
