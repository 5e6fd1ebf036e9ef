import { bytesToHex } from '@noble/hashes/utils.js'
import type * as Y from 'yjs'
import {
  checkBoolean,
  checkBytes,
  checkFunction,
  checkId,
  checkInteger,
  checkObject,
} from '../base/arguments.ts'
import type { Emitter } from '../base/emitter.ts'
import { quote, SdkError } from '../base/errors.ts'
import type { AsJson, JsonObject, JsonValue } from '../base/json.ts'
import { MAX_PEER_ID_BYTES } from '../base/limits.ts'
import { type CollaborativeDoc, YDocHandle } from '../documents/document-handle.ts'
import { JsonDoc } from '../documents/json/json-doc.ts'
import { jsonSeed } from '../documents/json/json-seed.ts'
import { RichTextDoc } from '../documents/rich-text/rich-text-doc.ts'
import { TextDoc } from '../documents/text/text-doc.ts'
import { textSeed } from '../documents/text/text-handle.ts'
import { ydocSeed } from '../documents/ydoc-seed.ts'
import { encodeAppMessage } from '../messaging/message-data.ts'
import type { Awareness } from '../presence/awareness.ts'
import type { DocumentKind } from '../replica/kinds.ts'
import { exportStore, importStore } from '../storage/backup.ts'
import { checkDocumentId, isHiddenId } from '../storage/hidden-documents.ts'
import { Attachments } from './attachments.ts'
import { whenCaughtUp } from './catch-up.ts'
import { whenSynced } from './guarantees.ts'
import { checkIds, type DocumentContent, readDocuments } from './read-documents.ts'
import type { PeerInfo, SessionEvent, SessionStatus } from './session-events.ts'
import type { SessionState } from './session-state.ts'
import { SyncManager } from './sync-manager.ts'
import { Versions } from './versions.ts'

/**
 * A set of documents and the peers who share it. Every peer keeps all of them, open or not. Get one from
 * `Client.createSession`. Once it is closed, its methods throw `InvalidArgument`.
 */
export class Session {
  readonly sessionId: string
  readonly localPeerId: string
  /** It was opened with a read-only key. */
  readonly readOnly: boolean
  readonly awareness: Awareness
  readonly sync: SyncManager
  readonly attachments: Attachments
  readonly versions: Versions
  readonly #state: SessionState

  /** @internal */
  constructor(state: SessionState) {
    this.#state = state
    this.sessionId = state.id
    this.localPeerId = state.client.settings.peerId
    this.readOnly = state.readOnly
    this.awareness = state.presence.awareness
    this.sync = new SyncManager(state)
    this.attachments = new Attachments(state)
    this.versions = new Versions(state)
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'Session'
  }

  get userName(): string {
    return this.awareness.localUserName
  }

  /** Immutable, and a new object only when something changed. */
  get status(): SessionStatus {
    return this.#state.status.current
  }

  /** While nobody is subscribed, errors go to `console.error`. */
  subscribe(listener: (event: SessionEvent) => void): () => void {
    return this.#state.events.subscribe(listener)
  }

  /** @internal For bindings: a subscriber of their own would keep errors from the console. */
  get statusChanges(): Emitter<SessionStatus> {
    return this.#state.status.changes
  }

  /** @internal For bindings, like `statusChanges`. */
  get handleClosings(): Emitter<CollaborativeDoc> {
    return this.#state.documents.closings
  }

  /** @internal For the simulator: the status will stay as it is until the app does something about an error. */
  get needsAttention(): boolean {
    const { documents, network, files } = this.#state
    const peers = network?.replicator.peers() ?? []
    const isStranded = files.loaded?.handover.isStranded
    return isStranded || documents.unsaved !== undefined || peers.some(({ contents }) => contents.divergence)
  }

  /** @internal For the simulator: some attachment is on its way here. */
  get isFetching(): boolean {
    const downloads = this.#state.files.loaded?.downloads
    return downloads?.ids().some((id) => downloads.hasSource(id)) ?? false
  }

  /** Looks for peers. It is safe to repeat, and waits for none. */
  async connect(): Promise<void> {
    this.#state.checkOpen()
    this.#state.setOnline(true)
  }

  /** Leaves the network. Editing, saving and other tabs go on. */
  async disconnect(): Promise<void> {
    this.#state.setOnline(false)
  }

  /**
   * The same handle while it is open. `initial` fills a document that has no content here, and appears
   * once however many peers give the same. Throws `InvalidArgument` if the document is of another kind.
   */
  openTextDoc(id: string, options: { initial?: string } = {}): TextDoc {
    this.#checkOpening(id, options)
    const seed = options.initial === undefined ? undefined : textSeed('text', options.initial)
    return this.#state.documents.open({ id, kind: 'text', Handle: TextDoc, seed })
  }

  /** As `openTextDoc`. */
  openRichTextDoc(id: string, options: { initial?: string } = {}): RichTextDoc {
    this.#checkOpening(id, options)
    const seed = options.initial === undefined ? undefined : textSeed('richText', options.initial)
    return this.#state.documents.open({ id, kind: 'richText', Handle: RichTextDoc, seed })
  }

  /** As `openTextDoc`. `initial` never overrides anybody's edit. */
  openJsonDoc<T = JsonObject>(id: string, options: { initial?: T } = {}): JsonDoc<T> {
    this.#checkOpening(id, options)
    const seed = options.initial === undefined ? undefined : jsonSeed(options.initial)
    return this.#state.documents.open({ id, kind: 'json', Handle: JsonDoc<T>, seed })
  }

  /**
   * Opens a document of any kind, for any Yjs binding. With `ydoc`, adopts the app's own, content and all.
   * `initial` fills a scratch `Y.Doc`, at once and in the same way on every peer. That content then appears once.
   */
  openYDoc(id: string, options: { ydoc?: Y.Doc; initial?: (ydoc: Y.Doc) => void } = {}): CollaborativeDoc {
    this.#checkOpening(id, options)
    const seed = options.initial === undefined ? undefined : ydocSeed(options.initial)
    return this.#state.documents.open({ id, kind: 'yjs', Handle: YDocHandle, ydoc: options.ydoc, seed })
  }

  /** Frees the handle's memory. The document is still saved, and still replicates. */
  closeDoc(id: string): void {
    checkId('id', id)
    this.#state.documents.close(id)
  }

  /** Deletes the document on every peer, discards concurrent edits and retires the id. Resolves once stored. */
  async deleteDoc(id: string): Promise<void> {
    this.#state.checkWritable()
    checkDocumentId('id', id)
    const pending = this.#state.store()
    const store = pending instanceof Promise ? await pending : pending
    store.delete(id, 'app')
    await store.flush()
  }

  openDocuments(): string[] {
    return this.#state.documents.ids()
  }

  /** All documents that have content here, open or not, sorted by id. */
  async listDocuments(): Promise<{ id: string; kind: DocumentKind }[]> {
    const store = await this.#state.settledStore()
    await store.listed()
    return store
      .ids()
      .sort()
      .flatMap((id) => {
        const info = store.info(id)
        return info && !info.deleted && !isHiddenId(id) ? [{ id, kind: info.kinds[0] ?? 'yjs' }] : []
      })
  }

  /**
   * Reads documents without opening them, unsaved edits included: those of `ids` in their order, or else all that
   * `listDocuments` gives. Ids that are deleted or have no content here are left out. If a document can't be read,
   * the others still come, and the loop then throws a `StorageError`.
   */
  readDocs(ids?: Iterable<string>): AsyncIterableIterator<DocumentContent> {
    this.#state.checkOpen()
    const given = ids === undefined ? undefined : checkIds(ids)
    return readDocuments(this.#state, async () => given ?? (await this.listDocuments()).map(({ id }) => id))
  }

  peers(): PeerInfo[] {
    return this.#state.network?.peers.all() ?? []
  }

  /** In hex. Two peers have the same root exactly when they hold the same edits, deletions included. */
  async merkleRoot(): Promise<string> {
    const { replicator } = await this.#state.settledNetwork()
    return bytesToHex(await replicator.context.index.refresh())
  }

  /**
   * Resolves when it is safe to close this device: the named peer, or else every linked writer and at least
   * one, has stored all that we held at the call, and we have all that it held. A mailbox counts as a writer.
   * Attachments that were added here count too. Rejects with `SyncError` after `timeoutMs` without progress.
   */
  async whenSynced(options: { peerId?: string; timeoutMs?: number } = {}): Promise<void> {
    checkObject('options', options)
    const { peerId, timeoutMs = this.sync.config.syncTimeoutMs } = options
    if (peerId !== undefined) checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    if (timeoutMs !== Infinity) checkInteger('timeoutMs', timeoutMs, 0)
    const { files } = this.#state
    const [{ calls }] = await Promise.all([this.#state.settledNetwork(), files.whenWritten()])
    const { documents, mailboxes } = this.#state
    const syncDocuments = (): Promise<void> =>
      mailboxes && peerId === undefined
        ? mailboxes.whenSynced(calls, timeoutMs)
        : calls.whenSynced(peerId, timeoutMs)
    await whenSynced(documents, () => files.whenSynced(syncDocuments, peerId, timeoutMs))
  }

  /**
   * Resolves to `synced` once this device has what its peers had, of all documents or of one, or to `alone` as
   * soon as it is clear that no writer is there. Either way, open documents show what is stored here and what
   * other tabs had. Rejects with `SyncError` if a peer is there and its documents don't come.
   */
  async whenCaughtUp(documentId?: string): Promise<'synced' | 'alone'> {
    if (documentId !== undefined) checkId('documentId', documentId)
    return whenCaughtUp(this.#state, documentId)
  }

  /** The ids of documents whose histories match the peer's but whose contents differ. It loads them all. */
  async verify(peerId: string): Promise<string[]> {
    checkId('peerId', peerId, MAX_PEER_ID_BYTES)
    return (await this.#state.settledNetwork()).calls.verify(peerId)
  }

  /**
   * Ends a `documentDiverged`: this device takes the peer's content, and what it showed until now becomes a
   * document of its own, whose id is the result. An open handle is closed. Resolves to undefined, and changes
   * nothing, if no linked peer's copy contradicts ours.
   */
  async mend(documentId: string, options: { peerId?: string } = {}): Promise<string | undefined> {
    checkId('documentId', documentId)
    checkObject('options', options)
    if (options.peerId !== undefined) checkId('peerId', options.peerId, MAX_PEER_ID_BYTES)
    const { calls } = await this.#state.settledNetwork()
    return calls.mend(documentId, options.peerId, (changePast) =>
      this.#state.documents.close(documentId, 'was mended', changePast),
    )
  }

  /** Every edit made before the call is stored, or it rejects with `StorageError`. */
  flush(): Promise<void> {
    return this.#state.flush()
  }

  /**
   * Resolves once deleted content and unreferenced attachments have left this device's storage, which otherwise
   * takes seconds for the one and days for the other. Rejects with `StorageError` if some of it may be left.
   */
  async compact(): Promise<void> {
    const store = await this.#state.settledStore()
    await (await this.#state.files.loadIfNeeded())?.compact()
    await store.compact()
  }

  /**
   * The whole session as one file, with the attachments that are on this device unless `attachments` is false. It is
   * not encrypted, and is bound to no session id or key.
   */
  async export(options: { attachments?: boolean } = {}): Promise<Uint8Array> {
    checkObject('options', options)
    const { attachments = true } = options
    checkBoolean('attachments', attachments)
    const { files } = this.#state
    // An add that fails rejects by itself, and must not keep the rest from being saved.
    const [store] = await Promise.all([this.#state.settledStore(), Promise.allSettled([files.whenWritten()])])
    const loaded = attachments ? await files.loadIfNeeded() : undefined
    return loaded ? loaded.export() : exportStore(store)
  }

  /**
   * Merges an export, and is safe to repeat. A damaged file changes nothing. `rename` gives documents new
   * ids, which is how a deleted one is restored.
   */
  async import(bytes: Uint8Array, options: { rename?: (id: string) => string } = {}): Promise<void> {
    this.#state.checkWritable()
    checkBytes('bytes', bytes)
    checkObject('options', options)
    if (options.rename !== undefined) checkFunction('rename', options.rename)
    await importStore(await this.#state.settledStore(), bytes, options.rename, async (backup, rename) =>
      (await this.#state.files.load()).import(backup, rename),
    )
  }

  /** Sends to everyone present, or to one peer. It is not stored, and is lost if a link breaks under it. */
  sendMessage<T = never>(data: JsonValue | Uint8Array | AsJson<T>, options: { to?: string } = {}): void {
    this.#state.checkOpen()
    checkObject('options', options)
    const { to } = options
    if (to !== undefined) checkId('to', to, MAX_PEER_ID_BYTES)
    const payload = encodeAppMessage(data)
    if (!this.#state.network?.messages.send(payload, to) && to !== undefined) {
      throw new SdkError('PeerNotFound', `Peer ${quote(to)} is not in session ${quote(this.sessionId)}`)
    }
  }

  #checkOpening(id: string, options: object): void {
    this.#state.checkOpen()
    checkDocumentId('id', id)
    checkObject('options', options)
  }
}
