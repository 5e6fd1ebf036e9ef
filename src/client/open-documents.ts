import * as Y from 'yjs'
import { invalidArgument } from '../base/arguments.ts'
import { Emitter } from '../base/emitter.ts'
import { quote, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import type { CollaborativeDoc, DocumentHandle } from '../documents/document-handle.ts'
import type { DocumentHost } from '../documents/document-view.ts'
import { TextHandle } from '../documents/text/text-handle.ts'
import type { SessionPresence } from '../presence/session-presence.ts'
import { type DocumentKind, documentDeleted, refusalToOpen } from '../replica/kinds.ts'
import type { Update } from '../replica/update.ts'
import { structsByClient } from '../replica/yjs-internals.ts'
import { saveConflictCopy } from '../storage/conflict-copy.ts'
import type { DocumentLease, DocumentStore } from '../storage/document-store.ts'
import type { SessionEvent } from './session-events.ts'

export interface OpenDocumentsOwner extends Pick<DocumentHost, 'runtime' | 'readOnly' | 'report'> {
  readonly peerId: string
  readonly presence: SessionPresence
  /** The store, or a promise of it while a password is stretched. */
  store(): DocumentStore | Promise<DocumentStore>
  emit(event: SessionEvent): void
  onStatusChanged(): void
}

export interface OpenRequest<Handle> {
  readonly id: string
  readonly kind: DocumentKind
  readonly Handle: new (id: string, replicaId: string, host: DocumentHost) => Handle
  readonly seed?: Update
  readonly ydoc?: Y.Doc
}

interface Opened {
  readonly handle: DocumentHandle
  lease?: DocumentLease
  /** Set once it is closed. It may still be loading, for the sake of its early edits. */
  closed?: SdkError
}

/** A document of the app's can feed only one handle at a time, in whichever session. */
const adopted = /* @__PURE__ */ new WeakSet<Y.Doc>()

/** A session's open handles, and their way from opening through loading to closing. */
export class OpenDocuments {
  /** Each handle as it is being closed, for whatever reason. A listener must open nothing before the next microtask. */
  readonly closings = new Emitter<CollaborativeDoc>()
  readonly #owner: OpenDocumentsOwner
  readonly #open = new Map<string, Opened>()
  readonly #loading = new Map<Opened, Promise<void>>()
  /** Edits that went with their handle. Each keeps the session from counting as saved until a call has told of it. */
  readonly #losses = new Map<string, SdkError>()

  constructor(owner: OpenDocumentsOwner) {
    this.#owner = owner
  }

  ids(): string[] {
    return [...this.#open.keys()]
  }

  /** The document's handle, if it is open and shows what is stored. */
  loadedHandle(id: string): DocumentHandle | undefined {
    const opened = this.#open.get(id)
    return opened?.lease?.isLoaded && !this.#loading.has(opened) ? opened.handle : undefined
  }

  get(id: string): DocumentHandle | undefined {
    return this.#open.get(id)?.handle
  }

  get isLoading(): boolean {
    return this.#loading.size > 0
  }

  /** Some edit waits for its document to load, and so is in no root yet. */
  get hasEarlyEdits(): boolean {
    return [...this.#loading.keys()].some(hasEarlyEdits)
  }

  /** Why some edit that the app made is in no replica, and so will neither be stored nor reach a peer. */
  get unsaved(): SdkError | undefined {
    for (const loss of this.#losses.values()) return loss
    for (const { handle } of this.#open.values()) {
      const unsaved = handle.view.isLoading && this.#owner.readOnly ? undefined : handle.view.link.unsaved
      if (unsaved) return unsaved
    }
    return undefined
  }

  /** Resolves once loading has ended, well or badly, for the documents that are open now or for the one named. */
  async whenLoaded(id?: string): Promise<void> {
    const loading = [...this.#loading].filter(([{ handle }]) => id === undefined || id === handle.id)
    await Promise.all(loading.map(([, ended]) => ended))
  }

  /** A call has rejected with this. A lost edit can't be brought back, so that ends the matter. */
  acknowledge(unsaved: SdkError): void {
    for (const [id, loss] of this.#losses) if (loss === unsaved) this.#losses.delete(id)
    this.#owner.onStatusChanged()
  }

  open<Handle extends DocumentHandle>(request: OpenRequest<Handle>): Handle {
    const { id, kind, ydoc } = request
    const existing = this.#open.get(id)?.handle
    if (existing) return reuse(existing, request)
    if (ydoc !== undefined) checkAdoptable(ydoc)
    // An adopted document with content is one that this device holds already.
    const seed = ydoc && structsByClient(ydoc).size > 0 ? undefined : request.seed
    const { runtime, readOnly, report, presence, peerId } = this.#owner
    const store = this.#owner.store()
    const info = store instanceof Promise ? undefined : store.info(id)
    const mismatch = info && !info.deleted && refusalToOpen(id, kind, info.kinds)
    if (mismatch) throw mismatch

    const lease = store instanceof Promise ? undefined : store.lease(id)
    const handle = new request.Handle(id, peerId, {
      runtime,
      readOnly,
      report,
      ydoc,
      shareAwareness: (awareness) => presence.shareAwareness(id, awareness),
      onUnsavedChanged: () => this.#owner.onStatusChanged(),
      onEditLost: (error) => this.#noteLoss(id, error),
      onDestroyed: () => {
        if (!opened.closed) this.close(id, 'was closed by ydoc.destroy()')
      },
    })
    const opened: Opened = { handle, lease }
    if (ydoc) adopted.add(ydoc)
    this.#open.set(id, opened)
    presence.openDocument(id, handle.ydoc, handle instanceof TextHandle ? handle.ytext : undefined)
    if (lease?.isLoaded && !(store instanceof Promise)) this.#attach(opened, lease, store, seed)
    else this.#loading.set(opened, this.#load(opened, store, seed))
    this.#owner.onStatusChanged()
    if (!opened.closed) this.#owner.emit({ type: 'documentOpened', documentId: id })
    return handle
  }

  /** `meanwhile` runs before the app hears of it, and so before it can open the document again. */
  close(id: string, how = 'is closed', meanwhile?: () => void): void {
    const opened = this.#open.get(id)
    const reason = `Document ${quote(id)} ${how}. Open it again to edit it`
    if (opened) this.#close(opened, new SdkError('InvalidArgument', reason))
    try {
      meanwhile?.()
    } finally {
      if (opened) this.#owner.emit({ type: 'documentClosed', documentId: id })
    }
  }

  closeAll(reason: SdkError): void {
    for (const opened of this.#open.values()) this.#close(opened, reason)
  }

  onDeleted(id: string, wasStored: boolean): void {
    const opened = this.#open.get(id)
    if (!opened) return
    // Edits to a document that was deleted before they were made are lost, and the app must be told.
    const cameTooLate = wasStored && this.#loading.has(opened) && hasEarlyEdits(opened)
    if (cameTooLate) opened.handle.view.loseEdit(documentDeleted(id))
    this.#forget(opened, documentDeleted(id))
    opened.handle.view.endAsDeleted()
    this.#end(opened, documentDeleted(id))
  }

  /** Hands this tick's edits to the replicas. */
  commit(): void {
    for (const { handle } of this.#open.values()) handle.view.link.commit()
  }

  /** Like `commit`. Returns a promise only if edits are held back until their documents have loaded. */
  settle(): Promise<unknown> | undefined {
    this.commit()
    const waits = [...this.#loading].flatMap(([opened, loading]) => (hasEarlyEdits(opened) ? [loading] : []))
    return waits.length > 0 ? Promise.all(waits) : undefined
  }

  async #load(opened: Opened, pending: DocumentStore | Promise<DocumentStore>, seed?: Update): Promise<void> {
    const { id } = opened.handle
    try {
      const store = await pending
      if (!this.#loading.has(opened)) return
      const lease = opened.lease ?? store.lease(id)
      opened.lease = lease
      const failure = await lease.loaded.then(undefined, (cause) =>
        toSdkError('StorageError', 'Loading failed', cause),
      )
      if (this.#loading.delete(opened)) this.#attach(opened, lease, store, seed, failure ?? undefined)
    } catch (cause) {
      const error = toSdkError('Internal', `Document ${quote(id)} could not be opened`, cause)
      if (hasEarlyEdits(opened)) opened.handle.view.loseEdit(error)
      else if (!opened.closed) this.#owner.report(error)
      this.#end(opened, error)
    }
    this.#owner.onStatusChanged()
  }

  #attach(
    opened: Opened,
    lease: DocumentLease,
    store: DocumentStore,
    seed?: Update,
    failure?: SdkError,
  ): void {
    const { id, view } = opened.handle
    const info = store.info(id)
    const refusal = info?.deleted
      ? documentDeleted(id)
      : (refusalToOpen(id, view.kind, info?.kinds ?? []) ?? setAsideIfInConflict(opened, lease, store))
    if (!refusal) view.attach(lease.replica, seed, failure)
    // An app that typed without waiting for `loaded` may never look at its rejection.
    else if (hasEarlyEdits(opened)) view.loseEdit(refusal)
    const reason = refusal ?? opened.closed
    if (reason) this.#end(opened, reason)
  }

  #close(opened: Opened, reason: SdkError): void {
    this.#forget(opened, reason)
    opened.handle.view.link.commit(true)
    if (this.#loading.has(opened) && hasEarlyEdits(opened)) opened.handle.view.seal(reason)
    else this.#end(opened, reason)
  }

  #forget(opened: Opened, reason: SdkError): void {
    if (opened.closed) return
    const { id, ydoc } = opened.handle
    opened.closed = reason
    adopted.delete(ydoc)
    this.#open.delete(id)
    this.#owner.presence.closeDocument(id)
    this.closings.emit(opened.handle)
  }

  #end(opened: Opened, reason: SdkError): void {
    this.#forget(opened, reason)
    this.#loading.delete(opened)
    const { id, view } = opened.handle
    view.link.commit(true)
    // A reader's edits were never going to be stored.
    const unsaved = this.#owner.readOnly || reason.code === 'DocumentNotFound' ? undefined : view.link.unsaved
    if (unsaved) this.#noteLoss(id, unsaved)
    view.end(reason)
    opened.lease?.release()
    this.#owner.onStatusChanged()
  }

  #noteLoss(id: string, error: SdkError): void {
    this.#losses.set(id, wrapError('StorageError', `An edit to ${quote(id)} was not saved`, error))
    this.#owner.onStatusChanged()
  }
}

/** Merging would garble both the stored content and the view's, so the view's is kept as a document of its own. */
function setAsideIfInConflict(
  { handle }: Opened,
  lease: DocumentLease,
  store: DocumentStore,
): SdkError | undefined {
  const { link } = handle.view
  if (!link.contradicts(lease.replica)) return undefined
  const copyId = saveConflictCopy(store, handle.id, link.replica)
  return new SdkError(
    'SyncError',
    `The Y.Doc of ${quote(handle.id)} and the stored document hold different edits under one client id, so they can't be merged. The Y.Doc's content is kept as document ${JSON.stringify(copyId)}`,
  )
}

function hasEarlyEdits({ handle }: Opened): boolean {
  const { link, editsOnLoad } = handle.view
  link.commit()
  return editsOnLoad || !link.replica.isEmpty || link.replica.isWaiting || link.unsaved !== undefined
}

function reuse<Handle extends DocumentHandle>(
  existing: DocumentHandle,
  { id, kind, ydoc }: OpenRequest<Handle>,
): Handle {
  const { kind: openAs } = existing.view
  if (kind !== 'yjs' && kind !== openAs) {
    throw new SdkError(
      'InvalidArgument',
      `Document ${quote(id)} is open as ${openAs}, so it can't be opened as ${kind}`,
    )
  }
  if (ydoc !== undefined && ydoc !== existing.ydoc) {
    throw new SdkError('InvalidArgument', `Document ${quote(id)} is open with another ydoc. Close it first`)
  }
  return existing as Handle
}

function checkAdoptable(ydoc: unknown): void {
  if (ydoc instanceof Y.Doc) {
    if (ydoc.isDestroyed) throw new SdkError('InvalidArgument', 'ydoc has been destroyed')
    if (adopted.has(ydoc))
      throw new SdkError('InvalidArgument', 'ydoc is already open under another id or session')
  } else if (typeof ydoc === 'object' && ydoc !== null && 'clientID' in ydoc) {
    const remedy = 'Make your bundler use one copy: `npm ls yjs` shows them'
    throw new SdkError('InvalidArgument', `ydoc comes from another copy of Yjs. ${remedy}`)
  } else throw invalidArgument('ydoc', 'a Y.Doc', ydoc)
}
