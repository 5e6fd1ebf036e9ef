import { equalBytes } from '../base/bytes.ts'
import { quote, SdkError, toSdkError } from '../base/errors.ts'
import { Timer } from '../base/runtime.ts'
import type { Channel } from '../channel/channel.ts'
import type { Stream } from '../channel/streams.ts'
import { isHiddenId } from '../storage/hidden-documents.ts'
import { hashContents, sendDocuments } from './answers.ts'
import { ContentCheck } from './content-check.ts'
import type { SyncContext } from './context.ts'
import {
  decodeSyncMessage,
  encodeSyncMessage,
  type Request,
  ROOT_BYTES,
  type RootMessage,
} from './messages.ts'
import { OpenFirst } from './open-first.ts'
import { Repair } from './repair.ts'
import { RepairSchedule } from './repair-schedule.ts'
import { Requests } from './requests.ts'
import { SharedRun } from './shared-run.ts'
import { describeNodes } from './tree-walk.ts'

/** A root that the peer shares is repeated once in this many intervals. Any other slows down to that. */
const MAX_IDLE_INTERVALS = 16
/** Announcements of an unchanged root before they begin to slow down. */
const PROMPT_REPEATS = 2
const MAX_NAMED_DOCUMENTS = 3

export interface PeerSyncOwner {
  send(stream: Stream, payload: Uint8Array): void
  lastLiveUpdateAt(): number
  /** A repair brought something that other peers may lack. */
  onRepaired(): void
  /** `inSync` may have changed. */
  onStateChanged(): void
}

/** Anti-entropy on one channel: announces our root, compares the peer's, repairs, and answers requests. */
export class PeerSync {
  readonly channel: Channel
  readonly peerId: string
  readonly requests: Requests
  readonly contents: ContentCheck
  /** When, and at which generation of the index, the roots were last equal. */
  agreed: { at: number; generation: number } | undefined
  readonly #context: SyncContext
  readonly #owner: PeerSyncOwner
  readonly #schedule: RepairSchedule
  readonly #timer: Timer
  readonly #openFirst: OpenFirst
  readonly #repair = new SharedRun(() => this.#repairAll())
  readonly #announce = new SharedRun(() => this.#announceRoot())
  readonly #compare = new SharedRun(() => this.#compareRoots())
  readonly #catchUp = new SharedRun(() => this.requests.call({ type: 'catchUp' }))
  readonly #store = new SharedRun(() => this.#askToStore())
  #oneByOne: Promise<unknown> = Promise.resolve()
  #theirs: RootMessage | undefined
  #announced: Uint8Array | undefined
  #announcedUnsaved = false
  /** What the last repair found to differ. */
  #differing: readonly string[] = []
  /** The repair of all documents that is running now. */
  #running: Repair | undefined
  #hasNews = false
  /** How often our root has been repeated. `Infinity` once the peer is known to share it. */
  #repeats = 0
  #steps = 0
  #wasStuck = false
  #hasRepaired = false

  constructor(context: SyncContext, channel: Channel, owner: PeerSyncOwner) {
    this.#context = context
    this.channel = channel
    this.peerId = channel.peerId
    this.#owner = owner
    this.#schedule = new RepairSchedule(context.config.syncIntervalMs)
    this.#timer = new Timer(context.runtime)
    this.requests = new Requests({
      peerId: this.peerId,
      send: (message) => {
        const isResponse = message.type === 'part' || message.type === 'failure'
        owner.send(isResponse ? 'bulk' : 'live', encodeSyncMessage(message))
      },
      pacer: context.store.pacer,
      answer: (request) => this.#answer(request),
      onProgress: () => void this.#steps++,
    })
    this.contents = new ContentCheck(context, channel, this.requests, owner.onStateChanged)
    this.#openFirst = new OpenFirst(context, (ids) =>
      this.#inBackground(this.#runRepair((repair) => repair.runAhead(ids))),
    )
    if (!this.#pullsUnasked) return
    // Waiting for the peer's root would cost a round trip. If it is ours, the answers are almost empty.
    this.#openFirst.ask()
    this.#repairInBackground()
  }

  /** The peer's last root is our present one. */
  get hasOurRoot(): boolean {
    const root = this.#context.index.currentRoot
    return root !== undefined && equalBytes(root.subarray(0, ROOT_BYTES), this.#theirs?.root)
  }

  /** The roots are equal, and no content is known to differ. */
  get inSync(): boolean {
    return this.hasOurRoot && !this.contents.divergence
  }

  /** The peer has stored all that its last root covers. */
  get hasStored(): boolean {
    return !this.#theirs?.isUnsaved
  }

  /** Documents move without being asked for. */
  get isAutomatic(): boolean {
    return this.#context.config.autoSync && this.channel.peer.autoSync
  }

  /** Grows as long as an exchange with this peer gets anywhere. */
  readonly activity = (): number => this.#steps + this.channel.transferSteps

  /** The channel has opened. The first requests may have left before that. */
  onOpen(): void {
    void this.#announce.run()
  }

  /** A document that is opened during a repair doesn't wait for its turn. */
  onOpenDocumentsChanged(): void {
    if (this.#pullsUnasked && this.#repair.isRunning) this.#openFirst.ask()
    // Otherwise roots are about to be compared, and contents with them.
    if (this.hasOurRoot) this.contents.checkSoon()
  }

  /** Throws an `SdkError` on a malformed message. */
  receive(bytes: Uint8Array): void {
    const message = decodeSyncMessage(bytes)
    if (message.type !== 'root') {
      this.requests.receive(message)
      return
    }
    // News must outlive an announcement that is overtaken by the next before it is compared.
    const hasNews = message.hasNews || (this.#compare.isRunning && this.#theirs?.hasNews === true)
    // The first repair was answered after the peer's first root was taken, and so covers it.
    if (!this.#theirs && this.#pullsUnasked && !hasNews)
      this.#schedule.onRepair(message.root, this.#context.runtime.now())
    this.#theirs = { ...message, hasNews }
    if (message.contents) this.contents.onDigest(message.contents)
    void this.#compare.run()
  }

  /** Our root has changed. News is announced at once, and the rest at the next interval. */
  onLocalChange(isNews: boolean): void {
    this.#hasNews ||= isNews
    if (isNews) void this.#announce.run()
    else if (this.#repeats > PROMPT_REPEATS) this.#announcePromptly()
  }

  /** A peer that agrees with us is waiting to hear that we have stored it all. */
  onStorageChanged(): void {
    if (this.#announcedUnsaved !== this.#isUnsaved && this.hasOurRoot) void this.#announce.run()
  }

  /** The repair waits for a document that is coming from another peer, which is progress too. */
  onIndirectProgress(): void {
    this.#steps++
    this.requests.reassure()
  }

  /** A live update from this peer waits for one that never came. */
  onGap(): void {
    if (this.#schedule.allowsGapRepair(this.#context.runtime.now())) this.#repairInBackground()
  }

  /** Fetches all that the peer holds now, or one document. Nothing is ever fetched from a reader. */
  async pull(id?: string): Promise<void> {
    if (this.channel.peer.readOnly) return
    await (id === undefined ? this.#repair.run() : this.#runRepair((repair) => repair.run(id)))
  }

  /** Resolves once each side has all that the other held at the call, or all of one document. */
  async exchange(id?: string): Promise<void> {
    const { readOnly } = this.#context
    if (id === undefined) await Promise.all([this.pull(), readOnly || this.#catchUp.run()])
    else
      await this.inTurn(() =>
        Promise.all([this.pull(id), readOnly || this.requests.call({ type: 'catchUp', id })]),
      )
  }

  /** Resolves once the peer has stored all that it holds. */
  whenStored(): Promise<void> {
    return this.#store.run()
  }

  /** Keeps the app's calls, however many, within the number of requests that a peer accepts at once. */
  inTurn<Result>(job: () => Promise<Result>): Promise<Result> {
    const result = this.#oneByOne.then(job, job)
    this.#oneByOne = result
    return result
  }

  close(): void {
    this.#timer.stop()
    this.contents.close()
    this.requests.close(new SdkError('SyncError', `The channel to peer ${quote(this.peerId)} has closed`))
  }

  get #pullsUnasked(): boolean {
    return this.isAutomatic && !this.channel.peer.readOnly
  }

  get #isUnsaved(): boolean {
    return this.#context.store.status !== 'saved'
  }

  async #announceRoot(): Promise<void> {
    const hasNews = this.#hasNews
    this.#hasNews = false
    // Hashing contents would hold up documents that are moving, or are about to after a first root or news.
    const isRoutine = this.#announced !== undefined && !hasNews && !this.requests.isBusy
    const isRepeat = equalBytes(this.#context.index.currentRoot?.subarray(0, ROOT_BYTES), this.#announced)
    const contents = isRoutine && !isRepeat ? await this.contents.digest() : undefined
    const root = (await this.#context.index.refresh()).subarray(0, ROOT_BYTES)
    if (!this.channel.isOpen) return
    this.#repeats = equalBytes(root, this.#announced) ? this.#repeats + 1 : 0
    this.#announced = root
    const isBusy = this.#context.claims.size > 0 || this.#repair.isRunning
    const isUnsaved = this.#isUnsaved
    this.#announcedUnsaved = isUnsaved
    this.#owner.send('live', encodeSyncMessage({ type: 'root', root, isBusy, hasNews, isUnsaved, contents }))
    this.#scheduleAnnouncement()
    this.#noteAgreement()
  }

  #announcePromptly(): void {
    this.#repeats = 0
    this.#scheduleAnnouncement()
  }

  #scheduleAnnouncement(): void {
    const intervals = Math.min(MAX_IDLE_INTERVALS, 2 ** Math.max(0, this.#repeats - PROMPT_REPEATS))
    this.#timer.start(intervals * this.#context.config.syncIntervalMs, () => void this.#announce.run())
  }

  async #compareRoots(): Promise<void> {
    const { index, runtime, report } = this.#context
    const root = (await index.refresh()).subarray(0, ROOT_BYTES)
    const theirs = this.#theirs
    if (!theirs || !this.channel.isOpen) return
    this.#noteAgreement()
    // Roots may never be equal while somebody types, and other documents must be checked all the same.
    if (this.#hasRepaired) this.contents.checkSoon()
    if (equalBytes(root, theirs.root)) {
      if (!this.#hasAnnounced(root) && !this.#announce.isRunning) void this.#announce.run()
      return
    }
    // The peer may have lost something, and its repair starts only when it hears our root again.
    if (this.#repeats === Infinity) this.#announcePromptly()
    if (!this.#pullsUnasked || (this.#repair.isRunning && !theirs.hasNews)) return
    if (this.#schedule.isDue(theirs, root, runtime.now(), this.#owner.lastLiveUpdateAt()))
      this.#repairInBackground()
    const { isStuck } = this.#schedule
    if (isStuck && !this.#wasStuck) {
      const problem =
        'still differs, and repairing changes nothing. It will be tried again less and less often'
      const names = this.#differing.map((id) =>
        isHiddenId(id) ? 'attachments or versions' : `document ${quote(id)}`,
      )
      const where = [...new Set(names)].map((name) => `. It differs in ${name}`).join('')
      report(new SdkError('SyncError', `The copy of peer ${quote(this.peerId)} ${problem}${where}`))
    }
    this.#wasStuck = isStuck
  }

  #noteAgreement(): void {
    const { runtime, index } = this.#context
    if (this.hasOurRoot) {
      this.contents.checkSoon()
      this.agreed = { at: runtime.now(), generation: index.generation }
      this.#schedule.onAgreement(runtime.now())
      // Repeats serve to start repairs, and a channel loses nothing unnoticed. So the peer needs none for now.
      if (this.#repeats !== Infinity && this.#theirs && this.#hasAnnounced(this.#theirs.root)) {
        this.#repeats = Infinity
        this.#scheduleAnnouncement()
      }
    }
    this.#owner.onStateChanged()
  }

  #repairInBackground(): void {
    if (this.isAutomatic) void this.#inBackground(this.pull())
  }

  #inBackground(repairing: Promise<void>): Promise<void> {
    return repairing.catch((cause: unknown) => {
      // Whatever closed the channel has been reported, and the next one starts its own repair.
      if (!this.channel.isClosed) this.#context.report(toSdkError('Internal', 'A repair failed', cause))
    })
  }

  #repairAll(): Promise<void> {
    this.#schedule.onRepair(this.#theirs?.root, this.#context.runtime.now())
    return this.#runRepair(async (repair) => {
      this.#running = repair
      try {
        await repair.run()
      } finally {
        this.#running = undefined
        this.#hasRepaired = true
        this.#differing = repair.differing.slice(0, MAX_NAMED_DOCUMENTS)
      }
    })
  }

  async #runRepair(run: (repair: Repair) => Promise<void>): Promise<void> {
    const repair: Repair = new Repair(this.#context, this, (done, total) => {
      // An app shows one bar for a peer, so a few documents beside a long repair don't have their own.
      if (this.#running?.isLong && this.#running !== repair) return
      this.#context.emit({ type: 'progress', peerId: this.peerId, done, total })
    })
    try {
      await run(repair)
    } catch (cause) {
      if (cause instanceof SdkError && cause.code === 'LimitExceeded' && cause !== repair.refusal)
        this.channel.reject(cause)
      throw cause
    } finally {
      if (repair.hasGained) {
        void this.#announce.run()
        this.#owner.onRepaired()
      }
    }
  }

  /** Both ends announce around it, so that `inSync` is up to date when it resolves. */
  async #askToStore(): Promise<void> {
    await this.#announceIfChanged()
    await this.requests.call({ type: 'store' })
    await this.#context.index.refresh()
    this.#noteAgreement()
  }

  async #announceIfChanged(): Promise<void> {
    const root = await this.#context.index.refresh()
    if (!this.#hasAnnounced(root.subarray(0, ROOT_BYTES))) await this.#announce.run()
  }

  #hasAnnounced(root: Uint8Array): boolean {
    return equalBytes(root, this.#announced) && this.#announcedUnsaved === this.#isUnsaved
  }

  async *#answer(request: Request): AsyncGenerator<Uint8Array> {
    const context = this.#context
    switch (request.type) {
      case 'nodes':
        return yield* describeNodes(context, request)
      case 'documents':
        return yield* sendDocuments(context, request, this.peerId)
      case 'verify':
        return yield* hashContents(context, request)
      case 'catchUp':
        return await this.pull(request.id)
      case 'store':
        await context.store.listed()
        await context.store.flush()
        return await this.#announceIfChanged()
      case 'unknown':
        throw new SdkError('SyncError', 'unsupported')
    }
  }
}
