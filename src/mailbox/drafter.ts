import { quote, type SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { inParallel } from '../storage/pacer.ts'
import { PARALLEL_CALLS } from '../storage/store-context.ts'
import type { Backlog } from './backlog.ts'
import type { LinkContext } from './context.ts'
import { Coverage } from './coverage.ts'
import { Draft } from './draft.ts'
import { type KnownRecord, partsByDocument } from './ledger.ts'
import { LocalCopy, withCopy } from './local-copy.ts'
import { type Effort, planMerge, reweigh, wasteOf } from './merge-plan.ts'

/** Beside an upload this large, it costs little to see at once how much it made needless. */
const WEIGH_AT_ONCE_BYTES = 16 * 1024
/** Smaller parts lose their deleted content soon enough, when they are merged for being small. */
const MIN_WEIGHED_BYTES = 512
/** What a merge may add to a write of new edits, beyond the room that it frees. */
const RIDER_BYTES = 16 * 1024
/** Each attempt that fails rules out the records that were in its way. */
const MERGE_ATTEMPTS = 3

export interface BatchLimit {
  readonly bytes: number
  readonly documents: number
}

/** Compares documents with the ledger, and puts what the mailbox lacks into drafts. */
export class Drafter {
  readonly #context: LinkContext
  readonly #backlog: Backlog
  readonly #onCopy: (copy: LocalCopy) => void
  /** Documents with deletions that may have left much of their records needless. */
  readonly #unweighed = new Set<string>()
  /** Records that we could not merge, mostly since they hold edits that wait for a missing one. */
  readonly #stuck = new Set<string>()
  /** Documents with edits that other devices would refuse. */
  readonly #refused = new Map<string, SdkError>()

  /** `onCopy` sees each document that had to be loaded. */
  constructor(context: LinkContext, backlog: Backlog, onCopy: (copy: LocalCopy) => void) {
    this.#context = context
    this.#backlog = backlog
    this.#onCopy = onCopy
  }

  /** Why some document stays in the backlog, if it is our own fault. */
  get problem(): SdkError | undefined {
    for (const [id, error] of this.#refused) if (this.#backlog.has(id)) return error
    return undefined
  }

  /** Settles a document that the ledger shows to be in the mailbox. False if it has to be loaded to tell. */
  settleByLeaf(id: string): boolean {
    const { store, ledger } = this.#context
    if (store.unreadableId !== undefined || !ledger.matches(id, store.leaf(id))) return false
    this.#backlog.settle(id, this.#backlog.generation)
    return true
  }

  /** Takes documents that are due until the draft is full. Those that don't fit stay due. */
  async draftDue(limit: BatchLimit, isWanted: () => boolean): Promise<{ draft: Draft; isFull: boolean }> {
    const { store } = this.#context
    const { due } = this.#backlog
    const draft = new Draft(this.#context.ledger)
    const changed: string[] = []
    await store.pacer.each([...due], (id) => this.settleByLeaf(id) || changed.push(id))
    let isFull = false
    await inParallel(changed, Math.min(PARALLEL_CALLS, limit.documents), async (id) => {
      if (isFull || !isWanted()) return
      await withCopy(store, id, (copy) => {
        if (!isWanted()) return
        isFull ||= draft.fresh.documentCount >= limit.documents || !this.#examine(copy, draft, limit.bytes)
      })
    })
    return { draft, isFull }
  }

  /** Without a wait, and so only of documents that are loaded. */
  draftAtOnce(ids: readonly string[], maxBytes: number): Draft {
    const { store } = this.#context
    const draft = new Draft(this.#context.ledger)
    for (const id of ids) {
      const lease = store.lease(id)
      if (lease.isLoaded) this.#examine(new LocalCopy(store, id, lease.replica, true), draft, maxBytes)
      lease.release()
    }
    return draft
  }

  /** Adds a merge of records, if one is worth this effort. */
  async addMerge(draft: Draft, effort: Effort, maxBytes: number): Promise<void> {
    const { store, ledger } = this.#context
    if (effort !== 'light') {
      await inParallel([...this.#unweighed], PARALLEL_CALLS, (id) =>
        withCopy(store, id, (copy) => this.#weigh(copy)),
      )
    }
    for (let attempt = 0; attempt < MERGE_ATTEMPTS; attempt++) {
      const records = [...ledger.records.values()].filter(
        ({ id, parts }) => parts.size > 0 && !this.#stuck.has(id),
      )
      // A client that lacks only the newest record should be able to fetch that alone, and not all that it is merged with.
      const newest = records.splice(draft.fresh.isEmpty ? -1 : records.length)
      const older = planMerge(records, effort, maxBytes)
      if (await this.#tryMerge(older.length > 0 ? older : planMerge(newest, effort, maxBytes), draft)) return
    }
  }

  /** What kept records from being merged may have passed. */
  reconsiderMerges(): void {
    this.#stuck.clear()
  }

  /** Keeps records out of merges until `reconsiderMerges`. */
  leaveAlone(recordIds: readonly string[]): void {
    for (const id of recordIds) this.#stuck.add(id)
  }

  async #tryMerge(plan: readonly KnownRecord[], draft: Draft): Promise<boolean> {
    const { store, onProgress } = this.#context
    // A merge must not drag in a document that is too large, or the edits beside it would be refused too.
    const maxFreshBytes = plan.reduce((sum, record) => sum + wasteOf(record), draft.fresh.bytes + RIDER_BYTES)
    let isPossible = true
    await inParallel(partsByDocument(plan), PARALLEL_CALLS, ([id, parts]) =>
      withCopy(store, id, (copy) => {
        onProgress()
        const wanted = Coverage.union(parts.map(({ coverage }) => coverage))
        if (copy.coverage.includes(wanted) && this.#addToMerge(copy, wanted, draft, maxFreshBytes)) return
        isPossible = false
        for (const record of plan) if (record.parts.has(id)) this.#stuck.add(record.id)
      }),
    )
    if (isPossible) draft.replaced = plan.map(({ id }) => id)
    else draft.dropMerge()
    return isPossible
  }

  #addToMerge(copy: LocalCopy, wanted: Coverage, draft: Draft, maxFreshBytes: number): boolean {
    // The merged record leaves out what has been deleted since. Whatever took its place must arrive with it.
    const missing = copy.coverage.without(this.#context.ledger.coverageOf(copy.id))
    const maxBytes = draft.documents.has(copy.id) ? Infinity : maxFreshBytes
    if (!missing.isEmpty && !this.#addFresh(copy, missing, draft, maxBytes)) return false
    return this.#attempt(copy.id, () => draft.merged.add(copy, wanted)?.coverage.includes(wanted)) === true
  }

  /** False if the draft has no room for what the mailbox lacks of this document. */
  #examine(copy: LocalCopy, draft: Draft, maxBytes: number): boolean {
    const { ledger, keys, onProgress } = this.#context
    const { id, coverage, isWhole } = copy
    const backlog = this.#backlog
    const held = ledger.coverageOf(id)
    const missing = coverage.without(held)
    backlog.due.delete(id)
    this.#onCopy(copy)
    if (missing.isEmpty || !keys.signingKey) {
      if (copy.leaf && coverage.equals(held)) ledger.noteLeaf(id, copy.leaf)
      if (isWhole) {
        backlog.settle(id, backlog.generation)
        onProgress()
      } else backlog.postpone(id)
    } else if (backlog.isOurTurn(id, missing, held) && !this.#addFresh(copy, missing, draft, maxBytes)) {
      if (this.#refused.has(id)) return true
      backlog.due.add(id)
      return false
    }
    return true
  }

  #addFresh(copy: LocalCopy, missing: Coverage, draft: Draft, maxBytes: number): boolean {
    const { id, coverage, leaf, isWhole } = copy
    const part = this.#attempt(id, () => draft.fresh.add(copy, missing, maxBytes))
    if (!part) return false
    this.#context.onProgress()
    draft.documents.set(id, { coverage, leaf, isWhole, generation: this.#backlog.generation })
    if (missing.isTombstone || part.bytes >= WEIGH_AT_ONCE_BYTES) this.#weigh(copy)
    else if (!missing.deletions.isEmpty) this.#unweighed.add(id)
    return true
  }

  #attempt<Result>(id: string, encode: () => Result): Result | undefined {
    try {
      const result = encode()
      this.#refused.delete(id)
      return result
    } catch (cause) {
      const { code } = toSdkError('Internal', 'It could not be encoded', cause)
      const error = wrapError(code, `Document ${quote(id)} can't be left in a mailbox`, cause)
      if (!this.#refused.has(id)) this.#context.report(error)
      this.#refused.set(id, error)
      return undefined
    }
  }

  /** Notes how much of each record of this document is still needed. */
  #weigh(copy: LocalCopy): void {
    this.#unweighed.delete(copy.id)
    for (const record of this.#context.ledger.recordsOf(copy.id)) weigh(record, copy)
  }
}

function weigh(record: KnownRecord, copy: LocalCopy): void {
  const part = record.parts.get(copy.id)
  if (!part || !copy.coverage.includes(part.coverage)) return
  if (part.liveBytes < MIN_WEIGHED_BYTES && !copy.coverage.isTombstone) return
  part.liveBytes = Math.min(
    part.bytes,
    copy.id.length + (copy.entryFor(part.coverage).update?.bytes.length ?? 0),
  )
  reweigh(record)
}
