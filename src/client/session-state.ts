import { Emitter } from '../base/emitter.ts'
import { logError, quote, SdkError } from '../base/errors.ts'
import type { Cancel } from '../base/runtime.ts'
import { SessionPresence } from '../presence/session-presence.ts'
import type { DocumentStore, StoreEvent } from '../storage/document-store.ts'
import { isHiddenId } from '../storage/hidden-documents.ts'
import type { Access } from './access.ts'
import { ChangedDocuments } from './changed-documents.ts'
import type { ClientSettings } from './client-config.ts'
import type { ClientNetwork } from './client-network.ts'
import { progressOf, whenSaved } from './guarantees.ts'
import { OpenDocuments } from './open-documents.ts'
import { SessionAttachments } from './session-attachments.ts'
import type { SessionEvent, SessionStatus } from './session-events.ts'
import { SessionMailboxes } from './session-mailboxes.ts'
import type { SessionNetwork } from './session-network.ts'
import { SessionRoom } from './session-room.ts'
import { SessionUnlock, type Unlocked } from './session-unlock.ts'
import { StatusTracker } from './status-tracker.ts'
import type { StorePool } from './store-pool.ts'

/** What a session uses of its client. */
export interface ClientParts {
  readonly settings: ClientSettings
  readonly network: ClientNetwork
  readonly stores: StorePool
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
  readonly files: SessionAttachments
  readonly status: StatusTracker
  /** Undefined until the networking code has loaded. */
  network: SessionNetwork | undefined
  /** Undefined unless the client has some and the session has a key. */
  mailboxes: SessionMailboxes | undefined
  readonly #unlock: SessionUnlock
  readonly #room: SessionRoom
  readonly #changed: ChangedDocuments
  readonly #onClose: Cancel[] = []
  #isOnline = false
  #wasHinted = false
  #closed: SdkError | undefined

  constructor(id: string, access: Access, client: ClientParts, copiesAll: boolean) {
    const { runtime, peerId, userId, userName, sync } = client.settings
    const { report, emit } = this
    this.id = id
    this.access = access
    this.client = client
    this.readOnly = 'credentials' in access && access.credentials.readOnly
    this.events = new Emitter(report)
    this.#changed = new ChangedDocuments(runtime, (documentId) =>
      emit({ type: 'documentChanged', documentId }),
    )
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
        this.network?.replicator.onOpenDocumentsChanged()
      },
    })
    this.files = new SessionAttachments({
      runtime,
      readOnly: this.readOnly,
      copiesAll,
      report,
      store: () => this.store(),
      onStatusChanged: this.status.check,
    })
    this.#room = new SessionRoom(client.settings, {
      report,
      network: () => this.network,
      onStranger: this.#onStranger,
      onStatusChanged: this.status.check,
    })
    this.#unlock = new SessionUnlock({ ...client, report, onUnlocked: this.#onUnlocked })
    this.#unlock.start(id, access)
  }

  /** The name of the stored session, once the secret is ready. */
  get storageId(): string | undefined {
    return this.#unlock.now?.credentials.storageId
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
    return this.#unlock.now?.store ?? this.#unlock.later.then(({ store }) => store)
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
    await Promise.all([whenSaved(this.documents, () => this.#unlock.now?.store), this.files.whenWritten()])
  }

  /** Sends this tick's edits at once. Call it before closing a link. */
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
    this.#changed.close()
    this.documents.closeAll(this.#closed)
    this.#isOnline = false
    this.network?.close()
    this.network = undefined
    this.mailboxes?.close()
    this.files.close(this.#closed)
    this.presence.close()
    this.#updateOnline()
    for (const cancel of this.#onClose) cancel()

    const earlyEdits = save ? this.documents.settle() : undefined
    // An erasure needs the secret too, since that names the stored data.
    if (!this.#unlock.now && save && !earlyEdits) return this.#unlock.abandon(this.#closed)
    const { credentials, store } = this.#unlock.now ?? (await this.#unlock.later)
    await earlyEdits
    if (!save) return
    await this.client.stores.release(credentials.storageId, store)
    if (this.documents.unsaved) throw this.documents.unsaved
  }

  readonly #onUnlocked = ({ credentials, store }: Unlocked): void => {
    if (this.#closed) return
    const { presence, files, report, emit } = this
    const openDocuments = (): string[] => this.documents.ids()
    const owner = { credentials, store, presence, files, room: this.#room, report, emit, openDocuments }
    this.files.watch(store)
    this.mailboxes = SessionMailboxes.of(this, credentials, store)
    this.#onClose.push(
      store.subscribe(this.#onStoreEvent),
      this.client.network.whenReady((parts) => {
        this.network = parts.openSession({ ...owner, onStatusChanged: this.status.check })
        this.#updateOnline()
      }, report),
    )
    if (!this.network) this.#updateOnline()
  }

  #updateOnline(): void {
    this.network?.setOnline(this.#isOnline)
    this.mailboxes?.setOnline(this.#isOnline)
    if (!this.#isOnline) this.#room.leave()
    else if (this.#unlock.now) this.#room.join(this.#unlock.now.credentials)
    this.status.check()
  }

  /** A peer has our topic but another secret. Keys give different topics, so one of us mistyped a password. */
  readonly #onStranger = (): void => {
    if (!('password' in this.access) || this.#wasHinted || this.network?.hasMetMember) return
    this.#wasHinted = true
    const hint = 'but with another password. Check yours: the session stays open, and joins whoever shares it'
    this.report(new SdkError('AccessDenied', `Others are in session ${quote(this.id)}, ${hint}`))
  }

  readonly #onStoreEvent = (event: StoreEvent): void => {
    if (event.type === 'status') this.status.check()
    else if (event.type === 'error') this.report(event.error)
    else if (event.type === 'wiped' || isHiddenId(event.id)) return
    else if (event.type === 'added') this.emit({ type: 'documentAdded', documentId: event.id })
    else if (event.type === 'changed' && this.events.hasListeners) this.#changed.add(event.id)
    else if (event.type === 'deleted') {
      this.#changed.forget(event.id)
      this.documents.onDeleted(event.id, event.source === 'storage')
      this.emit({ type: 'documentDeleted', documentId: event.id })
    }
  }

  #computeStatus(): SessionStatus {
    const linked = this.network?.peers.some(({ via }) => via !== 'tab') ? 'connected' : 'alone'
    return {
      network: this.#isOnline ? linked : 'offline',
      signaling: this.#room.signaling,
      ...progressOf(this.documents, this.files, () => ({
        sync: this.network?.syncStatus ?? 'alone',
        mailbox: this.mailboxes?.status ?? 'none',
        storage: this.#unlock.now?.store.status ?? 'loading',
      })),
    }
  }
}
