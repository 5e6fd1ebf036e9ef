import * as Y from 'yjs'
import { invalidArgument } from '../base/arguments.ts'
import { quote, SdkError, toSdkError } from '../base/errors.ts'
import type { DocumentHandle } from '../documents/document-handle.ts'
import type { DocumentHost } from '../documents/document-view.ts'
import { type DocumentKind, documentDeleted, kindMismatch } from '../documents/kinds.ts'
import type { Update } from '../documents/replica/update.ts'
import { TextHandle } from '../documents/text/text-handle.ts'
import type { SessionPresence } from '../presence/session-presence.ts'
import type { DocumentStore, Hold } from '../storage/document-store.ts'
import type { SessionEvent } from './session-events.ts'

export interface OpenDocumentsOwner extends Pick<DocumentHost, 'runtime' | 'readOnly' | 'report'> {
  readonly peerId: string
  readonly presence: SessionPresence
  /** The store, or a promise of it while a password is stretched. */
  store(): DocumentStore | Promise<DocumentStore>
  emit(event: SessionEvent): void
  onLoadingChanged(): void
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
  hold?: Hold
  /** Set once it is closed. It may still be loading, for the sake of its early edits. */
  closed?: SdkError
}

/** A document of the app's can feed only one handle at a time, in whichever session. */
const adopted = /* @__PURE__ */ new WeakSet<Y.Doc>()

/** A session's open handles, and their way from opening through loading to closing. */
export class OpenDocuments {
  readonly #owner: OpenDocumentsOwner
  readonly #open = new Map<string, Opened>()
  readonly #loading = new Map<Opened, Promise<void>>()

  constructor(owner: OpenDocumentsOwner) {
    this.#owner = owner
  }

  ids(): string[] {
    return [...this.#open.keys()]
  }

  get isLoading(): boolean {
    return this.#loading.size > 0
  }

  /** Some edit waits for its document to load, and so is in no root yet. */
  get hasEarlyEdits(): boolean {
    return [...this.#loading.keys()].some(hasEarlyEdits)
  }

  open<Handle extends DocumentHandle>(request: OpenRequest<Handle>): Handle {
    const { id, kind, ydoc } = request
    const existing = this.#open.get(id)?.handle
    if (existing) return reuse(existing, request)
    if (ydoc !== undefined) checkAdoptable(ydoc)
    const { runtime, readOnly, report, presence, peerId } = this.#owner
    const store = this.#owner.store()
    const info = store instanceof Promise ? undefined : store.info(id)
    const mismatch = info && !info.deleted && kindMismatch(id, kind, info.kinds)
    if (mismatch) throw mismatch

    const hold = store instanceof Promise ? undefined : store.hold(id)
    const shareAwareness: DocumentHost['shareAwareness'] = (awareness) =>
      presence.shareAwareness(id, awareness)
    const handle = new request.Handle(id, peerId, { runtime, readOnly, report, ydoc, shareAwareness })
    const opened: Opened = { handle, hold }
    if (ydoc) adopted.add(ydoc)
    this.#open.set(id, opened)
    presence.openDocument(id, handle.ydoc, handle instanceof TextHandle ? handle.ytext : undefined)
    if (hold?.isLoaded && !(store instanceof Promise)) this.#attach(opened, hold, store, request.seed)
    else this.#loading.set(opened, this.#load(opened, store, request.seed))
    this.#owner.onLoadingChanged()
    if (!opened.closed) this.#owner.emit({ type: 'documentOpened', documentId: id })
    return handle
  }

  close(id: string): void {
    const opened = this.#open.get(id)
    if (!opened) return
    this.#close(
      opened,
      new SdkError('InvalidArgument', `Document ${quote(id)} is closed. Open it again to edit it`),
    )
    this.#owner.emit({ type: 'documentClosed', documentId: id })
  }

  closeAll(reason: SdkError): void {
    for (const opened of this.#open.values()) this.#close(opened, reason)
  }

  onDeleted(id: string): void {
    const opened = this.#open.get(id)
    if (!opened) return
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
      const hold = opened.hold ?? store.hold(id)
      opened.hold = hold
      const failure = await hold.loaded.then(undefined, (cause) =>
        toSdkError('StorageError', 'Loading failed', cause),
      )
      if (this.#loading.delete(opened)) this.#attach(opened, hold, store, seed, failure ?? undefined)
    } catch (cause) {
      const error = toSdkError('Internal', `Document ${quote(id)} could not be opened`, cause)
      if (!opened.closed) this.#owner.report(error)
      this.#end(opened, error)
    }
    this.#owner.onLoadingChanged()
  }

  #attach(opened: Opened, hold: Hold, store: DocumentStore, seed?: Update, failure?: SdkError): void {
    const { id, view } = opened.handle
    const info = store.info(id)
    const refusal = info?.deleted ? documentDeleted(id) : kindMismatch(id, view.kind, info?.kinds ?? [])
    if (!refusal) view.attach(hold.replica, seed, failure)
    // An app that typed without waiting for `loaded` may never look at its rejection.
    else if (hasEarlyEdits(opened)) this.#owner.report(refusal)
    const reason = refusal ?? opened.closed
    if (reason) this.#end(opened, reason)
  }

  #close(opened: Opened, reason: SdkError): void {
    this.#forget(opened, reason)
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
  }

  #end(opened: Opened, reason: SdkError): void {
    this.#forget(opened, reason)
    this.#loading.delete(opened)
    opened.handle.view.end(reason)
    opened.hold?.release()
    this.#owner.onLoadingChanged()
  }
}

function hasEarlyEdits({ handle }: Opened): boolean {
  const { link, editsOnLoad } = handle.view
  link.commit()
  return editsOnLoad || !link.replica.isEmpty || link.replica.isWaiting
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
