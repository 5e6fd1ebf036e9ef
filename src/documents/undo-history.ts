import type * as Y from 'yjs'
import { SdkError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import { type SharedType, unfinishedTransactions } from '../replica/yjs-internals.ts'
import { ItemSteps } from './undo/item-steps.ts'

/** Keystrokes closer together than this are undone as one step. */
const TYPING_PAUSE_MS = 500
/** Nobody wants a page of steady typing undone at once. */
const MAX_KEYSTROKES_IN_STEP = 64
export const MAX_UNDO_STEPS = 200
/** The largest step doesn't count, so that a huge deletion can still be undone after the next keystroke. */
export const MAX_UNDO_BYTES = 16 * 2 ** 20

export type UndoStep = 'undo' | 'redo'

/**
 * How a kind of document records its edits and takes them back; `Step` is whatever it needs for that.
 * `UndoHistory` does the rest: it groups edits, keeps both stacks, and bounds them.
 *
 * Undo and redo are one operation. `revert` makes an ordinary edit, `capture` records that edit like any other,
 * and the result goes on the opposite stack. So a redo is the `revert` of what an undo did.
 */
export interface UndoSteps<Step> {
  /**
   * Records one of this user's transactions, just after its function has run and before any observer. Peers'
   * transactions, `initial` and edits made as `'ignored'` never come here. It must not edit or throw.
   *
   * Yjs discards the content of deleted items once the observers have run, so copy what `revert` will need. Never
   * set an item's `keep` or `redone`, which belong to the app's own `Y.UndoManager`. To record intent instead of
   * items, leave a note in `transaction.meta` while editing, and pick it up here.
   *
   * @param open The step that this transaction continues, as in an undo group. It may be changed in place.
   * @returns The step with this transaction in it, or `open` if the transaction has nothing for this kind.
   */
  capture(transaction: Y.Transaction, open: Step | undefined): Step | undefined
  /**
   * Takes `step` back by editing the document, inside the running `transaction`. Peers may have edited since, and
   * their edits must stay. A step is reverted at most once, after all later steps on its stack.
   *
   * @returns False to have the next step tried as well. It must then have edited nothing.
   */
  revert(step: Step, transaction: Y.Transaction, direction: UndoStep): boolean
  /** About how many bytes of memory `step` holds. It is asked after every `capture`, so keep a running total. */
  bytesOf(step: Step): number
  /** Called once when `step` leaves the history: reverted, too old, or cleared. It must not edit. */
  release?(step: Step): void
}

/** What one `undo()` takes back: a step from each recorder, at that recorder's index. */
interface Entry {
  readonly steps: unknown[]
  bytes: number
}

/** Stands on the redo stack for an undo that found nothing to take back, so that undo and then redo change nothing. */
const NOTHING: Entry = { steps: [], bytes: 0 }

/** Undo and redo of a view's own edits, grouped by the runtime's clock and by `beginGroup`. */
export class UndoHistory {
  /** Hears of each `undo()` and `redo()` before it runs. */
  beforeStep: (direction: UndoStep) => void = () => {}
  readonly #doc: Y.Doc
  readonly #runtime: Runtime
  readonly #items = new ItemSteps()
  readonly #recorders: UndoSteps<unknown>[] = [this.#items]
  readonly #stacks: Record<UndoStep, Entry[]> = { undo: [], redo: [] }
  /** The entry that the next edit may join. */
  #open: Entry | undefined
  #reverting: { transaction: Y.Transaction; onto: Entry[] } | undefined
  #group: { holders: number } | undefined
  #lastKeystrokeAt = -Infinity
  #keystrokes = 0

  constructor(doc: Y.Doc, runtime: Runtime) {
    this.#doc = doc
    this.#runtime = runtime
  }

  get canUndo(): boolean {
    return this.#stacks.undo.length > 0
  }

  get canRedo(): boolean {
    return this.#stacks.redo.length > 0
  }

  /** The same object for as long as an undo group lasts. A kind that makes early edits again regroups them by it. */
  get group(): object | undefined {
    return this.#group
  }

  /**
   * Leaves the edits inside the root type `root` to `steps`. Call it before the first edit. What the app does to
   * its other roots is still undone item by item, in the same step.
   */
  use<Step>(root: SharedType, steps: UndoSteps<Step>): void {
    this.#items.leaveOut(root)
    this.#recorders.push(steps)
  }

  /** Edits are one step until the result is called. Groups that overlap are one group. */
  beginGroup(): () => void {
    if (!this.#group) this.#endStep()
    this.#group ??= { holders: 0 }
    const group = this.#group
    group.holders++
    let isEnded = false
    const end = (): void => {
      if (--group.holders > 0) return
      this.#group = undefined
      this.#endStep()
    }
    return () => {
      if (isEnded) return
      isEnded = true
      // An unfinished transaction has yet to be recorded, and belongs to the group.
      if (unfinishedTransactions(this.#doc).length > 0) this.#doc.once('afterAllTransactions', end)
      else end()
    }
  }

  /** Takes in a transaction of this user's that changed something, before its observers run. */
  record(transaction: Y.Transaction, isKeystroke: boolean): void {
    const reverting = this.#reverting
    // What the app's observers do in answer to an undo is part of that undo.
    if (reverting && reverting.transaction === unfinishedTransactions(this.#doc)[0]) {
      this.#capture(transaction, reverting.onto)
      return
    }
    if (reverting) this.#endReverting()
    if (!this.#group) this.#endStepUnlessTyping(isKeystroke)
    this.#capture(transaction, this.#stacks.undo)
    this.#release(this.#stacks.redo.splice(0))
    this.#trim()
  }

  take(direction: UndoStep): void {
    // It would be recorded as a new edit, together with the rest of that transaction.
    if (unfinishedTransactions(this.#doc).length > 0) {
      throw new SdkError('InvalidArgument', `${direction}() can't run inside a transaction or a Yjs observer`)
    }
    this.beforeStep(direction)
    const from = this.#stacks[direction]
    const onto = this.#stacks[direction === 'undo' ? 'redo' : 'undo']
    if (from.length === 0) return
    this.#endStep()
    const waiting = onto.length
    try {
      this.#doc.transact((transaction) => {
        this.#reverting = { transaction, onto }
        for (let entry = from.pop(); entry; entry = from.pop()) {
          if (entry === NOTHING || this.#revert(entry, transaction, direction)) return
        }
      }, this)
      // A subscriber that edited or redid meanwhile has ended `#reverting`.
      const didNothing = this.#reverting !== undefined && onto.length === waiting
      if (direction === 'undo' && waiting > 0 && didNothing) onto.push(NOTHING)
    } finally {
      if (this.#reverting) this.#endReverting()
    }
  }

  /** Forgets every step. An undo group stays open. */
  clear(): void {
    this.#endStep()
    this.#release([...this.#stacks.undo.splice(0), ...this.#stacks.redo.splice(0)])
  }

  #capture(transaction: Y.Transaction, stack: Entry[]): void {
    const entry = this.#open ?? { steps: [], bytes: 0 }
    entry.bytes = 0
    this.#recorders.forEach((recorder, index) => {
      const step = recorder.capture(transaction, entry.steps[index])
      entry.steps[index] = step
      if (step !== undefined) entry.bytes += recorder.bytesOf(step)
    })
    if (this.#open || entry.steps.every((step) => step === undefined)) return
    this.#open = entry
    stack.push(entry)
  }

  #revert(entry: Entry, transaction: Y.Transaction, direction: UndoStep): boolean {
    try {
      return entry.steps
        .map(
          (step, index) => step !== undefined && this.#recorders[index]?.revert(step, transaction, direction),
        )
        .includes(true)
    } finally {
      this.#release([entry])
    }
  }

  /** Only new edits trim, so whatever can be undone can also be redone. */
  #trim(): void {
    const { undo } = this.#stacks
    let [kept, bytes, largest] = [0, 0, 0]
    for (; kept < Math.min(undo.length, MAX_UNDO_STEPS); kept++) {
      const entry = undo[undo.length - 1 - kept] as Entry
      bytes += entry.bytes
      largest = Math.max(largest, entry.bytes)
      if (bytes - largest > MAX_UNDO_BYTES) break
    }
    if (kept < undo.length) this.#release(undo.splice(0, undo.length - kept))
  }

  #release(entries: readonly Entry[]): void {
    for (const { steps } of entries) {
      steps.forEach((step, index) => {
        if (step !== undefined) this.#recorders[index]?.release?.(step)
      })
    }
  }

  #endStepUnlessTyping(isKeystroke: boolean): void {
    const now = this.#runtime.now()
    const continues =
      isKeystroke &&
      now - this.#lastKeystrokeAt < TYPING_PAUSE_MS &&
      this.#keystrokes < MAX_KEYSTROKES_IN_STEP
    if (!continues) this.#endStep()
    this.#keystrokes++
    this.#lastKeystrokeAt = isKeystroke ? now : -Infinity
  }

  #endReverting(): void {
    this.#reverting = undefined
    this.#endStep()
  }

  #endStep(): void {
    this.#open = undefined
    this.#keystrokes = 0
  }
}
