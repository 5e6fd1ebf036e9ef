import { deferred } from '../base/deferred.ts'
import { Emitter } from '../base/emitter.ts'
import { SdkError, toSdkError } from '../base/errors.ts'
import { Retry } from '../base/retry.ts'
import { Timer } from '../base/runtime.ts'
import { STORAGE_BACKOFF } from '../storage/store-context.ts'
import type { FilesContext } from './context.ts'
import type { Holder } from './holder.ts'
import { checkManifest, chunkParts, isChunkOf, MANIFEST_PART, type Manifest, partLength } from './manifest.ts'
import type { Transfer } from './transfer.ts'

/** Parts that are being fetched, checked or written. With 256 KiB each, this bounds memory. */
const MAX_PARTS_UNDER_WAY = 32
/** A holder that couldn't supply a part is left alone this long. */
const REST_MS = 1000

interface Waiter {
  readonly transfer: Transfer
  onChunk(part: number, chunk: Uint8Array): void
  resolve(): void
  reject(error: unknown): void
}

interface Download {
  readonly id: string
  readonly waiters: Set<Waiter>
  /** The names of holders that have supplied a bad part. */
  readonly distrusted: Set<string>
  manifest?: Manifest | undefined
  /** Parts that nobody is fetching, the next one last. Empty while storage is being looked at. */
  missing: number[]
  storedBytes: number
  /** Parts under way, and looks at storage. */
  jobs: number
}

/** Fetches attachments from their holders. Each part is stored as it comes, so a download resumes from storage. */
export class Downloads {
  /** A download has begun, or has stored a part. */
  readonly events: Emitter<'begun' | 'advanced'>
  readonly #context: FilesContext
  readonly #copiesAll: boolean
  readonly #downloads = new Map<string, Download>()
  /** Those that the app is waiting for. They go first. */
  readonly #awaited = new Set<Download>()
  readonly #resting = new Set<Holder>()
  readonly #restTimer: Timer
  readonly #storageRetry: Retry
  /** Work that storage has refused. Nothing more is fetched until it has succeeded. */
  readonly #refused: (() => void)[] = []
  #partsUnderWay = 0
  #isClosed = false

  constructor(context: FilesContext, copiesAll: boolean) {
    this.#context = context
    this.#copiesAll = copiesAll
    this.events = new Emitter(context.report)
    this.#restTimer = new Timer(context.runtime)
    this.#storageRetry = new Retry(context.runtime, STORAGE_BACKOFF)
    context.holders.subscribe(() => this.#fetchMore())
    context.holders.rooms.subscribe(() => this.#fetchMore())
    context.chunks.subscribe((id) => this.review([id]))
  }

  ids(): string[] {
    return [...this.#downloads.keys()]
  }

  get isIdle(): boolean {
    return this.#downloads.size === 0
  }

  /** Whether it is being downloaded, and some holder that we trust has it. */
  hasSource(id: string): boolean {
    const download = this.#downloads.get(id)
    return (
      download !== undefined && this.#context.holders.all().some((it) => sizeAt(it, download) !== undefined)
    )
  }

  /** Starts and ends the downloads of these attachments, by what is referenced, awaited and stored now. */
  review(ids: readonly string[]): void {
    const { chunks, references } = this.#context
    for (const id of ids) {
      const download = this.#downloads.get(id)
      const isWanted = download?.waiters.size || (this.#copiesAll && references.isReferenced(id))
      if (isWanted && !chunks.isWhole(id)) this.#start(id)
      else if (download) this.#end(download)
    }
  }

  /** Resolves once all parts are stored. `onChunk` gets those that arrive meanwhile, which saves reading them back. */
  async whenWhole(id: string, transfer: Transfer, onChunk: Waiter['onChunk']): Promise<void> {
    transfer.check()
    if (this.#context.chunks.isWhole(id)) return
    const { promise, resolve, reject } = deferred()
    const waiter = { transfer, onChunk, resolve, reject }
    const download = this.#start(id)
    download.waiters.add(waiter)
    this.#awaited.add(download)
    const stopListening = transfer.onStop(reject)
    if (download.manifest) transfer.progress(download.storedBytes, download.manifest.size)
    try {
      await promise
    } finally {
      stopListening()
      download.waiters.delete(waiter)
      if (download.waiters.size === 0) this.#awaited.delete(download)
      this.review([id])
    }
  }

  close(): void {
    this.#isClosed = true
    this.#downloads.clear()
    this.#awaited.clear()
    this.#restTimer.stop()
    this.#storageRetry.cancel()
  }

  #start(id: string): Download {
    const running = this.#downloads.get(id)
    if (running) return running
    const download: Download = {
      id,
      waiters: new Set(),
      distrusted: new Set(),
      missing: [],
      storedBytes: 0,
      jobs: 0,
    }
    if (this.#isClosed) return download
    this.#downloads.set(id, download)
    void this.#takeStock(download)
    this.#context.holders.ask([id])
    this.events.emit('begun')
    return download
  }

  #end(download: Download): void {
    this.#downloads.delete(download.id)
    this.#awaited.delete(download)
    for (const waiter of download.waiters) waiter.resolve()
  }

  #isRunning(download: Download): boolean {
    return this.#downloads.get(download.id) === download
  }

  /** Finds out from storage what is missing. If nothing is, the chunk store says so, which ends the download. */
  async #takeStock(download: Download): Promise<void> {
    const { chunks } = this.#context
    download.jobs++
    await this.#useStorage(download, async () => {
      const holding = await chunks.lookWhenSettled(download.id)
      if (!this.#isRunning(download)) return
      const manifest = await chunks.manifest(download.id)
      const { size = 0 } = manifest ?? {}
      download.manifest = manifest
      download.missing = manifest
        ? chunkParts(size).filter((part) => !holding.hasPart(part))
        : [MANIFEST_PART]
      download.missing.reverse()
      download.storedBytes = download.missing.reduce((left, part) => left - partLength(size, part), size)
      if (manifest) for (const { transfer } of download.waiters) transfer.progress(download.storedBytes, size)
    })
    download.jobs--
    this.#fetchMore()
  }

  /** Holders take turns part by part, so that each gets as much as it has room for. */
  #fetchMore(): void {
    let holders = this.#context.holders.all().filter((holder) => !this.#resting.has(holder))
    while (holders.length > 0 && this.#refused.length === 0 && this.#downloads.size > 0) {
      holders = holders.filter((holder) => {
        if (!holder.hasRoom || this.#partsUnderWay >= MAX_PARTS_UNDER_WAY) return false
        return this.#fetchOne(holder, this.#awaited) || this.#fetchOne(holder, this.#downloads.values())
      })
    }
  }

  #fetchOne(holder: Holder, downloads: Iterable<Download>): boolean {
    for (const download of downloads) {
      const size = sizeAt(holder, download)
      const part = size === undefined ? undefined : download.missing.pop()
      if (size === undefined || part === undefined) continue
      void this.#fetch(download, holder, part, download.manifest?.size ?? size)
      return true
    }
    return false
  }

  async #fetch(download: Download, holder: Holder, part: number, size: number): Promise<void> {
    this.#partsUnderWay++
    download.jobs++
    const checked = await this.#fetchChecked(download, holder, part, size).catch((cause) => {
      this.#context.report(toSdkError('Internal', `Attachment ${download.id} could not be fetched`, cause))
      return undefined
    })
    if (checked) await this.#store(download, checked.manifest, part, checked.bytes)
    else {
      download.missing.push(part)
      this.#rest(holder)
    }
    this.#partsUnderWay--
    download.jobs--
    if (download.jobs === 0 && download.missing.length === 0) void this.#takeStock(download)
    this.#fetchMore()
  }

  async #fetchChecked(
    { id, manifest: known, distrusted }: Download,
    holder: Holder,
    part: number,
    size: number,
  ): Promise<{ manifest: Manifest; bytes: Uint8Array } | undefined> {
    const { runtime } = this.#context
    const bytes = await holder.fetch(id, part, partLength(size, part))
    if (!bytes) return undefined
    const manifest = known ?? (await checkManifest(runtime, { id, size }, bytes))
    if (manifest && (!known || (await isChunkOf(runtime, manifest, part, bytes)))) return { manifest, bytes }
    if (distrusted.has(holder.name)) return undefined
    distrusted.add(holder.name)
    holder.drop(new SdkError('SerializationError', `It sent a part of attachment ${id} that fails its hash`))
    return undefined
  }

  #store(download: Download, manifest: Manifest, part: number, bytes: Uint8Array): Promise<void> {
    return this.#useStorage(download, async () => {
      await this.#context.chunks.write(manifest, part, bytes)
      this.#storageRetry.failures = 0
      this.events.emit('advanced')
      if (part === MANIFEST_PART) return
      download.storedBytes += bytes.length
      for (const { transfer, onChunk } of download.waiters) {
        onChunk(part, bytes)
        transfer.progress(download.storedBytes, manifest.size)
      }
    })
  }

  /** Repeats `work` until it succeeds or the download has ended. The app's calls don't wait for that: they reject. */
  async #useStorage(download: Download, work: () => Promise<void>): Promise<void> {
    while (this.#isRunning(download)) {
      try {
        return await work()
      } catch (cause) {
        if (this.#isClosed) return
        const error = toSdkError('Internal', `Attachment ${download.id} could not be stored`, cause)
        for (const waiter of download.waiters) waiter.reject(error)
        if (this.#storageRetry.failures === 0) this.#context.report(error)
        this.#storageRetry.schedule(() => {
          for (const resume of this.#refused.splice(0)) resume()
        })
        await new Promise<void>((resume) => this.#refused.push(resume))
      }
    }
  }

  #rest(holder: Holder): void {
    this.#resting.add(holder)
    if (this.#restTimer.running || this.#isClosed) return
    this.#restTimer.start(REST_MS, () => {
      this.#resting.clear()
      this.#fetchMore()
    })
  }
}

function sizeAt(holder: Holder, { id, distrusted }: Download): number | undefined {
  return distrusted.has(holder.name) ? undefined : holder.sizeOf(id)
}
