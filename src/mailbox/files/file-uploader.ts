import { MANIFEST_PART, partCount, partLength } from '../../attachments/manifest.ts'
import { toSdkError } from '../../base/errors.ts'
import { Retry, withJitter } from '../../base/retry.ts'
import { Timer } from '../../base/runtime.ts'
import type { Reply } from '../conversation.ts'
import { NONCE_BYTES } from '../record.ts'
import { REFUSED_BACKOFF, type Refusal, reasonOf, refusalError } from '../refusal.ts'
import type { FileContext } from './file-context.ts'
import { SEAL_BYTES } from './file-protocol.ts'
import { sealPart } from './file-seal.ts'
import { PartWindow } from './part-window.ts'

const TICK_MS = 1500
/** An attachment is left to another client until that has stored nothing of it for this many ticks. */
const PATIENCE_TICKS = { addedHere: 2, addedElsewhere: 6 }
/** After this long an upload makes way, in case something more urgent has come up. */
const TURN_MS = 1000

interface Upload {
  readonly id: string
  readonly tag: string
  readonly size: number
}

/** Leaves in a mailbox each referenced attachment that this device has and it lacks, one after the other. */
export class FileUploader {
  readonly #context: FileContext
  readonly #window: PartWindow
  readonly #retry: Retry
  readonly #ticker: Timer
  /** By tag: for how long nobody else has been seen to upload it. */
  readonly #quietTicks = new Map<string, number>()
  /** The tags of which another client stored a part before we did, such as another tab. */
  readonly #contested = new Set<string>()
  /** Attachments that our own storage could not supply. */
  readonly #unreadable = new Set<string>()
  #pending: { generation: number; uploads: Upload[] } | undefined
  /** The tag of the attachment whose parts the mailbox has been taking from us. */
  #ownTag: string | undefined
  /** It is taken to hold for every attachment of at least this size, so that each need not be offered. */
  #refusal: { reason: Refusal; size: number; isOfBegun: boolean } | undefined
  #mayRetry = false

  constructor(context: FileContext) {
    this.#context = context
    this.#window = new PartWindow(context.runtime)
    this.#retry = new Retry(context.runtime, REFUSED_BACKOFF)
    this.#ticker = new Timer(context.runtime)
  }

  /** Smallest first. */
  get pending(): readonly Upload[] {
    const { files, index, keys } = this.#context
    if (this.#pending?.generation === index.generation) return this.#pending.uploads
    const uploads = (keys.signingKey ? files.references.ids() : [])
      .filter((id) => files.chunks.isWhole(id) && index.sizeOf(id) === undefined)
      .map((id) => ({ id, tag: index.tagOf(id), size: files.chunks.holding(id).size ?? 0 }))
      .sort((a, b) => a.size - b.size)
    this.#pending = { generation: index.generation, uploads }
    return uploads
  }

  /** Why the mailbox does not take some attachment. */
  get refusal(): Refusal | undefined {
    return this.#refusal && this.pending.some((it) => this.#isRefused(it)) ? this.#refusal.reason : undefined
  }

  /** Why this attachment doesn't get there, as in `is full`. */
  obstacleTo(id: string): string | undefined {
    const upload = this.#refusal && this.pending.find((it) => it.id === id)
    if (this.#unreadable.has(id)) return "can't be sent it, since it can't be read here"
    if (!upload || !this.#refusal || !this.#isRefused(upload)) return undefined
    return reasonOf(this.#refusal.reason, this.#context.conversation.maxWriteBytes)
  }

  /** Those that were added here, and that the mailbox may yet take. */
  owed(): string[] {
    const isOwed = (it: Upload): boolean => this.#context.files.isAddedHere(it.id) && this.#mayOffer(it)
    return this.pending.filter(isOwed).map(({ id }) => id)
  }

  /** Call it when the references or the stored attachments have changed. */
  review(): void {
    this.#pending = undefined
  }

  onFileChanged(tag: string): void {
    if (tag !== this.#ownTag && this.#quietTicks.has(tag)) this.#quietTicks.set(tag, 0)
  }

  readonly retryNow = (): void => {
    this.#retry.cancel()
    this.#unreadable.clear()
    this.#mayRetry = true
    this.#context.wake()
  }

  /** Uploads for a while. Resolves to false if there is nothing to upload now. */
  async step(): Promise<boolean> {
    const { files } = this.#context
    const ready = this.pending.filter((it) => this.#mayOffer(it) && this.#isOurTurn(it))
    const upload = ready.find(({ id }) => files.isAddedHere(id)) ?? ready[0]
    if (!upload) return false
    const wasRefused = this.#isRefused(upload)
    this.#ownTag = upload.tag
    const reply = await this.#sendParts(upload)
    if (reply === 'outdated') {
      this.#ownTag = undefined
      this.#contested.add(upload.tag)
      this.#quietTicks.set(upload.tag, 0)
    } else if (reply === 'unreadable') {
      this.#unreadable.add(upload.id)
      this.#retryLater()
    } else if (reply === 'ok' && wasRefused) {
      this.#refusal = undefined
      this.#retry.reset()
    } else if (reply !== 'ok' && reply !== 'unanswered') this.#onRefused(upload, reply)
    files.holders.changed()
    return true
  }

  stop(): void {
    this.#retry.cancel()
    this.#ticker.stop()
  }

  #isRefused({ id, size }: Upload): boolean {
    const refusal = this.#refusal
    // The first part takes the room for all.
    return !!refusal && size >= refusal.size && (refusal.isOfBegun || !this.#context.index.fileOf(id))
  }

  #mayOffer(upload: Upload): boolean {
    return !this.#unreadable.has(upload.id) && (this.#mayRetry || !this.#isRefused(upload))
  }

  #isOurTurn({ id, tag }: Upload): boolean {
    const isAddedHere = this.#context.files.isAddedHere(id)
    const ticks = this.#quietTicks.get(tag)
    if (tag === this.#ownTag || (isAddedHere && !this.#contested.has(tag))) return true
    if ((ticks ?? 0) >= PATIENCE_TICKS[isAddedHere ? 'addedHere' : 'addedElsewhere']) return true
    this.#quietTicks.set(tag, ticks ?? 0)
    if (!this.#ticker.running) this.#ticker.start(withJitter(this.#context.runtime, TICK_MS), this.#tick)
    return false
  }

  readonly #tick = (): void => {
    const tags = new Set(this.pending.map(({ tag }) => tag))
    for (const [tag, ticks] of this.#quietTicks) {
      if (tags.has(tag)) this.#quietTicks.set(tag, ticks + 1)
      else for (const collection of [this.#quietTicks, this.#contested]) collection.delete(tag)
    }
    this.#context.wake()
  }

  /** Resolves to the first reply that is not `ok`, if any. */
  async #sendParts({ id, tag, size }: Upload): Promise<Reply | 'tooLarge' | 'unreadable'> {
    const { index, conversation, runtime, keys, onProgress } = this.#context
    const longest = Math.max(partLength(size, MANIFEST_PART), partLength(size, 1))
    if (longest + SEAL_BYTES > conversation.maxWriteBytes) return 'tooLarge'
    const startedAt = runtime.now()
    const underWay: Promise<unknown>[] = []
    let result: Reply | 'unreadable' = 'ok'
    const onReply = (reply: Reply): void => {
      if (reply === 'ok') onProgress()
      else if (result === 'ok') result = reply
    }
    let part = index.fileOf(id)?.stored ?? 0
    do {
      const plain = await this.#read(id, part)
      if (!plain) {
        result = 'unreadable'
        break
      }
      const bytes = sealPart({ tag, part }, plain, keys, runtime.randomBytes(NONCE_BYTES))
      const written = conversation.writeFile({ type: 'part', tag, size, part, bytes })
      underWay.push(this.#window.track(plain.length, written).then(onReply))
      // The reply to the first part tells whether there is room for all.
      while (underWay.length > 0 && (part === MANIFEST_PART || !this.#window.hasRoom)) await underWay.shift()
    } while (++part < partCount(size) && result === 'ok' && Math.abs(runtime.now() - startedAt) < TURN_MS)
    await Promise.all(underWay)
    return result
  }

  #read(id: string, part: number): Promise<Uint8Array | undefined> {
    const { files, conversation, report } = this.#context
    return files.chunks.read(id, part).catch((cause) => {
      const isNews = this.#retry.failures === 0 && !conversation.isEnded
      if (isNews) report(toSdkError('StorageError', `Attachment ${id} could not be read`, cause))
      return undefined
    })
  }

  #onRefused(upload: Upload, reason: Refusal): void {
    const { index, name, conversation, report } = this.#context
    const isOfBegun = index.fileOf(upload.id) !== undefined
    const isNews = reason !== this.refusal
    this.#refusal = { reason, size: reason === 'failed' ? 0 : upload.size, isOfBegun }
    this.#mayRetry = false
    const kept = `An attachment of ${upload.size} bytes stays on this device, and is offered again`
    if (isNews) report(refusalError(reason, name, conversation.maxWriteBytes, kept))
    this.#retryLater()
  }

  #retryLater(): void {
    if (!this.#context.conversation.isEnded) this.#retry.schedule(this.retryNow)
  }
}
