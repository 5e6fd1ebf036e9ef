import type * as Y from 'yjs'
import { quote, type ReportError, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { MAX_EDIT_BYTES } from '../base/limits.ts'
import { Changes } from '../replica/changes.ts'
import { haveDriftedApart } from '../replica/item-order.ts'
import { keepsHistory, keepsMoreThan } from '../replica/kept-history.ts'
import { type DocumentKind, kindsOf } from '../replica/kinds.ts'
import { Replica, type ReplicaChange, type View } from '../replica/replica.ts'
import { applyUpdate, ownCopy, type Update } from '../replica/update.ts'
import { pendingUpdates, runningTransaction, unfinishedTransactions } from '../replica/yjs-internals.ts'
import { contradicts, noteHandedIn, wantsHistory } from './adoption.ts'
import { staysAsEncoded } from './exactness.ts'
import { holdsReusedType } from './inexpressible.ts'
import { LocalEdits } from './local-edits.ts'
import { historyMarker, kindMarker } from './seed.ts'

/** The origin of every transaction that brings the replica's updates into a view. */
const FROM_REPLICA: unique symbol = Symbol('reconverge replica')

/** Told by identity, since an app's observer may pass the origin on to an edit of its own. */
const shownBy = /* @__PURE__ */ new WeakMap<Y.Transaction, ReplicaLink>()
/** Updates that a view has already. A handle that was closed while loading may share its replica with its successor. */
const knownTo = /* @__PURE__ */ new WeakMap<Update, ReplicaLink>()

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
 * Joins a view's `Y.Doc` to a replica: local edits go down in batches, and all else comes up once the replica
 * knows it to be sound. Until `moveTo`, the replica is a private one.
 */
export class ReplicaLink implements View {
  readonly edits: LocalEdits
  readonly #options: LinkOptions
  #replica: Replica
  #leave: (() => void)[]
  #untaken: Changes | undefined
  /** A reader's edits, which stay in the view. */
  #refused: Changes | undefined
  /** What came from the replica's working copy since the last commit. */
  #received: Changes | undefined
  /** Why the last commit failed. Its edits are tried again with the next. */
  #commitFailure: SdkError | undefined
  /** Why the view and the replica differ for as long as this link lasts. */
  #lastingFailure: SdkError | undefined
  #reported: string | undefined
  /** The view may differ from the replica in a way that is no fault, so the replica can't read from it. */
  #mayDiffer = false
  /** The app's `gcFilter` has kept something that a peer deleted. */
  #keptReceived = false
  /** A listener of the app's threw where Yjs doesn't recover, so a transaction of the view will never end. */
  #isStuck = false
  #deferredShows = 0
  #commitQueued = false
  #kindIsKnown = false
  #isDetached = false

  constructor(options: LinkOptions) {
    this.#options = options
    this.edits = new LocalEdits(options.ydoc)
    this.#replica = new Replica(options.report)
    this.#leave = [this.#replica.subscribe(this.#onChange), this.#replica.readFrom(this)]
  }

  get replica(): Replica {
    return this.#replica
  }

  /** Why the view shows something that the replica doesn't have, as of the last commit. */
  get unsaved(): SdkError | undefined {
    const { id, ydoc } = this.#options
    if (this.#lastingFailure) return this.#lastingFailure
    const what = this.edits.unstorable
    if (what === undefined) {
      const isRefused = this.#refused && !this.#refused.areIn(this.#replica.doc, ydoc)
      return this.#commitFailure ?? (isRefused ? readOnlyEdit(id) : undefined)
    }
    const outcome =
      'Storage and peers have all other edits, and null or nothing in its place. Delete or replace it'
    return new SdkError(
      'StorageError',
      `Document ${quote(id)} holds ${what}, which Yjs can't encode. ${outcome}`,
    )
  }

  /** Call it when any transaction of the view begins. */
  readonly onTransaction = (transaction: Y.Transaction): void => {
    this.edits.begin(transaction)
    this.#queueCommit()
  }

  isFromReplica(transaction: Y.Transaction): boolean {
    return shownBy.get(transaction) === this
  }

  /** Hands the edits made so far to the replica. The `last` commit takes those of a running transaction too. */
  commit(last = false): void {
    if (this.#isDetached) return
    const { id, ydoc, readOnly, report } = this.#options
    const running = runningTransaction(ydoc)
    // Yjs announces nothing more once it is stuck, and all edits join the running transaction.
    if (running && this.#isStuck && !readOnly) this.edits.begin(running)
    else if (running && !this.#isStuck) this.#queueCommit()
    const taken = this.edits.take(last || this.#isStuck)
    if (taken && readOnly) {
      this.#mayDiffer = true
      this.#refused ??= new Changes()
      this.#refused.add(taken.changes)
      report(readOnlyEdit(id))
      this.#options.onUnsavedChanged()
    } else if (!readOnly) {
      try {
        this.#keepHistoryIfWanted(taken?.changes)
        if (taken) this.#handIn(taken.changes, taken.pending)
        this.#commitFailure = undefined
        this.#checkReceived()
      } catch (cause) {
        this.#mayDiffer = true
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

  exactDoc(): Y.Doc | undefined {
    const { ydoc } = this.#options
    if (this.#mayDiffer || runningTransaction(ydoc)) return undefined
    if (this.edits.hasAny) this.commit()
    const differs = this.#mayDiffer || this.edits.hasAny || this.#deferredShows > 0
    return differs || pendingUpdates(ydoc).length > 0 ? undefined : ydoc
  }

  take(update: Update, onApplied: (changes: Changes) => void): void {
    knownTo.set(update, this)
    this.#show([update], onApplied)
  }

  compareWith(copy: Y.Doc): void {
    if (haveDriftedApart(this.#options.ydoc, copy)) this.#failAsDamaged()
  }

  /** Whether what the view had before loading contradicts what is stored, so that the two can't be merged. */
  contradicts(stored: Replica): boolean {
    const { id, ydoc, report } = this.#options
    this.commit()
    return contradicts(id, ydoc, this.#replica, stored, report)
  }

  /**
   * Switches to the session's replica. `merge` is handed a function that shows that replica's content, and
   * may edit before and after it. `seed` is applied if there is no content.
   */
  moveTo(shared: Replica, seed: Update | undefined, merge: (showStored: () => void) => void): void {
    this.commit()
    const early = this.#replica
    const hasEarly = !early.isEmpty || early.isWaiting
    const [earlyState, bringsHistory] = hasEarly ? [early.state(), keepsHistory(early.doc)] : [[], false]
    const isNew = shared.isEmpty
    for (const leave of this.#leave) leave()
    this.#replica = shared
    this.#kindIsKnown = false
    this.#leave = [shared.subscribe(this.#onChange)]
    const stored = [...shared.history()]
    if (seed && isNew && !this.#options.readOnly) {
      stored.push(seed)
      this.#applyUnseen(seed)
    }
    for (const update of earlyState) this.#applyUnseen(update)
    let isShown = stored.length === 0
    const onShown = (): void => {
      isShown = true
    }
    if (!isShown) merge(() => this.#show(stored, onShown))
    this.commit()
    if (bringsHistory && !isNew) this.#restoreHistory()
    if (this.#isDetached) return
    if (isShown) this.#leave.push(shared.readFrom(this))
    else shared.checkPreloaded()
  }

  /** The whole view, also what the replica doesn't have yet or has let go of. */
  viewState(): Update[] {
    const { ydoc } = this.#options
    return [new LocalEdits(ydoc).encode(Changes.everything(ydoc)).update, ...pendingUpdates(ydoc)]
  }

  /** One update with the local edits since the last call, if there were any. */
  takeLocalEdits(): Update | undefined {
    this.commit()
    const changes = this.#untaken
    this.#untaken = undefined
    if (!changes || changes.isEmpty) return undefined
    return this.#isDetached ? this.edits.encode(changes).update : changes.encode(this.#replica.doc)
  }

  /** Lets go of the replica, so that the session can free it. `wasStored` says that it was the session's. */
  detach(wasStored: boolean): void {
    const { id, ydoc, report } = this.#options
    if (wasStored) noteHandedIn(ydoc, id)
    this.#isDetached = true
    for (const leave of this.#leave) leave()
    this.#replica = new Replica(report)
  }

  #queueCommit(): void {
    if (this.#commitQueued) return
    this.#commitQueued = true
    queueMicrotask(() => {
      this.#commitQueued = false
      this.#noticeIfStuck()
      this.commit()
    })
  }

  /** Call it only on an empty stack, where every transaction should have ended. */
  #noticeIfStuck(): void {
    const { id, ydoc, report } = this.#options
    if (this.#isStuck || this.#isDetached || unfinishedTransactions(ydoc).length === 0) return
    this.#isStuck = true
    const what = `A listener threw, and Yjs now calls no observers of ${quote(id)}`
    const remedy = 'open it again, with a new Y.Doc'
    // Inside a transaction we neither hear of edits nor show those of peers.
    if (runningTransaction(ydoc)) this.#failForGood(what, remedy)
    else report(wrapError('Internal', what, remedy))
  }

  #handIn(changes: Changes, pending: readonly Update[]): void {
    const { kind, ydoc } = this.#options
    if (!changes.isEmpty) {
      if (!changes.everyNewItem(ydoc, (item) => !holdsReusedType(ydoc, item, changes))) this.#failAsReused()
      const { update, isFaithful } = this.edits.encode(changes)
      this.#mayDiffer ||= !isFaithful || !staysAsEncoded(ydoc, changes)
      knownTo.set(update, this)
      if (this.#mayDiffer) this.#replica.applyToCopy(update)
      else this.#replica.record(this, update, changes)
    }
    for (const update of pending) this.#applyUnseen(update)
    if (this.#kindIsKnown || kind === 'yjs' || this.#replica.isEmpty) return
    this.#kindIsKnown = true
    if (!kindsOf(this.#replica.doc).includes(kind)) this.#addMarker(kindMarker(kind))
  }

  #applyUnseen(update: Update): void {
    knownTo.set(update, this)
    this.#replica.applyToCopy(update)
  }

  /** A marker is not shown, since the app would hear of a change that nobody made. */
  #addMarker(marker: Update): void {
    this.#mayDiffer = true
    this.#applyUnseen(marker)
  }

  readonly #onChange = ({ source, update, changes, waiting }: ReplicaChange): void => {
    if (knownTo.get(update) === this) {
      if (source === 'view') this.#noteOwn(update, changes)
      if (!waiting) return
    }
    if (changes.isEmpty) return
    this.#show([waiting ? changes.encode(this.#replica.doc) : update], (shown) => {
      if (this.#options.readOnly) return
      this.#received ??= new Changes()
      this.#received.add(changes)
      this.#received.add(shown)
    })
  }

  #show(updates: readonly Update[], onApplied: (changes: Changes) => void): void {
    const { id, ydoc, report } = this.#options
    // Inside the app's transaction they would make its edits count as a peer's, and so not undoable.
    if (runningTransaction(ydoc)) {
      this.#deferredShows++
      ydoc.once('afterAllTransactions', () => {
        this.#deferredShows--
        this.#show(updates, onApplied)
      })
      return
    }
    let isShown = false
    try {
      ydoc.transact((transaction) => {
        shownBy.set(transaction, this)
        // What a `beforeTransaction` listener has done is the app's edit. The rest is not.
        this.edits.finish(transaction)
        // Yjs hands the app pieces of the very bytes that it is given, and the replica keeps these.
        for (const update of updates) applyUpdate(ydoc, ownCopy(update))
        isShown = true
        const changes = new Changes()
        changes.addTransaction(transaction)
        this.#mayDiffer ||= !staysAsEncoded(ydoc, changes)
        this.#keptReceived ||= wantsHistory(ydoc, changes)
        onApplied(changes)
      }, FROM_REPLICA)
    } catch (cause) {
      if (isShown) report(toSdkError('Internal', `An observer of ${quote(id)} threw`, cause))
      else this.#failForGood(`A change to ${quote(id)} could not be shown. Open the document again`, cause)
    }
  }

  /** The view may keep deleted items for undo, so a damaged update can do to it what it didn't do to the copy. */
  #checkReceived(): void {
    const { ydoc } = this.#options
    const received = this.#received
    if (!received || runningTransaction(ydoc)) return
    this.#received = undefined
    const { doc } = this.#replica
    if (!received.deletionsHoldIn(doc, ydoc) || !received.deletionsHoldIn(ydoc, doc)) this.#failAsDamaged()
  }

  #failAsDamaged(): void {
    this.#failForGood(
      `Document ${quote(this.#options.id)} shows other content than is stored`,
      'an update was damaged. Open it again',
    )
  }

  /** It reports nothing yet, since the app must not run between the taking of its edits and their recording. */
  #failAsReused(): void {
    this.#mayDiffer = true
    this.#lastingFailure ??= wrapError(
      'StorageError',
      `A shared type was inserted into ${quote(this.#options.id)} though it had a place already, and is stored empty there`,
      'insert a clone() instead, and open the document again',
    )
  }

  /** The mark must reach the replica before any deletion does, or that is collected at once. */
  #keepHistoryIfWanted(changes: Changes | undefined): void {
    const isWanted = this.#keptReceived || wantsHistory(this.#options.ydoc, changes)
    if (!isWanted || (!changes && this.#replica.isEmpty)) return
    this.#mayDiffer = true
    if (keepsHistory(this.#replica.doc)) return
    this.#addMarker(historyMarker())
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
    this.#mayDiffer = true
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

  #noteOwn({ bytes }: Update, changes: Changes): void {
    const { id, report } = this.#options
    this.#untaken ??= new Changes()
    this.#untaken.add(changes)
    if (bytes.length <= MAX_EDIT_BYTES) return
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
