import type { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import { checkBytes, checkFunction, checkId, invalidArgument } from '../base/arguments.ts'
import { SdkError } from '../base/errors.ts'
import { MAX_EDIT_BYTES } from '../base/limits.ts'
import { randomId } from '../base/random-id.ts'
import { type DocumentKind, kindMismatch, kindsOfRoots } from '../replica/kinds.ts'
import { Replica } from '../replica/replica.ts'
import { decodeUpdate, ownCopy, toV1, type Update } from '../replica/update.ts'
import { checkYjs } from '../replica/yjs-internals.ts'
import { type DocumentEvent, type DocumentHost, DocumentView } from './document-view.ts'

/** What every kind of document offers. Edits and reads are synchronous. */
export interface CollaborativeDoc {
  readonly id: string
  /** A label for this copy. In a session it is the peer id. */
  readonly replicaId: string
  /** Resolves when the local copy is read, without waiting for the network. Earlier edits are kept. */
  readonly loaded: Promise<void>
  /** Edits through it are saved and sent like any other. */
  readonly ydoc: Y.Doc
  /** For editor bindings. It has the client id of `ydoc`. */
  readonly awareness: Awareness
  readonly canUndo: boolean
  readonly canRedo: boolean
  /** Hears of every change after its transaction. A listener that throws or edits harms nothing. */
  subscribe(listener: (event: DocumentEvent) => void): () => void
  /** Yjs updates that hold the local edits since the last call. */
  takePendingDeltas(): Uint8Array[]
  /** Takes deltas in any order, any number of times. Bad bytes throw `SerializationError` and change nothing. */
  applyRemote(delta: Uint8Array): void
  /** Takes in all of `other`, which must be of the same kind. Safe to repeat. */
  merge(other: this): void
  /** A copy that belongs to no session, and is safe to edit and merge back. */
  cloneState(): this
  /**
   * Makes `edits` one update and one undo step. If they throw, those made so far stay.
   * What `merge` and `applyRemote` bring in meanwhile shows when it ends.
   */
  transact(edits: () => void): void
  /**
   * Makes all edits one undo step until the result is called, however long that takes, as for a drag. They are
   * still saved and sent as they are made. Groups that overlap are one group.
   */
  beginUndoGroup(): () => void
  /** Undoes one's own last step, never a peer's. */
  undo(): void
  redo(): void
}

/** The part of a handle that is the same for every kind. */
export abstract class DocumentHandle implements CollaborativeDoc {
  readonly id: string
  readonly replicaId: string
  /** @internal */
  readonly view: DocumentView

  /** @internal */
  constructor(kind: DocumentKind, id: string, replicaId?: string, host?: DocumentHost) {
    checkYjs()
    checkId('id', id)
    if (replicaId !== undefined) checkId('replicaId', replicaId)
    this.id = id
    this.view = new DocumentView(id, kind, host)
    this.replicaId = replicaId ?? randomId(this.view.host.runtime)
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'CollaborativeDoc'
  }

  get loaded(): Promise<void> {
    return this.view.loaded
  }

  get ydoc(): Y.Doc {
    return this.view.ydoc
  }

  get awareness(): Awareness {
    return this.view.awareness
  }

  get canUndo(): boolean {
    return this.view.undoHistory.canUndo
  }

  get canRedo(): boolean {
    return this.view.undoHistory.canRedo
  }

  subscribe(listener: (event: DocumentEvent) => void): () => void {
    return this.view.events.subscribe(listener)
  }

  takePendingDeltas(): Uint8Array[] {
    const update = this.view.link.takeLocalEdits()
    return update ? [toV1(update)] : []
  }

  applyRemote(delta: Uint8Array): void {
    this.view.checkEditable()
    const update = checkDelta(delta)
    const roots = decodeUpdate(update).structs.flatMap((item) =>
      item instanceof Y.Item && typeof item.parent === 'string' ? [item.parent] : [],
    )
    const mismatch = kindMismatch(this.id, this.view.kind, kindsOfRoots(roots))
    if (mismatch) throw mismatch
    this.#take([update])
  }

  merge(other: this): void {
    this.view.checkEditable()
    if (!(other instanceof DocumentHandle)) throw invalidArgument('other', 'a document', other)
    const mismatch = kindMismatch(this.id, this.view.kind, [other.view.kind])
    if (mismatch) throw mismatch
    this.#take(other.view.state())
  }

  cloneState(): this {
    const { runtime, report } = this.view.host
    const Kind = this.constructor as new (id: string, replicaId: undefined, host: DocumentHost) => this
    const clone = new Kind(this.id, undefined, { runtime, report, readOnly: false })
    clone.view.attach(new Replica(report))
    clone.#take(this.view.state())
    return clone
  }

  transact(edits: () => void): void {
    this.view.checkEditable()
    checkFunction('edits', edits)
    this.view.edit(() => edits())
  }

  beginUndoGroup(): () => void {
    return this.view.undoHistory.beginGroup()
  }

  undo(): void {
    this.view.checkEditable()
    this.view.undoHistory.take('undo')
  }

  redo(): void {
    this.view.checkEditable()
    this.view.undoHistory.take('redo')
  }

  #take(updates: readonly Update[]): void {
    // The updates may build on edits of this tick.
    this.view.link.commit()
    for (const update of updates) this.view.link.replica.apply(update, 'app')
  }
}

/** A document of any layout, for use through `ydoc`. */
export class YDocHandle extends DocumentHandle {
  constructor(id: string, replicaId?: string, host?: DocumentHost) {
    super('yjs', id, replicaId, host)
  }
}

export function checkDelta(delta: unknown): Update {
  checkBytes('delta', delta)
  checkEditSize('delta', delta.length)
  return ownCopy({ encoding: 1, bytes: delta })
}

export function checkEditSize(name: string, bytes: number): void {
  if (bytes <= MAX_EDIT_BYTES) return
  throw new SdkError('LimitExceeded', `${name} has ${bytes} bytes, but one edit may have ${MAX_EDIT_BYTES}`)
}
