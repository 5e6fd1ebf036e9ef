import * as Y from 'yjs'
import { SdkError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import { collectGarbage, structsBetween, unfinishedTransactions } from '../replica/yjs-internals.ts'

/** Keystrokes closer together than this are undone as one step. */
const TYPING_PAUSE_MS = 500
/** Each merge into a step costs time in the step's size, and nobody wants a page undone at once. */
const MAX_KEYSTROKES_IN_STEP = 64
/** Steps keep deleted content alive, so their number bounds memory. */
export const MAX_UNDO_STEPS = 200

/** The app's editors may use any origin, so what counts as one's own is decided by transaction. */
class EveryOrigin extends Set<unknown> {
  override has(): boolean {
    return true
  }
}

export type UndoStep = 'undo' | 'redo'

/** Undo and redo of a view's own edits, grouped by the runtime's clock. */
export class UndoHistory {
  /** A kind sets this to keep an item that peers' edits depend on when its creation is undone. */
  spares: (item: Y.Item) => boolean = () => false
  beforeStep: (step: UndoStep) => void = () => {}
  readonly #doc: Y.Doc
  readonly #runtime: Runtime
  readonly #manager: Y.UndoManager
  #lastKeystrokeAt = -Infinity
  #keystrokes = 0

  /** `classify` is asked about each transaction; `keystroke`s in quick succession share a step. */
  constructor(
    doc: Y.Doc,
    runtime: Runtime,
    classify: (transaction: Y.Transaction) => 'keystroke' | 'step' | 'ignored',
  ) {
    this.#doc = doc
    this.#runtime = runtime
    this.#manager = new Y.UndoManager(doc, {
      captureTimeout: Infinity,
      deleteFilter: (item) => !this.spares(item),
      trackedOrigins: new EveryOrigin(),
      captureTransaction: (transaction) => {
        const kind = classify(transaction)
        if (kind !== 'ignored') this.#group(kind === 'keystroke')
        return kind !== 'ignored'
      },
    })
  }

  get canUndo(): boolean {
    return this.#manager.canUndo()
  }

  get canRedo(): boolean {
    return this.#manager.canRedo()
  }

  take(step: UndoStep): void {
    // Yjs would record it as a new edit, since it files a step only when the outer transaction ends.
    if (unfinishedTransactions(this.#doc).length > 0) {
      throw new SdkError('InvalidArgument', `${step}() can't run inside a transaction or a Yjs observer`)
    }
    this.beforeStep(step)
    this.#manager[step]()
    this.#manager.stopCapturing()
  }

  clear(): void {
    this.#manager.clear()
  }

  /** Forgets the oldest steps and frees what they kept. Call it outside any transaction. */
  trim(): void {
    const { undoStack } = this.#manager
    if (undoStack.length <= MAX_UNDO_STEPS) return
    for (const { deletions } of undoStack.splice(0, undoStack.length - MAX_UNDO_STEPS)) {
      for (const [client, ranges] of deletions.clients) {
        for (const { clock, len } of ranges) {
          for (const item of structsBetween(this.#doc, client, clock, clock + len)) {
            // Yjs may have joined it with a neighbour that a newer step still needs.
            const isInside = item.id.clock >= clock && item.id.clock + item.length <= clock + len
            if (item instanceof Y.Item && isInside) item.keep = false
          }
        }
      }
      collectGarbage(this.#doc, deletions)
    }
  }

  close(): void {
    this.#manager.destroy()
    this.#manager.undoStack = []
    this.#manager.redoStack = []
  }

  #group(isKeystroke: boolean): void {
    const now = this.#runtime.now()
    const continues =
      isKeystroke &&
      now - this.#lastKeystrokeAt < TYPING_PAUSE_MS &&
      this.#keystrokes < MAX_KEYSTROKES_IN_STEP
    if (!continues) this.#manager.stopCapturing()
    this.#keystrokes = continues ? this.#keystrokes + 1 : 1
    this.#lastKeystrokeAt = isKeystroke ? now : -Infinity
  }
}
