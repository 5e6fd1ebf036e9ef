import { checkId, checkString } from '../base/arguments.ts'
import { MAX_PEER_ID_BYTES } from '../base/limits.ts'
import { checkDelta } from '../documents/document-handle.ts'
import { checkDocumentId } from '../storage/hidden-documents.ts'
import type { SyncConfig } from '../sync/sync-config.ts'
import type { PeerSyncState } from './session-events.ts'
import type { SessionState } from './session-state.ts'

/** Manual control of a session's sync, and what is known of each peer. Most apps need none of it. */
export class SyncManager {
  readonly config: SyncConfig
  readonly #state: SessionState
  readonly #notes = new Map<string, Map<string, string>>()

  /** @internal */
  constructor(state: SessionState) {
    this.#state = state
    this.config = state.client.settings.sync
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'SyncManager'
  }

  /**
   * Exchanges all documents, or one, with a peer in both directions, also when `autoSync` is off. Rejects
   * with `PeerNotFound`, or with `SyncError` after `syncTimeoutMs` without progress.
   */
  async requestSync(peerId: string, documentId?: string): Promise<void> {
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    if (documentId !== undefined) checkId('documentId', documentId)
    await (await this.#state.settledNetwork()).calls.requestSync(peerId, documentId)
  }

  /** Applies a Yjs update here and sends it to every peer, also when `autoSync` is off. */
  async broadcastUpdate(documentId: string, delta: Uint8Array): Promise<void> {
    this.#state.checkWritable()
    checkDocumentId('documentId', documentId)
    const update = checkDelta(delta)
    await (await this.#state.settledNetwork()).calls.broadcastUpdate(documentId, update)
  }

  /** Notes a version in `getPeerState(peerId).documentVersions`. It never replaces a comparison of roots. */
  updatePeerState(peerId: string, documentId: string, version: string): void {
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    checkId('documentId', documentId)
    checkString('version', version)
    this.#notes.set(peerId, (this.#notes.get(peerId) ?? new Map()).set(documentId, version))
  }

  /** Undefined for a peer that this session never had a channel to or a note on. */
  getPeerState(peerId: string): PeerSyncState | undefined {
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    this.#state.documents.commit()
    const { network } = this.#state
    const compared = network?.records.stateOf(peerId, network.replicator)
    const { hasEarlyEdits, unsaved } = this.#state.documents
    const known = compared && (hasEarlyEdits || unsaved) ? { ...compared, inSync: false } : compared
    const notes = this.#notes.get(peerId)
    if (!notes) return known
    const documentVersions = new Map([...(known?.documentVersions ?? []), ...notes])
    return { inSync: false, bytesSent: 0, bytesReceived: 0, ...known, documentVersions }
  }
}
