import type * as Y from 'yjs'
import { quote, type ReportError, SdkError, toSdkError } from '../base/errors.ts'
import { MAX_EDIT_BYTES } from '../base/limits.ts'
import { type DocumentKind, kindsOf } from './kinds.ts'
import { Changes } from './replica/changes.ts'
import { pendingUpdates, Replica, type ReplicaChange } from './replica/replica.ts'
import { applyUpdate, type Update } from './replica/update.ts'
import { kindMarker } from './seed.ts'

/** The origin of every transaction that brings the replica's updates into a view. */
export const FROM_REPLICA: unique symbol = Symbol('reconverge replica')

export interface LinkOptions {
  readonly id: string
  readonly kind: DocumentKind
  readonly ydoc: Y.Doc
  readonly readOnly: boolean
  readonly report: ReportError
}

/**
 * Joins a view's `Y.Doc` to a replica: local edits go down in batches, and all else comes up after the
 * replica took it. Until `moveTo`, the replica is a private one.
 */
export class ReplicaLink {
  readonly #options: LinkOptions
  /** A handle that was closed while loading hands in its edits while its successor is on the same replica. */
  readonly #own = new WeakSet<Update>()
  #replica: Replica
  #unsubscribe: () => void
  #uncommitted: Changes
  #untaken = new Changes()
  #forwardedPending: Update[] = []
  #commitQueued = false
  #kindIsKnown = false

  constructor(options: LinkOptions) {
    this.#options = options
    this.#replica = new Replica(options.report)
    this.#unsubscribe = this.#replica.subscribe(this.#onChange)
    this.#uncommitted = Changes.everything(options.ydoc)
  }

  get replica(): Replica {
    return this.#replica
  }

  /** Notes a transaction of the view's own, and returns whether it changed anything. */
  record(transaction: Y.Transaction): boolean {
    if (!this.#commitQueued) {
      this.#commitQueued = true
      queueMicrotask(() => {
        this.#commitQueued = false
        this.commit()
      })
    }
    return this.#uncommitted.addTransaction(transaction)
  }

  /** Hands the edits made so far to the replica. */
  commit(): void {
    const { id, ydoc, readOnly, report } = this.#options
    const changes = this.#uncommitted
    const pending = pendingUpdates(ydoc)
    const newlyPending = pending.filter(
      ({ bytes }) => !this.#forwardedPending.some((it) => it.bytes === bytes),
    )
    if (changes.isEmpty && newlyPending.length === 0) return
    this.#uncommitted = new Changes()
    this.#forwardedPending = pending
    if (readOnly) {
      report(
        new SdkError('AccessDenied', `An edit to ${quote(id)} stays in this view: the session is read-only`),
      )
      return
    }
    try {
      for (const update of [changes.encode(ydoc), ...newlyPending]) this.#applyUnseen(update)
      this.#markKind()
    } catch (cause) {
      this.#uncommitted.add(changes)
      report(toSdkError('Internal', `An edit to ${quote(id)} could not be recorded`, cause))
    }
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
  }

  /** One update with the local edits since the last call, if there were any. */
  takeLocalEdits(): Update | undefined {
    this.commit()
    const changes = this.#untaken
    this.#untaken = new Changes()
    return changes.isEmpty ? undefined : changes.encode(this.#replica.doc)
  }

  /** Goes on with a private replica of the view's content, so that the session's can be freed. */
  detach(): void {
    this.#unsubscribe()
    this.#replica = new Replica(this.#options.report)
    this.#uncommitted = new Changes()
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
    if (!changes.isEmpty) this.#show([waiting ? changes.encode(this.#replica.doc) : update])
  }

  #show(updates: readonly Update[]): void {
    const { id, ydoc, report } = this.#options
    // Inside the app's transaction they would make its edits count as a peer's, and so not undoable.
    if (ydoc._transaction) {
      ydoc.once('afterAllTransactions', () => this.#show(updates))
      return
    }
    try {
      ydoc.transact(() => {
        for (const update of updates) applyUpdate(ydoc, update)
      }, FROM_REPLICA)
    } catch (cause) {
      report(toSdkError('Internal', `An observer of ${quote(id)} threw`, cause))
    }
  }

  #markKind(): void {
    const { kind } = this.#options
    if (this.#kindIsKnown || kind === 'yjs' || this.#replica.isEmpty) return
    this.#kindIsKnown = true
    if (!kindsOf(this.#replica.doc).includes(kind)) this.#applyUnseen(kindMarker(kind))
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
