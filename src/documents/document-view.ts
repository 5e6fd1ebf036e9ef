import { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import { deferred } from '../base/deferred.ts'
import { Emitter } from '../base/emitter.ts'
import { logError, quote, type ReportError, SdkError, wrapError } from '../base/errors.ts'
import { type Runtime, randomUint32, systemRuntime } from '../base/runtime.ts'
import { type DocumentKind, documentDeleted } from './kinds.ts'
import { Changes } from './replica/changes.ts'
import { pendingUpdates, type Replica } from './replica/replica.ts'
import type { Update } from './replica/update.ts'
import { FROM_REPLICA, ReplicaLink } from './replica-link.ts'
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
}

const NO_SESSION: DocumentHost = { runtime: systemRuntime, readOnly: false, report: logError }

/** Origins of the handle's own edits. Keystrokes may share an undo step; a rebase is not undoable. */
const ORIGINS = { keystroke: Symbol('keystroke'), step: Symbol('step'), ignored: Symbol('rebase') }
export type UndoAs = keyof typeof ORIGINS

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
  #ended: SdkError | undefined
  #awareness: Awareness | undefined
  #queued: DocumentEvent[] = []
  #described: DocumentEvent[] = []
  #describedWork = 0
  /** Yjs finishes one transaction before it calls observers of the next, so only the latest matters. */
  #ownEdit: Y.Transaction | undefined

  constructor(id: string, kind: DocumentKind, host?: DocumentHost) {
    this.id = id
    this.kind = kind
    this.host = host ?? NO_SESSION
    const { runtime, readOnly, report, ydoc = freshDoc(id, runtime) } = this.host
    this.ydoc = ydoc
    this.events = new Emitter(report)
    this.link = new ReplicaLink({ id, kind, ydoc, readOnly, report })
    ydoc.on('beforeObserverCalls', this.#record)
    ydoc.on('afterTransaction', skipTidying)
    ydoc.on('afterAllTransactions', this.#deliver)
    this.undoHistory = new UndoHistory(ydoc, runtime, (transaction) => {
      if (transaction !== this.#ownEdit || transaction.origin === ORIGINS.ignored) return 'ignored'
      return transaction.origin === ORIGINS.step ? 'step' : 'keystroke'
    })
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
    if (this.#awareness) return this.#awareness
    this.#awareness = new Awareness(this.ydoc)
    // Presence follows links, not this timer, which would also keep Node alive.
    clearInterval(this.#awareness._checkInterval)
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

  /** Says what the running `edit` has done since the last call, for subscribers to hear when it ends. */
  describe(event: DocumentEvent): void {
    const transaction = this.ydoc._transaction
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
    const ofView = (): Update[] => [
      Changes.everything(this.ydoc).encode(this.ydoc),
      ...pendingUpdates(this.ydoc),
    ]
    if (this.#ended) return ofView()
    this.link.commit()
    // The replica hears of a transaction only when it ends.
    return [...this.link.replica.state(), ...(this.ydoc._transaction && this.isEditable ? ofView() : [])]
  }

  /** Ends loading. With `failure`, edits still reach the replica, but `loaded` rejects. */
  attach(replica: Replica, seed?: Update, failure?: SdkError): void {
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
    this.link.commit()
    this.seal(reason)
    this.#settle(reason)
    this.link.detach()
    this.undoHistory.close()
    this.#awareness?.destroy()
    this.ydoc.off('beforeObserverCalls', this.#record)
    this.ydoc.off('afterTransaction', skipTidying)
    this.ydoc.off('afterAllTransactions', this.#deliver)
    // An adopted document lives on in the app. Edits to one of ours would be lost without a word.
    if (!this.host.ydoc) this.ydoc.once('update', () => this.host.report(reason))
  }

  endAsDeleted(): void {
    this.#ended ??= documentDeleted(this.id)
    this.events.emit({ type: 'deleted' })
    this.end(this.#ended)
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
      this.host.report(wrapError('Internal', `An observer of ${quote(this.id)} threw`, cause))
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
    const fromReplica = transaction.origin === FROM_REPLICA
    const changed = fromReplica ? new Changes().addTransaction(transaction) : this.link.record(transaction)
    const described = this.#described
    this.#described = []
    this.#describedWork = 0
    if (!changed) return
    if (transaction.local) this.#ownEdit = transaction
    if (!this.events.hasListeners) return
    if (!transaction.local) this.#queued.push({ type: 'remoteUpdate' })
    else {
      // In a transaction that the app began on `ydoc`, more may have followed the last described edit.
      const isComplete = described.length > 0 && Object.values(ORIGINS).includes(transaction.origin)
      this.#queued = this.#queued.concat(described, isComplete ? [] : [{ type: 'change' }])
    }
  }

  readonly #deliver = (): void => {
    this.undoHistory.trim()
    if (this.#queued.length > 0) this.events.emitAll(this.#queued.splice(0))
  }
}

/** Two documents that shared a client id would get equal hashes and different content. */
function freshDoc(id: string, runtime: Runtime): Y.Doc {
  const doc = new Y.Doc({ guid: id })
  doc.clientID = randomUint32(runtime)
  return doc
}

/** Grows with each insertion and deletion of a running transaction. */
function workOf({ doc, beforeState, deleteSet }: Y.Transaction): number {
  let work = Y.getState(doc.store, doc.clientID) - (beforeState.get(doc.clientID) ?? 0)
  for (const ranges of deleteSet.clients.values()) work += ranges.length
  return work
}

/** Yjs would tidy formatting after a peer's update by deleting. Receiving must never be an edit. */
function skipTidying(transaction: Y.Transaction): void {
  if (transaction.origin === FROM_REPLICA) transaction._needFormattingCleanup = false
}
