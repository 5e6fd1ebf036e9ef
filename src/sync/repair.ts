import { Reader } from '../base/binary.ts'
import { deferred } from '../base/deferred.ts'
import { type SdkError, toSdkError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import { type Version, versionOf } from '../replica/version.ts'
import type { DocumentLease } from '../storage/document-store.ts'
import type { Claim, Source, SyncContext } from './context.ts'
import { takeItem, whenRead } from './documents.ts'
import { readDocumentItem } from './items.ts'
import { SYNC_2 } from './message-kinds.ts'
import { unasked, WINDOW_BYTES } from './requests.ts'
import { findDifferences, isSame } from './tree-walk.ts'

/** A batch waits for an earlier one to be stored, which bounds memory, but no longer than this. */
const MAX_STORAGE_WAIT_MS = 2000
/** Batches that may be on their way at once, if they are so small that together they fit one response's window. */
const MAX_OVERLAP = 4
/** An open document that is coming from another peer is asked for all the same, if that takes no more than this. */
const MAX_DUPLICATE_BYTES = 16 * 1024

/** Documents to fetch, each with the start of the peer's leaf where that is known. */
type Wanted = Map<string, Uint8Array | undefined>

/**
 * One pass that fetches what a peer held when it began. It only pulls: each side runs its own, so no
 * document crosses twice, and a reader can repair itself without being trusted.
 */
export class Repair {
  /** It brought something new. */
  hasGained = false
  /** The first document that was refused. The peer may only be holding what another made. */
  refusal: SdkError | undefined
  /** The documents whose leaves differed when it began. */
  differing: readonly string[] = []
  /** It takes long enough for its progress to be worth showing. */
  isLong = false
  readonly #context: SyncContext
  readonly #source: Source
  readonly #onProgress: (done: number, total: number) => void
  #done = 0
  #shown = 0
  #total = 0
  #overlap = 1

  constructor(context: SyncContext, source: Source, onProgress: (done: number, total: number) => void) {
    this.#context = context
    this.#source = source
    this.#onProgress = onProgress
  }

  /** A document that is refused doesn't stop the others; the first refusal is thrown at the end. */
  async run(onlyId?: string): Promise<void> {
    await this.#context.store.ready
    await this.#fetchAll(
      onlyId === undefined
        ? this.#openFirst(await findDifferences(this.#context, this.#source))
        : new Map([[onlyId, undefined]]),
    )
    if (this.refusal) throw this.refusal
  }

  /**
   * Asks for these at once, with no look at the tree and no wait for other peers. A document that is left out or
   * refused here still differs afterwards, so `run` fetches or reports it.
   */
  async runAhead(ids: readonly string[]): Promise<void> {
    const { store, claims } = this.#context
    await store.ready
    const alive = ids.filter((id) => !store.info(id)?.deleted)
    const isComing = (id: string): boolean => claims.get(id)?.isComing(id) === true
    const free = alive.filter((id) => !isComing(id))
    const canLimit = this.#source.channel.peer.capabilities.has(SYNC_2)
    const claimed = canLimit ? alive.filter(isComing) : []
    this.#total = free.length + claimed.length
    await allEnded([
      free.length > 0 && this.#fetchClaimed(free, true),
      claimed.length > 0 && this.#fetch(claimed, { maxBytes: MAX_DUPLICATE_BYTES }),
    ])
    this.#showProgress(0)
  }

  #openFirst(wanted: Wanted): Wanted {
    const open = this.#context.openDocuments().filter((id) => wanted.has(id))
    return open.length > 0 ? new Map([...open.map((id) => [id, undefined] as const), ...wanted]) : wanted
  }

  async #fetchAll(wanted: Wanted): Promise<void> {
    const { store, config, runtime } = this.#context
    this.#total = wanted.size
    this.differing = [...wanted.keys()]
    this.isLong = wanted.size > config.maxBatchSize
    const stalled = new Set<Claim>()
    const underWay: Promise<void>[] = []
    let storing: Promise<unknown> | undefined
    try {
      while (wanted.size > 0 || underWay.length > 0) {
        const { batch, blocker } = underWay.length < this.#overlap ? this.#takeBatch(wanted, stalled) : {}
        if (batch?.length) {
          const fetching = this.#fetchClaimed(batch)
          // It is awaited below, in its turn.
          fetching.catch(() => {})
          underWay.push(fetching)
          continue
        }
        if (underWay.length > 0) {
          await underWay.shift()
          if (storing) await within(runtime, MAX_STORAGE_WAIT_MS, storing)
          // The store reports its own failures, and sync goes on in memory.
          if (wanted.size > 0) storing = store.flush().catch(() => {})
        } else if (blocker) {
          const activity = blocker.activity()
          await within(runtime, config.syncTimeoutMs / 2, blocker.released)
          if (blocker.activity() === activity) stalled.add(blocker)
          else this.#source.onIndirectProgress()
        }
        this.#showProgress(0)
      }
    } finally {
      await Promise.allSettled(underWay)
    }
  }

  /** Takes the next batch out of `wanted`. `blocker` is another fetch that has some of what is left. */
  #takeBatch(wanted: Wanted, stalled: ReadonlySet<Claim>): { batch?: string[]; blocker?: Claim } {
    const { store, claims, config } = this.#context
    const batch: string[] = []
    let blocker: Claim | undefined
    for (const [id, leaf] of wanted) {
      const claim = claims.get(id)
      if (claim && !stalled.has(claim)) {
        blocker = claim
        continue
      }
      wanted.delete(id)
      // Another peer, or a live update, may have brought it meanwhile.
      if (store.info(id)?.deleted || (leaf && isSame(store.leaf(id), leaf))) this.#done++
      else if (batch.push(id) === config.maxBatchSize) break
    }
    return { batch, blocker }
  }

  async #fetchClaimed(ids: readonly string[], isAhead = false): Promise<void> {
    const { claims } = this.#context
    const released = deferred()
    let next = 0
    const isComing = (id: string): boolean => isAhead || ids[next] === id
    const claim = { released: released.promise, activity: this.#source.activity, isComing }
    for (const id of ids) claims.set(id, claim)
    try {
      await this.#fetch(ids, { onTaken: () => void next++ })
    } finally {
      for (const id of ids) if (claims.get(id) === claim) claims.delete(id)
      released.resolve()
    }
  }

  async #fetch(
    ids: readonly string[],
    { maxBytes, onTaken }: { maxBytes?: number; onTaken?(): void },
  ): Promise<void> {
    const { store } = this.#context
    const { channel, requests } = this.#source
    const leases: [string, DocumentLease][] = []
    try {
      for (const id of ids) leases.push([id, store.lease(id)])
      const documents: { id: string; version?: Version }[] = []
      for (const [id, lease] of leases) {
        await whenRead(lease)
        const { replica } = lease
        documents.push({
          id,
          version: replica.isEmpty ? undefined : await store.pacer.run(() => versionOf(replica.doc)),
        })
      }
      let received = 0
      let size = 0
      const onPart = (share: number): void => {
        this.isLong = true
        this.#showProgress(share)
      }
      for await (const bytes of requests.ask({ type: 'documents', documents, maxBytes }, onPart)) {
        const [id, lease] = leases[received++] ?? []
        if (id === undefined || !lease) throw unasked()
        size += bytes.length
        const item = readDocumentItem(new Reader(bytes, 'A document'))
        try {
          if (await store.pacer.run(() => takeItem(store, id, item, channel.peerId, lease.replica)))
            this.hasGained = true
        } catch (cause) {
          this.refusal ??= toSdkError('Internal', 'A repair failed', cause)
        }
        this.#done++
        onTaken?.()
      }
      if (received < ids.length) throw unasked()
      this.#overlap = Math.max(1, Math.min(MAX_OVERLAP, Math.floor(WINDOW_BYTES / size)))
    } finally {
      for (const [, lease] of leases) lease.release()
    }
  }

  #showProgress(shareOfNext: number): void {
    // Batches that overlap each have a next document, and progress must never go back.
    this.#shown = Math.max(this.#shown, this.#done + shareOfNext)
    if (this.isLong) this.#onProgress(this.#shown, this.#total)
  }
}

/** Like `Promise.all`, but fails only once all have ended. */
async function allEnded(work: readonly unknown[]): Promise<void> {
  await Promise.allSettled(work)
  await Promise.all(work)
}

/** Waits for `work`, but no longer than `limitMs`. */
async function within(runtime: Runtime, limitMs: number, work: Promise<unknown>): Promise<void> {
  const timeout = deferred()
  const cancel = runtime.after(limitMs, timeout.resolve)
  await Promise.race([work, timeout.promise])
  cancel()
}
