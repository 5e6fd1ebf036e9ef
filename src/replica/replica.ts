import * as Y from 'yjs'
import { Emitter } from '../base/emitter.ts'
import { type ReportError, SdkError, wrapError } from '../base/errors.ts'
import { MAX_WAITING_BYTES } from '../base/limits.ts'
import { Changes } from './changes.ts'
import { keepsHistory } from './kept-history.ts'
import {
  applyUpdate,
  type DecodedUpdate,
  decodeTrusted,
  decodeUpdate,
  mergeUpdates,
  ownCopy,
  type Update,
} from './update.ts'
import { clockOf, dropPendingUpdates, pendingUpdates, structsByClient } from './yjs-internals.ts'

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

/** The history is replaced by one update when it grows past these, which bounds memory and rebuilds. */
const MAX_HISTORY_UPDATES = 4096
const HISTORY_SLACK_BYTES = 1024 * 1024
/** An update is parked only while this many times its size waits. A larger one is merged, which drops repeats. */
const PARKING_RATIO = 8

/**
 * The copy of a document that hashes, sync and storage use. No observer, undo manager or app code is near
 * it. An update is taken whole or not at all: Yjs has no rollback, so a failure rebuilds it from its history.
 */
export class Replica {
  readonly #events: Emitter<ReplicaChange>
  readonly #report: ReportError
  #doc = emptyDoc()
  #history: Update[] = []
  #historyBytes = 0
  /** Updates of which nothing can apply yet. Yjs would re-encode all that waits for each of them. */
  #parked: Update[] = []
  #parkedBytes = 0
  #wasViewed = false
  /** Set while the history is preloaded, and not yet integrated. */
  #onBadPreload: (() => void) | undefined

  /** `onChange` is for the replica's owner. It hears of each change before the subscribers, which are views. */
  constructor(report: ReportError, onChange?: (change: ReplicaChange) => void) {
    this.#report = report
    this.#events = new Emitter(report)
    if (onChange) this.#events.subscribe(onChange)
  }

  /** For reading only, and replaced by a rebuild: don't keep it. */
  get doc(): Y.Doc {
    this.integratePreloaded()
    return this.#doc
  }

  get isEmpty(): boolean {
    return !this.#onBadPreload && structsByClient(this.#doc).size === 0
  }

  get isPreloaded(): boolean {
    return this.#onBadPreload !== undefined
  }

  /** Some update arrived before one that it depends on. */
  get isWaiting(): boolean {
    return this.waitingBytes > 0
  }

  get waitingBytes(): number {
    return pendingUpdates(this.#doc).reduce((sum, { bytes }) => sum + bytes.length, this.#parkedBytes)
  }

  subscribe(listener: (change: ReplicaChange) => void): () => void {
    this.#wasViewed = true
    return this.#events.subscribe(listener)
  }

  /**
   * Returns whether the update added anything. Throws `SerializationError` or `LimitExceeded`, and has
   * then changed nothing.
   */
  apply(input: Update, source: UpdateSource): boolean {
    this.integratePreloaded()
    const update = source === 'view' ? input : ownCopy(input)
    const trusted = source === 'view' || source === 'storage'
    const wasWaiting = this.isWaiting
    const decoded = trusted ? undefined : decodeUpdate(update)
    const waitingBefore = this.waitingBytes
    const isParked = this.#shouldPark(update, decoded)
    if (isParked && !trusted && waitingBefore + update.bytes.length > MAX_WAITING_BYTES) throw tooMuchWaits()

    let changes = new Changes()
    if (isParked) this.#park(update)
    else changes = this.#integrateOrRebuild(update)

    const waitingAfter = this.waitingBytes
    if (!trusted && waitingAfter > Math.max(waitingBefore, MAX_WAITING_BYTES)) {
      this.#rebuild()
      throw tooMuchWaits()
    }
    if (changes.isEmpty && !wasWaiting && waitingAfter === 0) return false
    this.#remember(update)
    this.#events.emit({ source, update, changes, waiting: wasWaiting || waitingAfter > 0 })
    return !changes.isEmpty || waitingAfter !== waitingBefore
  }

  /**
   * Merges sound updates as if they had come before all that is here. So where both have an edit of the same
   * name, theirs stays. Throws `SerializationError`, and has then changed nothing.
   */
  putFirst(updates: readonly Update[]): void {
    const merged = new Replica(this.#report)
    for (const update of [...updates, ...this.state()]) merged.apply(update, 'storage')
    this.#history = merged.state()
    this.#rebuild()
    this.#condenseHistory()
    const [update] = this.#history as [Update]
    const changes = Changes.everything(this.#doc)
    this.#events.emit({ source: 'app', update, changes, waiting: this.isWaiting, goesFirst: true })
  }

  /**
   * Starts from stored updates that leave nothing waiting, and integrates them only on first need, so that a
   * view can show `history()` sooner. If they then fail, the replica is empty again and `onBad` is called.
   * It fires no event, and so returns false unless the replica is empty and no view has subscribed.
   */
  preload(updates: readonly Update[], onBad: () => void): boolean {
    if (this.#history.length > 0 || this.#wasViewed) return false
    this.#history = [...updates]
    this.#historyBytes = updates.reduce((sum, { bytes }) => sum + bytes.length, 0)
    this.#onBadPreload = onBad
    return true
  }

  integratePreloaded(): void {
    const onBad = this.#onBadPreload
    if (!onBad) return
    this.#onBadPreload = undefined
    try {
      this.#rebuild()
    } catch {
      // The store applies them again one by one, and reports the one that fails.
      this.#history = []
      this.#historyBytes = 0
      this.#rebuild()
      onBad()
    }
  }

  /** The whole document without deleted content, followed by whatever waits. */
  state(): Update[] {
    return [Changes.everything(this.doc).encode(this.#doc), ...this.waitingUpdates()]
  }

  /** Updates that add up to the integrated state, cheaper than encoding it. May hold deleted content. */
  history(): readonly Update[] {
    return this.isWaiting ? this.state().slice(0, 1) : this.#history
  }

  waitingUpdates(): Update[] {
    const parts = [...pendingUpdates(this.#doc), ...this.#parked]
    return parts.length > 0 ? [mergeUpdates(parts)] : []
  }

  #shouldPark(update: Update, decoded?: DecodedUpdate): boolean {
    if (PARKING_RATIO * update.bytes.length >= this.waitingBytes) return false
    const { structs, ds } = decoded ?? decodeTrusted(update)
    const stateOf = (client: number): number => clockOf(this.#doc, client)
    return (
      structs.length + ds.clients.size > 0 &&
      structs.every(({ id }) => id.clock > stateOf(id.client)) &&
      [...ds.clients].every(([client, ranges]) => ranges.every(({ clock }) => clock >= stateOf(client)))
    )
  }

  #park(update: Update): void {
    this.#parked.push(update)
    this.#parkedBytes += update.bytes.length
  }

  #unpark(): Update[] {
    this.#parkedBytes = 0
    return this.#parked.splice(0)
  }

  #integrateOrRebuild(update: Update): Changes {
    const wasWaiting = this.isWaiting
    try {
      return this.#integrate(update)
    } catch (cause) {
      this.#rebuild()
      const changes = wasWaiting ? this.#integrateWithoutWaiting(update) : undefined
      if (!changes) throw wrapError('SerializationError', 'A Yjs update could not be applied', cause)
      this.#report(
        wrapError('SerializationError', 'Dropped waiting updates that could not be applied', cause),
      )
      return changes
    }
  }

  /** A bad update that was waiting must not block the good one that releases it. */
  #integrateWithoutWaiting(update: Update): Changes | undefined {
    dropPendingUpdates(this.#doc)
    this.#unpark()
    try {
      const changes = this.#integrate(update)
      this.#condenseHistory()
      return changes
    } catch {
      // The update itself is bad, and the caller reports its first failure.
      this.#rebuild()
      return undefined
    }
  }

  #integrate(update: Update): Changes {
    const parked = this.#unpark()
    const transaction = this.#doc.transact((transaction) => {
      applyUpdate(this.#doc, update)
      if (parked.length > 0) applyUpdate(this.#doc, mergeUpdates(parked))
      // After a remote transaction Yjs tidies formatting by deleting: an edit that nobody made.
      transaction.local = true
      return transaction
    })
    const changes = new Changes()
    changes.addTransaction(transaction)
    return changes
  }

  #rebuild(): void {
    this.#doc = emptyDoc()
    this.#unpark()
    for (const update of this.#history) {
      if (this.#shouldPark(update)) this.#park(update)
      else this.#integrate(update)
    }
  }

  #remember(update: Update): void {
    this.#history.push(update)
    this.#historyBytes += update.bytes.length
    const baseBytes = this.#history[0]?.bytes.length ?? 0
    if (
      this.#history.length > MAX_HISTORY_UPDATES ||
      this.#historyBytes > 3 * baseBytes + HISTORY_SLACK_BYTES
    ) {
      this.#condenseHistory()
    }
  }

  #condenseHistory(): void {
    this.#history = this.state()
    this.#historyBytes = this.#history[0]?.bytes.length ?? 0
  }
}

function tooMuchWaits(): SdkError {
  return new SdkError('LimitExceeded', `Over ${MAX_WAITING_BYTES} bytes of updates wait for a missing one`)
}

function emptyDoc(): Y.Doc {
  const doc: Y.Doc = new Y.Doc({ guid: 'replica', gcFilter: () => !keepsHistory(doc) })
  return doc
}
