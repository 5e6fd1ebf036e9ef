import { quote, SdkError, toSdkError } from '../base/errors.ts'
import { Retry } from '../base/retry.ts'
import { Timer } from '../base/runtime.ts'
import { Backlog } from './backlog.ts'
import type { LinkContext } from './context.ts'
import type { Conversation } from './conversation.ts'
import type { Draft } from './draft.ts'
import { Drafter } from './drafter.ts'
import type { KnownRecord } from './ledger.ts'
import type { LocalCopy } from './local-copy.ts'
import type { Effort } from './merge-plan.ts'
import { MAX_REPLACED } from './protocol.ts'
import { vouchFor } from './record.ts'
import { isLackOfRoom, REFUSED_BACKOFF, type Refusal, reasonOf, refusalError } from './refusal.ts'

/** A lone keystroke leaves at once. Those that follow are gathered for this long, since each write costs an fsync. */
const REST_MS = 200
/** After this long without a write, there is time for larger merges. */
const PAUSE_MS = 3000
/** Many documents travel in records of this size, before compression. */
const BATCH_BYTES = 2 * 1024 * 1024
/** A page that is closing has time for little. */
const LAST_WORDS = { bytes: 64 * 1024, documents: 64 }
/** Above this size, a write is worth repeating in order not to store what another client has just uploaded too. */
const CAREFUL_BYTES = 16 * 1024
const CAREFUL_ATTEMPTS = 2
/** After a refusal, documents go one by one so that a large one holds up no other. Each success lets more go. */
const BATCH_GROWTH = 8

export interface UploaderOwner {
  readonly forged: ReadonlySet<string>
  /** What a record that is being applied adds to our documents would look like edits that the mailbox lacks. */
  isDownloading(): boolean
  onCopy(copy: LocalCopy): void
  /** What was due has been sent or looked at, or part of it. */
  onWorked(): void
  onFailure(error: SdkError): void
}

/** Leaves in a mailbox whatever it lacks, one write at a time. A reader's only looks, and writes nothing. */
export class Uploader {
  readonly backlog: Backlog
  readonly drafter: Drafter
  /** The merged record of the write under way. The mailbox announces it like anybody's, but we know it exactly. */
  merging: KnownRecord | undefined
  readonly #context: LinkContext
  readonly #owner: UploaderOwner
  readonly #rest: Timer
  readonly #pause: Timer
  readonly #retry: Retry
  readonly #refusedIds = new Set<string>()
  #lastRefusal: SdkError | undefined
  #lastReason: Refusal | undefined
  #conversation: Conversation | undefined
  #isWorking = false
  #isPaused = false
  #isHurried = false
  #maxDocuments = Infinity
  #timesOutdated = 0

  constructor(context: LinkContext, owner: UploaderOwner) {
    this.#context = context
    this.#owner = owner
    this.backlog = new Backlog(context.runtime, this.wake)
    this.drafter = new Drafter(context, this.backlog, owner.onCopy)
    this.#rest = new Timer(context.runtime)
    this.#pause = new Timer(context.runtime)
    this.#retry = new Retry(context.runtime, REFUSED_BACKOFF)
  }

  /** Why the mailbox did not take a write. It holds until the mailbox has all that it refused, from us or from others. */
  get refusal(): SdkError | undefined {
    for (const id of this.#refusedIds) {
      if (this.backlog.has(id)) return this.#lastRefusal
      this.#refusedIds.delete(id)
    }
    return undefined
  }

  get lacksRoom(): boolean {
    return this.refusal !== undefined && isLackOfRoom(this.#lastReason)
  }

  /** Call it once the ledger is up to date. */
  start(conversation: Conversation): void {
    this.#conversation = conversation
    this.backlog.restart()
    this.hurry()
  }

  stop(): void {
    this.#conversation = undefined
    for (const timer of [this.#rest, this.#pause, this.backlog]) timer.stop()
    this.#retry.cancel()
  }

  /** Uploads every change so far without a wait, also those that were refused. */
  hurry(): void {
    this.#isHurried = true
    this.backlog.hurry()
    this.#rest.stop()
    this.#retryRefused()
  }

  /** After a deletion, what was refused does not wait for the next attempt. */
  onRoomMade(): void {
    if (this.refusal) this.#retryRefused()
  }

  /** Sends this device's latest edits before it returns, since the page may never run again. */
  sendAtOnce(): void {
    const conversation = this.#conversation
    if (!conversation || this.refusal) return
    const ids = this.backlog.urgentIds().filter((id) => this.backlog.due.has(id))
    const send = async (): Promise<void> => {
      const draft = this.drafter.draftAtOnce(ids.slice(-LAST_WORDS.documents), LAST_WORDS.bytes)
      if (draft.fresh.bytes <= LAST_WORDS.bytes) await this.#send(conversation, draft)
      else this.#putBack(draft)
    }
    // It must not throw at a session that is closing, which has yet to save.
    send().catch((cause) => this.#fail(conversation, cause))
  }

  /** Call it whenever there may be work. */
  readonly wake = (): void => {
    if (this.#isWorking || !this.#hasWork) return
    this.#isWorking = true
    // After this tick, whose edits then travel together.
    queueMicrotask(async () => {
      const conversation = this.#conversation
      try {
        if (conversation) await this.#work(conversation)
      } catch (cause) {
        this.#fail(conversation, cause)
      }
      this.#isWorking = false
      this.#owner.onWorked()
      this.#context.onChange()
      this.wake()
    })
  }

  get #hasWork(): boolean {
    if (!this.#conversation || this.#rest.running || this.#owner.isDownloading()) return false
    return this.backlog.due.size > 0 || this.#isPaused || this.#hasForgeries
  }

  get #hasForgeries(): boolean {
    return (
      this.#owner.forged.size > 0 && !this.#retry.isWaiting && this.#context.keys.signingKey !== undefined
    )
  }

  async #work(conversation: Conversation): Promise<void> {
    const effort: Effort = this.refusal ? 'desperate' : this.#isPaused ? 'thorough' : 'light'
    this.#isPaused = this.#isHurried = false
    // Half of a write is for new edits, and half for a merge.
    const share = conversation.maxWriteBytes / 2
    const limit = { bytes: Math.min(BATCH_BYTES, share), documents: this.#maxDocuments }
    const isWanted = (): boolean => conversation === this.#conversation
    const { draft, isFull } = await this.drafter.draftDue(limit, isWanted)
    if (this.#hasForgeries) draft.replaced = [...this.#owner.forged].slice(0, MAX_REPLACED)
    else if (isWanted() && this.#context.keys.signingKey && (!draft.isEmpty || effort !== 'light')) {
      await this.drafter.addMerge(draft, effort, share)
    }
    if (!isWanted()) return this.#putBack(draft)
    if (!isFull && !this.#isHurried) this.#rest.start(REST_MS, this.wake)
    await this.#send(conversation, draft)
    if (this.#lastRefusal && !this.refusal) this.#endRefusal()
  }

  async #send(conversation: Conversation, draft: Draft): Promise<void> {
    const { ledger, keys, onChange } = this.#context
    if (draft.isEmpty || !keys.signingKey) return
    const fresh = draft.fresh.seal(this.#context, keys.signingKey)
    let merged = draft.merged.seal(this.#context, keys.signingKey)
    const freshBytes = fresh?.bytes.length ?? 0
    if (merged && freshBytes + merged.bytes.length > conversation.maxWriteBytes) {
      this.drafter.leaveAlone(draft.replaced)
      draft.dropMerge()
      merged = undefined
      if (draft.isEmpty) return
    }
    if (freshBytes > conversation.maxWriteBytes) return this.#onRefused(draft, 'tooLarge', conversation)
    const isCareful = freshBytes > CAREFUL_BYTES && this.#timesOutdated < CAREFUL_ATTEMPTS
    const onlyBeside = isCareful ? draft.knownRecords : undefined
    this.merging = merged?.known ?? this.merging
    const { replaced } = draft
    const vouched = merged && {
      bytes: merged.bytes,
      voucher: vouchFor({ ...merged.known, replaced }, keys, keys.signingKey),
    }
    const write = { fresh: fresh?.bytes, merged: vouched, replaced, onlyBeside }
    await conversation.write(write, (reply) => {
      if (this.merging === merged?.known) this.merging = undefined
      this.#timesOutdated = reply === 'outdated' ? this.#timesOutdated + 1 : 0
      if (reply === 'ok' && fresh) ledger.add(fresh.known)
      if (reply === 'ok') this.#onStored(draft)
      else if (reply === 'outdated' || reply === 'unanswered') this.#putBack(draft)
      else this.#onRefused(draft, reply, conversation)
      onChange()
    })
  }

  #onStored({ documents }: Draft): void {
    const { ledger, onProgress } = this.#context
    for (const [id, { coverage, leaf, isWhole, generation }] of documents) {
      if (leaf && coverage.equals(ledger.coverageOf(id))) ledger.noteLeaf(id, leaf)
      if (isWhole) this.backlog.settle(id, generation)
      else if (this.#conversation) this.backlog.postpone(id)
      this.#refusedIds.delete(id)
    }
    onProgress()
    this.#maxDocuments *= BATCH_GROWTH
    if (!this.#conversation) return
    this.#pause.start(PAUSE_MS, () => {
      this.#isPaused = true
      this.drafter.reconsiderMerges()
      this.wake()
    })
  }

  /** The next connection starts the backlog again. */
  #fail(conversation: Conversation | undefined, cause: unknown): void {
    if (conversation === this.#conversation)
      this.#owner.onFailure(toSdkError('Internal', 'An upload failed', cause))
  }

  #putBack({ documents }: Draft): void {
    for (const id of documents.keys()) this.backlog.due.add(id)
    this.wake()
  }

  #onRefused(draft: Draft, reason: Refusal, { maxWriteBytes }: Conversation): void {
    const { name, report } = this.#context
    const ids = [...draft.documents.keys()]
    const error = explain(reason, name, ids, maxWriteBytes)
    // A merge that was refused leaves no edit out of the mailbox.
    if (ids.length > 0) {
      this.backlog.hold(ids)
      for (const id of ids) this.#refusedIds.add(id)
      if (error.message !== this.#lastRefusal?.message) report(error)
      this.#lastRefusal = error
      this.#lastReason = reason
      this.#maxDocuments = 1
    }
    if (this.#conversation) this.#retry.schedule(this.#retryRefused)
  }

  readonly #retryRefused = (): void => {
    this.#retry.cancel()
    this.drafter.reconsiderMerges()
    // Deletions make room.
    this.backlog.release((id) => this.#context.store.info(id)?.deleted === true)
  }

  #endRefusal(): void {
    this.#lastRefusal = undefined
    this.#maxDocuments = Infinity
    this.#retry.reset()
    this.#retryRefused()
  }
}

function explain(reason: Refusal, name: string, ids: readonly string[], maxWriteBytes: number): SdkError {
  const kept = 'The edits stay on this device, and are offered again'
  if (reason !== 'tooLarge') return refusalError(reason, name, maxWriteBytes, kept)
  const what = ids.length === 1 ? `Document ${quote(ids[0] ?? '')}` : 'A batch of documents'
  const problem = `${what} has too much that is new for the ${name}, which ${reasonOf(reason, maxWriteBytes)}`
  return new SdkError('LimitExceeded', `${problem}. ${kept}`)
}
