import type * as Y from 'yjs'
import { Emitter } from '../base/emitter.ts'
import { type ReportError, SdkError, wrapError } from '../base/errors.ts'
import { MAX_WAITING_BYTES } from '../base/limits.ts'
import { Changes } from './changes.ts'
import { plainPart } from './plain-update.ts'
import { type DecodedUpdate, decodeTrusted, decodeUpdate, ownCopy, type Update } from './update.ts'
import { WorkingCopy } from './working-copy.ts'
import { dropPendingUpdates, pendingUpdates, structsByClient } from './yjs-internals.ts'

/** `view`: edits through the open handle. `app`: deltas, merges, imports and seeds handed in locally. */
export type UpdateSource = 'view' | 'app' | 'peer' | 'storage'

export interface ReplicaChange {
  readonly source: UpdateSource
  /** The update as it came in. */
  readonly update: Update
  /** What the document gained. Empty if all of the update waits. */
  readonly changes: Changes
  /**
   * Updates were waiting for a missing one, before or after. Then `changes` and `update` may differ:
   * keep both in order to keep everything.
   */
  readonly waiting: boolean
  /** It came from `putFirst`: a stored copy must be read after this change, not before it. */
  readonly goesFirst?: boolean
}

/** An open document's `Y.Doc`, which saves the replica from having one of its own. */
export interface View {
  /** Hands in the view's edits. Then returns its `Y.Doc`, if that holds exactly what the replica does. */
  exactDoc(): Y.Doc | undefined
  /** Applies a sound update to that `Y.Doc`. `onApplied` is called before any code of the app's. */
  take(update: Update, onApplied: (changes: Changes) => void): void
  /** Reports it, and stops counting as saved, if the view shows other content than the working copy has. */
  compareWith(copy: Y.Doc): void
}

/** The history is replaced by one update when it grows past these, which bounds memory and rebuilds. */
const MAX_HISTORY_UPDATES = 4096
const HISTORY_SLACK_BYTES = 1024 * 1024
/** A working copy costs a pass over the whole document, so it is kept for this many updates after its last use. */
const UPDATES_UNTIL_COPY_IS_DROPPED = 256

/**
 * A document's history, as encoded updates: what hashes, sync and storage go by. An update is taken whole or
 * not at all.
 *
 * Reading it takes a `Y.Doc`. While the document is open, that is usually the view's. A working copy is built when
 * there is no view, when the view differs, or when an update must be tried first, since Yjs has no rollback.
 */
export class Replica {
  readonly #events: Emitter<ReplicaChange>
  readonly #report: ReportError
  #history: Update[] = []
  #historyBytes = 0
  #copy: WorkingCopy | undefined
  #updatesSinceCopyWasNeeded = 0
  #view: View | undefined
  #wasViewed = false
  /** Set while the history is preloaded, and no `Y.Doc` has taken it yet. */
  #onBadPreload: (() => void) | undefined

  /** `onChange` is for the replica's owner. It hears of each change before the subscribers, which are views. */
  constructor(report: ReportError, onChange?: (change: ReplicaChange) => void) {
    this.#report = report
    this.#events = new Emitter(report)
    if (onChange) this.#events.subscribe(onChange)
  }

  /** For reading only, within one synchronous step. Encode from it only with `Changes`, which omits deleted content. */
  get doc(): Y.Doc {
    return this.#copy?.doc ?? this.#view?.exactDoc() ?? this.#neededCopy().doc
  }

  get isEmpty(): boolean {
    return this.#copy ? structsByClient(this.#copy.doc).size === 0 : this.#history.length === 0
  }

  get isPreloaded(): boolean {
    return this.#onBadPreload !== undefined
  }

  /** Some update arrived before one that it depends on. */
  get isWaiting(): boolean {
    return this.waitingBytes > 0
  }

  get waitingBytes(): number {
    return this.#copy?.waitingBytes ?? 0
  }

  subscribe(listener: (change: ReplicaChange) => void): () => void {
    this.#wasViewed = true
    return this.#events.subscribe(listener)
  }

  /** Reads from `view`, which has been shown the whole history, until the result is called. */
  readFrom(view: View): () => void {
    this.#view = view
    this.#onBadPreload = undefined
    this.#dropCopyIfSpare()
    return () => {
      if (this.#view === view) this.#view = undefined
    }
  }

  /** Takes in the view's latest edits now. Reading `doc` may do so too, which is late for a caller that counts changes. */
  catchUp(): void {
    this.#view?.exactDoc()
  }

  /** Peers compare their replicas, which says nothing of a view unless that is compared with its replica too. */
  checkView(): void {
    if (this.#copy) this.#view?.compareWith(this.#copy.doc)
  }

  /** Records an edit that `view` has made, without applying it a second time where that can be avoided. */
  record(view: View, update: Update, changes: Changes): void {
    if (this.#copy || this.#view !== view) this.applyToCopy(update)
    else {
      this.#remember(update)
      this.#announce({ source: 'view', update, changes, waiting: false })
    }
  }

  /** Records an update of a view's without reading from any view. */
  applyToCopy(update: Update): void {
    this.#tryAndRecord(update, 'view', undefined)
  }

  /**
   * Returns whether the update added anything. Throws `SerializationError` or `LimitExceeded`, and has
   * then changed nothing.
   */
  apply(input: Update, source: UpdateSource): boolean {
    const update = source === 'view' ? input : ownCopy(input)
    const decoded = source === 'view' || source === 'storage' ? undefined : decodeUpdate(update)
    const view = this.#view
    const doc = this.isWaiting ? undefined : view?.exactDoc()
    const plain = doc && plainPart(doc, update, decoded ?? decodeTrusted(update))
    if (view && doc && plain && !this.#copy) return this.#applyToView(view, doc, plain, source)
    if (!plain) this.#neededCopy()
    return this.#tryAndRecord(update, source, decoded)
  }

  /**
   * Merges sound updates as if they had come before all that is here. So where both have an edit of the same
   * name, theirs stays. Throws `SerializationError`, and has then changed nothing.
   */
  putFirst(updates: readonly Update[]): void {
    const merged = new Replica(this.#report)
    for (const update of [...updates, ...this.state()]) merged.apply(update, 'storage')
    this.#view = undefined
    this.#copy = merged.#copy
    this.#condenseHistory()
    const [update] = this.#history as [Update]
    const changes = Changes.everything(this.doc)
    this.#events.emit({ source: 'app', update, changes, waiting: this.isWaiting, goesFirst: true })
  }

  /**
   * Starts from stored updates that leave nothing waiting, without applying them, so that a view can be the only
   * one that does. If a working copy fails on them, the replica is empty again and `onBad` is called. It fires no
   * event, and so returns false unless the replica is empty and no view has subscribed.
   */
  preload(updates: readonly Update[], onBad: () => void): boolean {
    if (this.#history.length > 0 || this.#wasViewed) return false
    this.#history = [...updates]
    this.#historyBytes = updates.reduce((sum, { bytes }) => sum + bytes.length, 0)
    this.#copy = undefined
    this.#onBadPreload = onBad
    return true
  }

  /** Tries the preloaded history on a working copy, unless a view has shown it. */
  checkPreloaded(): void {
    if (this.isPreloaded) this.#neededCopy()
  }

  /** The whole document without deleted content, followed by whatever waits. */
  state(): Update[] {
    const { doc } = this
    return [Changes.everything(doc).encode(doc), ...this.waitingUpdates()]
  }

  /** Updates that add up to the integrated state, cheaper than encoding it. May hold deleted content. */
  history(): readonly Update[] {
    return this.isWaiting ? this.state().slice(0, 1) : this.#history
  }

  waitingUpdates(): Update[] {
    return this.#copy?.waitingUpdates() ?? []
  }

  #applyToView(view: View, doc: Y.Doc, update: Update, source: UpdateSource): boolean {
    let changes = new Changes()
    let waiting = false
    view.take(update, (applied) => {
      changes = applied
      // Only edits that depend on each other in a circle get this far and still wait.
      waiting = pendingUpdates(doc).length > 0
      dropPendingUpdates(doc)
      if (!changes.isEmpty || waiting) this.#remember(update)
      if (waiting) this.#neededCopy()
    })
    if (changes.isEmpty && !waiting) return false
    this.#announce({ source, update, changes, waiting })
    return true
  }

  #tryAndRecord(update: Update, source: UpdateSource, untrusted: DecodedUpdate | undefined): boolean {
    const copy = this.#copy ?? this.#neededCopy()
    const waitingBefore = copy.waitingBytes
    const isTooMuch = waitingBefore + update.bytes.length > MAX_WAITING_BYTES
    if (untrusted && isTooMuch && copy.shouldPark(update, untrusted)) throw tooMuchWaits()
    const changes = this.#tryOnCopy(copy, update, untrusted)
    const waitingAfter = this.waitingBytes
    if (untrusted && waitingAfter > Math.max(waitingBefore, MAX_WAITING_BYTES)) {
      this.#rebuild()
      throw tooMuchWaits()
    }
    const waiting = waitingBefore > 0 || waitingAfter > 0
    if (changes.isEmpty && !waiting) return false
    this.#remember(update)
    this.#announce({ source, update, changes, waiting })
    return !changes.isEmpty || waitingAfter !== waitingBefore
  }

  #tryOnCopy(copy: WorkingCopy, update: Update, decoded: DecodedUpdate | undefined): Changes {
    const wasWaiting = copy.waitingBytes > 0
    try {
      return copy.take(update, decoded)
    } catch (cause) {
      const rebuilt = this.#rebuild()
      const changes = wasWaiting ? this.#tryWithoutWaiting(rebuilt, update) : undefined
      if (!changes) throw wrapError('SerializationError', 'A Yjs update could not be applied', cause)
      this.#report(
        wrapError('SerializationError', 'Dropped waiting updates that could not be applied', cause),
      )
      return changes
    }
  }

  /** A bad update that was waiting must not block the good one that releases it. */
  #tryWithoutWaiting(copy: WorkingCopy, update: Update): Changes | undefined {
    copy.dropWaiting()
    try {
      const changes = copy.take(update)
      this.#condenseHistory()
      return changes
    } catch {
      // The update itself is bad, and the caller reports its first failure.
      this.#rebuild()
      return undefined
    }
  }

  #neededCopy(): WorkingCopy {
    this.#updatesSinceCopyWasNeeded = 0
    const onBad = this.#onBadPreload
    this.#onBadPreload = undefined
    try {
      return this.#copy ?? this.#rebuild()
    } catch (cause) {
      if (!onBad) throw wrapError('SerializationError', "A document's history could not be applied", cause)
      // The store applies the records again one by one, and reports the one that fails.
      this.#history = []
      this.#historyBytes = 0
      const empty = this.#rebuild()
      onBad()
      return empty
    }
  }

  #rebuild(): WorkingCopy {
    this.#copy = new WorkingCopy(this.#history)
    return this.#copy
  }

  #dropCopyIfSpare(): void {
    this.#updatesSinceCopyWasNeeded = 0
    if (this.#copy && this.#view?.exactDoc() && !this.isWaiting) this.#copy = undefined
  }

  #remember(update: Update): void {
    this.#history.push(update)
    this.#historyBytes += update.bytes.length
  }

  #announce(change: ReplicaChange): void {
    this.#events.emit(change)
    // The copy can be dropped only after the event, since that is what shows the change in the view.
    if (++this.#updatesSinceCopyWasNeeded >= UPDATES_UNTIL_COPY_IS_DROPPED) this.#dropCopyIfSpare()
    const maxBytes = 3 * (this.#history[0]?.bytes.length ?? 0) + HISTORY_SLACK_BYTES
    if (this.#history.length > MAX_HISTORY_UPDATES || this.#historyBytes > maxBytes) this.#condenseHistory()
  }

  #condenseHistory(): void {
    this.#history = this.state()
    this.#historyBytes = this.#history[0]?.bytes.length ?? 0
  }
}

function tooMuchWaits(): SdkError {
  return new SdkError('LimitExceeded', `Over ${MAX_WAITING_BYTES} bytes of updates wait for a missing one`)
}
