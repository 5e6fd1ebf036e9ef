import { MAX_LIVE_MESSAGE_BYTES } from '../base/limits.ts'
import { RateLimit } from '../base/rate-limit.ts'
import { Timer } from '../base/runtime.ts'
import { Changes } from '../replica/changes.ts'
import { historyMarks } from '../replica/kept-history.ts'
import type { ReplicaChange } from '../replica/replica.ts'
import type { Update } from '../replica/update.ts'
import type { DocumentLease } from '../storage/document-store.ts'
import type { SyncContext } from './context.ts'
import { type DocumentItem, encodeLiveUpdates } from './items.ts'

/** More than this is left to a repair, which has flow control and progress and holds up no keystroke. */
export const MAX_LIVE_BYTES = 64 * 1024
const MAX_LIVE_DOCUMENTS = 256
/** No person types faster. A program that does has its edits sent in batches. */
const LIVE_RATE = { burst: 200, perSecond: 100 }
const BATCH_MS = 10

export interface LiveSenderOwner {
  broadcast(payload: Uint8Array): void
  /** There were changes too large to send live. */
  onNews(): void
}

interface Unsent {
  readonly lease: DocumentLease
  readonly edits: ReplicaChange[]
}

/** Sends local edits as they are made. Those of one tick travel as one message. */
export class LiveSender {
  readonly #context: SyncContext
  readonly #owner: LiveSenderOwner
  readonly #rate: RateLimit
  readonly #timer: Timer
  /** A deleted document has no entry but its id. */
  readonly #unsent = new Map<string, Unsent | undefined>()
  #unsentBytes = 0
  #isDue = false

  constructor(context: SyncContext, owner: LiveSenderOwner) {
    this.#context = context
    this.#owner = owner
    this.#rate = new RateLimit(context.runtime, LIVE_RATE)
    this.#timer = new Timer(context.runtime)
  }

  addEdit(id: string, change: ReplicaChange): void {
    this.#unsentBytes += change.update.bytes.length
    if (!this.#isOverflowing) {
      const unsent = this.#unsent.get(id) ?? { lease: this.#context.store.lease(id), edits: [] }
      unsent.edits.push(change)
      this.#unsent.set(id, unsent)
    }
    this.#schedule()
  }

  addDeletion(id: string): void {
    this.#unsent.get(id)?.lease.release()
    this.#unsent.set(id, undefined)
    this.#schedule()
  }

  readonly flush = (): void => {
    if (!this.#isDue) return
    this.#isDue = false
    this.#timer.stop()
    // Reading a document can hand in further edits, which belong to the next message.
    const [taken, isOverflowing] = [[...this.#unsent], this.#isOverflowing]
    this.#unsent.clear()
    this.#unsentBytes = 0
    const documents = isOverflowing ? undefined : taken.map(([id, it]) => [id, toItem(it)] as const)
    for (const [, unsent] of taken) unsent?.lease.release()
    const payload = documents && encodeLiveUpdates(documents)
    if (payload && payload.length <= MAX_LIVE_MESSAGE_BYTES) this.#owner.broadcast(payload)
    else this.#owner.onNews()
  }

  get #isOverflowing(): boolean {
    return this.#unsentBytes > MAX_LIVE_BYTES || this.#unsent.size > MAX_LIVE_DOCUMENTS
  }

  #schedule(): void {
    if (this.#isDue) return
    this.#isDue = true
    if (this.#rate.take()) queueMicrotask(this.flush)
    else this.#timer.start(BATCH_MS, this.flush)
  }
}

function toItem(unsent: Unsent | undefined): DocumentItem {
  if (!unsent) return { type: 'deleted' }
  const merged = new Changes()
  const updates: Update[] = []
  if (unsent.edits.some(({ changes }) => changes.hasDeletions))
    for (const { id } of historyMarks(unsent.lease.replica.doc)) merged.addItems(id.client, id.clock)
  for (const { update, changes, waiting } of unsent.edits) {
    if (waiting || unsent.edits.length === 1) updates.push(update)
    else merged.add(changes)
  }
  return {
    type: 'updates',
    updates: merged.isEmpty ? updates : [merged.encode(unsent.lease.replica.doc), ...updates],
  }
}
