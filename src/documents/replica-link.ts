import type * as Y from 'yjs'
import { quote, type ReportError, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { MAX_EDIT_BYTES } from '../base/limits.ts'
import { Changes } from '../replica/changes.ts'
import { areInConflict } from '../replica/conflict.ts'
import { hasContent, keepsHistory, keepsMoreThan } from '../replica/kept-history.ts'
import { type DocumentKind, kindsOf } from '../replica/kinds.ts'
import { Replica, type ReplicaChange } from '../replica/replica.ts'
import { applyUpdate, type Update } from '../replica/update.ts'
import { clockOf, pendingUpdates, runningTransaction, structsByClient } from '../replica/yjs-internals.ts'
import { LocalEdits } from './local-edits.ts'
import { FIRST_SEED_CLIENT, historyMarker, kindMarker } from './seed.ts'

/** The origin of every transaction that brings the replica's updates into a view. */
const FROM_REPLICA: unique symbol = Symbol('reconverge replica')

/** For a `Y.Doc` that was open before, the clocks up to which a replica took its edits. */
const handedIn = /* @__PURE__ */ new WeakMap<Y.Doc, { id: string; clocks: Map<number, number> }>()

export interface LinkOptions {
  readonly id: string
  readonly kind: DocumentKind
  readonly ydoc: Y.Doc
  readonly readOnly: boolean
  readonly report: ReportError
  /** `unsaved` may have a new answer. */
  onUnsavedChanged(): void
}

/**
 * Joins a view's `Y.Doc` to a replica: local edits go down in batches, and all else comes up after the
 * replica took it. Until `moveTo`, the replica is a private one.
 */
export class ReplicaLink {
  readonly edits: LocalEdits
  readonly #options: LinkOptions
  /** A handle that was closed while loading hands in its edits while its successor is on the same replica. */
  readonly #own = new WeakSet<Update>()
  readonly #shown = new WeakSet<Y.Transaction>()
  /** A reader's edits, which stay in the view. */
  readonly #refused = new Changes()
  #replica: Replica
  #unsubscribe: () => void
  #untaken = new Changes()
  /** What came from the replica since the last commit. */
  #received = new Changes()
  /** Why the last commit failed. Its edits are tried again with the next. */
  #commitFailure: SdkError | undefined
  /** Why the view and the replica differ for as long as this link lasts. */
  #lastingFailure: SdkError | undefined
  #reported: string | undefined
  #commitQueued = false
  #kindIsKnown = false
  #isDetached = false

  constructor(options: LinkOptions) {
    this.#options = options
    this.edits = new LocalEdits(options.ydoc)
    this.#replica = new Replica(options.report)
    this.#unsubscribe = this.#replica.subscribe(this.#onChange)
  }

  get replica(): Replica {
    return this.#replica
  }

  /** Why the view shows something that the replica doesn't have, as of the last commit. */
  get unsaved(): SdkError | undefined {
    const { id, ydoc } = this.#options
    const what = this.edits.unstorable
    if (what === undefined) {
      const isRefused = !this.#refused.isEmpty && !this.#refused.areIn(this.#replica.doc, ydoc)
      return this.#commitFailure ?? this.#lastingFailure ?? (isRefused ? readOnlyEdit(id) : undefined)
    }
    const outcome = 'Storage and peers have null in its place, and all other edits. Delete or replace it'
    return new SdkError(
      'StorageError',
      `Document ${quote(id)} holds ${what}, which Yjs can't encode. ${outcome}`,
    )
  }

  /** Call it when any transaction of the view begins. */
  readonly onTransaction = (transaction: Y.Transaction): void => {
    this.edits.begin(transaction)
    if (this.#commitQueued) return
    this.#commitQueued = true
    queueMicrotask(() => {
      this.#commitQueued = false
      this.commit()
    })
  }

  /** Told by identity, since an app's observer may pass the origin on to an edit of its own. */
  isFromReplica(transaction: Y.Transaction): boolean {
    return this.#shown.has(transaction)
  }

  /** Hands the edits made so far to the replica. The `last` commit takes those of a running transaction too. */
  commit(last = false): void {
    if (this.#isDetached) return
    const { id, readOnly, report } = this.#options
    const taken = this.edits.take(last)
    if (taken && readOnly) {
      this.#refused.add(taken.changes)
      report(readOnlyEdit(id))
      this.#options.onUnsavedChanged()
    } else if (!readOnly) {
      try {
        this.#keepHistoryIfWanted(taken?.changes)
        if (taken) this.#handIn([this.edits.encode(taken.changes), ...taken.pending])
        this.#commitFailure = undefined
        this.#checkReceived()
      } catch (cause) {
        if (taken) this.edits.putBack(taken.changes)
        this.#commitFailure = wrapError(
          'StorageError',
          `An edit to ${quote(id)} could not be recorded`,
          cause,
        )
      }
      this.#reportIfNews()
    }
  }

  /** Whether what the view had before loading contradicts what is stored, so that the two can't be merged. */
  contradicts(stored: Replica): boolean {
    this.commit()
    const { id, ydoc, report } = this.#options
    const earlier = handedIn.get(ydoc)
    const overlaps = [...structsByClient(this.#replica.doc).keys()].some((client) => {
      const known = earlier?.id === id ? (earlier.clocks.get(client) ?? 0) : 0
      const shared = Math.min(clockOf(this.#replica.doc, client), clockOf(stored.doc, client))
      return client < FIRST_SEED_CLIENT && shared > known
    })
    return overlaps && areInConflict(this.#replica.state(), stored.state(), report)
  }

  /**
   * Switches to the session's replica. `merge` is handed a function that shows that replica's content, and
   * may edit before and after it. `seed` is applied if there is no content.
   */
  moveTo(shared: Replica, seed: Update | undefined, merge: (showStored: () => void) => void): void {
    this.commit()
    const early = this.#replica
    const isNew = shared.isEmpty
    this.#unsubscribe()
    this.#replica = shared
    this.#kindIsKnown = false
    this.#unsubscribe = shared.subscribe(this.#onChange)
    const stored = [...shared.history()]
    if (seed && isNew && !this.#options.readOnly) {
      stored.push(seed)
      this.#applyUnseen(seed)
    }
    if (!early.isEmpty || early.isWaiting) for (const update of early.state()) this.#applyUnseen(update)
    if (stored.length > 0) merge(() => this.#show(stored))
    this.commit()
    if (!isNew && keepsHistory(early.doc)) this.#restoreHistory()
  }

  /** The whole view, also what the replica doesn't have yet or has let go of. */
  viewState(): Update[] {
    const { ydoc } = this.#options
    return [new LocalEdits(ydoc).encode(Changes.everything(ydoc)), ...pendingUpdates(ydoc)]
  }

  /** One update with the local edits since the last call, if there were any. */
  takeLocalEdits(): Update | undefined {
    this.commit()
    const changes = this.#untaken
    this.#untaken = new Changes()
    if (changes.isEmpty) return undefined
    return this.#isDetached ? this.edits.encode(changes) : changes.encode(this.#replica.doc)
  }

  /** Lets go of the replica, so that the session can free it. `wasStored` says that it was the session's. */
  detach(wasStored: boolean): void {
    const { id, ydoc, report } = this.#options
    const clients = [...structsByClient(ydoc).keys()]
    if (wasStored) handedIn.set(ydoc, { id, clocks: new Map(clients.map((it) => [it, clockOf(ydoc, it)])) })
    this.#isDetached = true
    this.#unsubscribe()
    this.#replica = new Replica(report)
  }

  #handIn(updates: readonly Update[]): void {
    const { kind } = this.#options
    for (const update of updates) this.#applyUnseen(update)
    if (this.#kindIsKnown || kind === 'yjs' || this.#replica.isEmpty) return
    this.#kindIsKnown = true
    if (!kindsOf(this.#replica.doc).includes(kind)) this.#applyUnseen(kindMarker(kind))
  }

  #applyUnseen(update: Update): void {
    this.#own.add(update)
    this.#replica.apply(update, 'view')
  }

  readonly #onChange = ({ update, changes, waiting }: ReplicaChange): void => {
    if (this.#own.delete(update)) {
      this.#untaken.add(changes)
      this.#warnIfHuge(update)
      if (!waiting) return
    }
    if (!changes.isEmpty) this.#show([waiting ? changes.encode(this.#replica.doc) : update], changes)
  }

  #show(updates: readonly Update[], changes?: Changes): void {
    const { id, ydoc, report } = this.#options
    // Inside the app's transaction they would make its edits count as a peer's, and so not undoable.
    if (runningTransaction(ydoc)) {
      ydoc.once('afterAllTransactions', () => this.#show(updates, changes))
      return
    }
    let isShown = false
    try {
      ydoc.transact((transaction) => {
        this.#shown.add(transaction)
        this.edits.ignore(transaction)
        for (const update of updates) applyUpdate(ydoc, update)
        isShown = true
        if (!changes || this.#options.readOnly) return
        this.#received.add(changes)
        this.#received.addTransaction(transaction)
      }, FROM_REPLICA)
    } catch (cause) {
      if (isShown) report(toSdkError('Internal', `An observer of ${quote(id)} threw`, cause))
      else this.#failForGood(`A change to ${quote(id)} could not be shown. Open the document again`, cause)
    }
  }

  /** The view keeps deleted items for undo, so a damaged update can do to it what it didn't do to the replica. */
  #checkReceived(): void {
    const { id, ydoc } = this.#options
    const received = this.#received
    if (received.isEmpty || runningTransaction(ydoc)) return
    this.#received = new Changes()
    const { doc } = this.#replica
    if (received.deletionsHoldIn(doc, ydoc) && received.deletionsHoldIn(ydoc, doc)) return
    this.#failForGood(
      `Document ${quote(id)} shows other content than is stored`,
      'an update was damaged. Open it again',
    )
  }

  /** The mark must reach the replica before any deletion does, or that is collected at once. */
  #keepHistoryIfWanted(changes: Changes | undefined): void {
    const { ydoc } = this.#options
    const isWanted =
      !ydoc.gc || changes?.deletedStructs(ydoc).some((struct) => hasContent(struct) && !ydoc.gcFilter(struct))
    if (!isWanted || (!changes && this.#replica.isEmpty) || keepsHistory(this.#replica.doc)) return
    this.#applyUnseen(historyMarker())
    this.#restoreHistory()
  }

  /** Merging can't give a replica back the deleted content that it has discarded, so it starts from the view's. */
  #restoreHistory(): void {
    const { id, ydoc } = this.#options
    if (!keepsMoreThan(ydoc, this.#replica.doc)) return
    if (!keepsMoreThan(this.#replica.doc, ydoc))
      this.#replica.putFirst([historyMarker(), ...this.viewState()])
    else
      this.#failForGood(
        `The history of ${quote(id)} is not stored`,
        'its stored copy keeps another part of it',
      )
  }

  #failForGood(what: string, cause: unknown): void {
    this.#lastingFailure ??= wrapError('StorageError', what, cause)
    this.#reportIfNews()
  }

  #reportIfNews(): void {
    const { unsaved } = this
    if (unsaved?.message === this.#reported) return
    this.#reported = unsaved?.message
    if (unsaved) this.#options.report(unsaved)
    this.#options.onUnsavedChanged()
  }

  #warnIfHuge({ bytes }: Update): void {
    if (bytes.length <= MAX_EDIT_BYTES) return
    const { id, report } = this.#options
    report(
      new SdkError(
        'LimitExceeded',
        `An edit to ${quote(id)} has ${bytes.length} bytes, over the limit of ${MAX_EDIT_BYTES}. It is kept, but the document may grow too large for peers`,
      ),
    )
  }
}

function readOnlyEdit(id: string): SdkError {
  return new SdkError('AccessDenied', `An edit to ${quote(id)} stays in this view: the session is read-only`)
}
