import { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import { deferred } from '../base/deferred.ts'
import { Emitter } from '../base/emitter.ts'
import { logError, quote, type ReportError, SdkError, wrapError } from '../base/errors.ts'
import { type Runtime, systemRuntime } from '../base/runtime.ts'
import { type DocumentKind, documentDeleted } from '../replica/kinds.ts'
import type { Replica } from '../replica/replica.ts'
import type { Update } from '../replica/update.ts'
import { clockOf, runningTransaction, skipFormatCleanup, stopExpiryTimer } from '../replica/yjs-internals.ts'
import { discardAll } from './adoption.ts'
import { avoidParentsClientId, giveFreshClientId } from './client-id.ts'
import { ReplicaLink } from './replica-link.ts'
import { UndoHistory } from './undo-history.ts'

/** `insert`, `delete` and `change` are local edits; `remoteUpdate` comes from peers, storage or a delta. */
export type DocumentEvent =
  | { type: 'insert'; position: number; text: string }
  | { type: 'delete'; position: number; length: number }
  | { type: 'change' }
  | { type: 'remoteUpdate' }
  | { type: 'deleted' }

/** What a session gives to the documents that it opens. */
export interface DocumentHost {
  readonly runtime: Runtime
  readonly readOnly: boolean
  readonly report: ReportError
  /** The app's own document, to use instead of a new one. */
  readonly ydoc?: Y.Doc
  /** Called once, when the app first asks for the document's awareness. */
  shareAwareness?(awareness: Awareness): void
  /** `link.unsaved` may have a new answer. */
  onUnsavedChanged?(): void
  /** An edit that the app made will never be stored. It has been reported. */
  onEditLost?(error: SdkError): void
  /** The app has destroyed `ydoc`. */
  onDestroyed?(): void
}

const NO_SESSION: DocumentHost = { runtime: systemRuntime, readOnly: false, report: logError }

/** Origins of the handle's own edits. Keystrokes may share an undo step; a rebase is not undoable. */
const ORIGINS = { keystroke: Symbol('keystroke'), step: Symbol('step'), ignored: Symbol('rebase') }
export type UndoAs = keyof typeof ORIGINS

/** For the `Y.Doc` of a closed handle, what ends the watch for late edits. The app may adopt it again. */
const lateEditWatches = /* @__PURE__ */ new WeakMap<Y.Doc, () => void>()

/** The state behind a handle of any kind: its `Y.Doc`, events, undo history and life cycle. */
export class DocumentView {
  readonly id: string
  readonly kind: DocumentKind
  readonly ydoc: Y.Doc
  readonly host: DocumentHost
  readonly link: ReplicaLink
  readonly undoHistory: UndoHistory
  readonly events: Emitter<DocumentEvent>
  /**
   * Brings in the stored state by calling `showStored`. A kind replaces this in order to make its early
   * edits count as later than that state.
   */
  mergeStored: (showStored: () => void) => void = (showStored) => showStored()
  /** `mergeStored` has edits to make, though they may have changed nothing yet, such as a deletion. */
  editsOnLoad = false
  readonly #loaded = deferred()
  #isLoading = true
  #isDetached = false
  #isAttached = false
  #ended: SdkError | undefined
  #awareness: Awareness | undefined
  #queued: DocumentEvent[] = []
  #described: DocumentEvent[] = []
  #describedWork = 0

  constructor(id: string, kind: DocumentKind, host?: DocumentHost) {
    this.id = id
    this.kind = kind
    this.host = host ?? NO_SESSION
    const { runtime, readOnly, report, ydoc = new Y.Doc({ guid: id, gcFilter: discardAll }) } = this.host
    this.ydoc = ydoc
    lateEditWatches.get(ydoc)?.()
    giveFreshClientId(ydoc, runtime)
    this.events = new Emitter(report)
    const onUnsavedChanged = (): void => this.host.onUnsavedChanged?.()
    this.link = new ReplicaLink({ id, kind, ydoc, readOnly, report, onUnsavedChanged })
    this.#listen('on')
    this.undoHistory = new UndoHistory(ydoc, runtime)
    if (!host) this.#settle()
  }

  get loaded(): Promise<void> {
    return this.#loaded.promise
  }

  /** The stored state has not been shown yet. */
  get isLoading(): boolean {
    return this.#isLoading
  }

  get awareness(): Awareness {
    this.#keepClientId()
    if (this.#awareness) return this.#awareness
    this.#awareness = new Awareness(this.ydoc)
    // Peers are present while they are linked, so nothing needs to expire.
    stopExpiryTimer(this.#awareness)
    if (!this.#ended) this.host.shareAwareness?.(this.#awareness)
    return this.#awareness
  }

  get isEditable(): boolean {
    return !this.#ended && !this.host.readOnly
  }

  checkEditable(): void {
    if (this.#ended) throw this.#ended
    if (this.host.readOnly) {
      throw new SdkError(
        'AccessDenied',
        `Document ${quote(this.id)} is read-only: its session has a read-only key`,
      )
    }
  }

  /** Runs `edits` as one transaction. Subscribers hear `change`, unless `edits` calls `describe`. */
  edit<Result>(edits: (transaction: Y.Transaction) => Result, undoAs: UndoAs = 'step'): Result {
    return this.ydoc.transact((transaction) => {
      this.#describeOtherChanges(transaction)
      try {
        return edits(transaction)
      } finally {
        this.#describeOtherChanges(transaction)
      }
    }, ORIGINS[undoAs])
  }

  /** For `mergeStored`: an observer of the app's that throws must not cost the edits that follow. */
  editOnLoad(edits: (transaction: Y.Transaction) => void, undoAs?: UndoAs): void {
    let isDone = false
    try {
      this.edit((transaction) => {
        edits(transaction)
        isDone = true
      }, undoAs)
    } catch (cause) {
      if (!isDone) throw cause
      this.host.report(wrapError('Internal', `An observer of ${quote(this.id)} threw`, cause))
    }
  }

  /** Says what the running `edit` has done since the last call, for subscribers to hear when it ends. */
  describe(event: DocumentEvent): void {
    const transaction = runningTransaction(this.ydoc)
    if (!transaction || !this.events.hasListeners) return
    this.#describedWork = workOf(transaction)
    if (event.type !== 'change' || this.#described.at(-1)?.type !== 'change') this.#described.push(event)
  }

  /** Keeps events from subscribers until the result is called. */
  holdEvents(): () => void {
    this.ydoc.off('afterAllTransactions', this.#deliver)
    return () => {
      if (this.#ended) return
      this.ydoc.on('afterAllTransactions', this.#deliver)
      this.#deliver()
    }
  }

  /** The whole document, edits of this tick included. */
  state(): Update[] {
    if (this.#ended) return this.link.viewState()
    this.link.commit()
    // The replica hears of a transaction only when it ends.
    const unfinished = runningTransaction(this.ydoc) && this.isEditable ? this.link.viewState() : []
    return [...this.link.replica.state(), ...unfinished]
  }

  /** Ends loading. With `failure`, edits still reach the replica, but `loaded` rejects. */
  attach(replica: Replica, seed?: Update, failure?: SdkError): void {
    this.#isAttached = true
    // Destroying a `Y.Doc` removes its listeners, and its early edits may have to be made again.
    if (this.ydoc.isDestroyed) this.#listen('on')
    // Stored state that turns up after a failure was never seen, so it merges like a peer's.
    if (failure) this.link.moveTo(replica, undefined, (showStored) => showStored())
    else this.link.moveTo(replica, seed, (showStored) => this.#mergeAsOneEvent(showStored))
    this.#settle(failure)
  }

  /** Refuses edits with `reason` from now on. Edits made so far still go through with `attach` and `end`. */
  seal(reason: SdkError): void {
    this.#ended ??= reason
    this.events.clear()
  }

  /** Lets go of the replica. The content stays readable. */
  end(reason: SdkError): void {
    if (this.#isDetached) return
    this.#isDetached = true
    this.link.commit(true)
    this.seal(reason)
    this.#settle(reason)
    this.link.detach(this.#isAttached)
    this.undoHistory.clear()
    this.#awareness?.destroy()
    this.#listen('off')
    // An adopted document lives on in the app. Edits to one of ours would be lost without a word.
    if (!this.host.ydoc) this.#watchForLateEdits(reason)
  }

  /** Reports an edit that the app made and that will never be stored. */
  loseEdit(error: SdkError): void {
    this.host.report(error)
    this.host.onEditLost?.(error)
  }

  endAsDeleted(): void {
    this.#ended ??= documentDeleted(this.id)
    this.events.emit({ type: 'deleted' })
    this.end(this.#ended)
  }

  #listen(action: 'on' | 'off'): void {
    const { ydoc } = this
    ydoc[action]('beforeAllTransactions', this.#keepClientId)
    ydoc[action]('beforeTransaction', this.link.onTransaction)
    ydoc[action]('beforeObserverCalls', this.#record)
    ydoc[action]('afterTransaction', this.#skipTidying)
    ydoc[action]('afterAllTransactions', this.#deliver)
    ydoc[action]('subdocs', this.#onSubdocs)
    ydoc[action]('destroy', this.#onDestroy)
  }

  /** Only the first is reported, but each keeps the session from counting as saved. */
  #watchForLateEdits(reason: SdkError): void {
    const { ydoc } = this
    let seen = Y.snapshot(ydoc)
    let isReported = false
    const check = (): void => {
      const before = seen
      seen = Y.snapshot(ydoc)
      if (Y.equalSnapshots(seen, before)) return
      const isFirst = !isReported
      isReported = true
      if (isFirst) this.loseEdit(reason)
      else this.host.onEditLost?.(reason)
    }
    const listen = (): void => void ydoc.on('afterTransaction', check)
    listen()
    lateEditWatches.set(ydoc, () => ydoc.off('afterTransaction', check))
    // `destroy` is about to remove all listeners.
    if (ydoc.isDestroyed) queueMicrotask(listen)
  }

  readonly #keepClientId = (): void => avoidParentsClientId(this.ydoc, this.host.runtime)

  /** The app may type into a subdocument before it opens it in the session. */
  readonly #onSubdocs = ({ added }: { added: Set<Y.Doc> }): void => {
    for (const subdoc of added) avoidParentsClientId(subdoc, this.host.runtime)
  }

  readonly #onDestroy = (): void => this.host.onDestroyed?.()

  /** Yjs would tidy formatting after a peer's update by deleting. Receiving must never be an edit. */
  readonly #skipTidying = (transaction: Y.Transaction): void => {
    if (this.link.isFromReplica(transaction)) skipFormatCleanup(transaction)
  }

  #settle(failure?: SdkError): void {
    this.#isLoading = false
    if (failure) this.#loaded.reject(failure)
    else this.#loaded.resolve()
  }

  /** Subscribers must not see the steps in between, in which early edits may be gone. */
  #mergeAsOneEvent(showStored: () => void): void {
    this.ydoc.off('afterAllTransactions', this.#deliver)
    try {
      this.mergeStored(showStored)
    } catch (cause) {
      this.loseEdit(wrapError('Internal', `Edits made before ${quote(this.id)} was loaded failed`, cause))
    }
    this.ydoc.on('afterAllTransactions', this.#deliver)
    this.#isLoading = false
    this.#queued = [{ type: 'remoteUpdate' }]
    this.#deliver()
  }

  #describeOtherChanges(transaction: Y.Transaction): void {
    if (this.events.hasListeners && workOf(transaction) !== this.#describedWork)
      this.describe({ type: 'change' })
  }

  /** Runs before the app's observers, so that none of them can keep an edit from being saved. */
  readonly #record = (transaction: Y.Transaction): void => {
    const changed = this.link.edits.finish(transaction)
    const described = this.#described
    this.#described = []
    this.#describedWork = 0
    if (!changed) return
    if (transaction.local && transaction.origin !== ORIGINS.ignored)
      this.undoHistory.record(transaction, transaction.origin !== ORIGINS.step)
    if (!this.events.hasListeners) return
    if (!transaction.local) this.#queued.push({ type: 'remoteUpdate' })
    else {
      // In a transaction that the app began on `ydoc`, more may have followed the last described edit.
      const isComplete = described.length > 0 && Object.values(ORIGINS).includes(transaction.origin)
      this.#queued = this.#queued.concat(described, isComplete ? [] : [{ type: 'change' }])
    }
  }

  readonly #deliver = (): void => {
    if (this.#queued.length > 0) this.events.emitAll(this.#queued.splice(0))
  }
}

/** Grows with each insertion and deletion of a running transaction. */
function workOf({ doc, beforeState, deleteSet }: Y.Transaction): number {
  let work = clockOf(doc, doc.clientID) - (beforeState.get(doc.clientID) ?? 0)
  for (const ranges of deleteSet.clients.values()) work += ranges.length
  return work
}
