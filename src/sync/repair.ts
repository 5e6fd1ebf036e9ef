import { Reader } from '../base/binary.ts'
import { equalBytes } from '../base/bytes.ts'
import { deferred } from '../base/deferred.ts'
import { SdkError, toSdkError } from '../base/errors.ts'
import { MAX_DOCUMENTS } from '../base/limits.ts'
import type { Runtime } from '../base/runtime.ts'
import { type Version, versionOf } from '../replica/version.ts'
import type { DocumentLease } from '../storage/document-store.ts'
import type { Claim, SyncContext } from './context.ts'
import { takeItem, whenRead } from './documents.ts'
import { decodeNodeItem, readDocumentItem } from './items.ts'
import { BRANCHES, MAX_DEPTH } from './merkle-tree.ts'
import { MAX_NODES_IN_REQUEST, ROOT_BYTES, SHORT_HASH_BYTES } from './messages.ts'
import type { Requests } from './requests.ts'

/** A batch waits for the one before it to be stored, which bounds memory, but no longer than this. */
const MAX_STORAGE_WAIT_MS = 2000

/** The peer that a repair fetches from. */
export interface Source {
  readonly peerId: string
  readonly requests: Requests
  activity(): number
  onIndirectProgress(): void
}

/** A document to fetch, with the start of the peer's leaf where that is known. */
type Wanted = Map<string, Uint8Array | undefined>

/**
 * One pass that fetches all that a peer held when it began. It only pulls: each side runs its own, so no
 * document crosses twice, and a reader can repair itself without being trusted.
 */
export class Repair {
  /** It brought something new. */
  hasGained = false
  /** The first document that was refused. The peer may only be holding what another made. */
  refusal: SdkError | undefined
  /** The documents whose leaves differed when it began. */
  differing: readonly string[] = []
  readonly #context: SyncContext
  readonly #source: Source
  #done = 0
  #total = 0
  #isLong = false

  constructor(context: SyncContext, source: Source) {
    this.#context = context
    this.#source = source
  }

  /** A document that is refused doesn't stop the others; the first refusal is thrown at the end. */
  async run(onlyId?: string): Promise<void> {
    await this.#context.store.ready
    await this.#fetchAll(
      onlyId === undefined ? await this.#findDifferences() : new Map([[onlyId, undefined]]),
    )
    if (this.refusal) throw this.refusal
  }

  async #findDifferences(): Promise<Wanted> {
    const { index, store } = this.#context
    const { tree } = index
    let root: Uint8Array | undefined = (await index.refresh()).subarray(0, ROOT_BYTES)
    const wanted: Wanted = new Map()
    const prefixes = ['']
    for (let next = 0; next < prefixes.length; root = undefined) {
      const asked = prefixes.slice(next, next + MAX_NODES_IN_REQUEST)
      next += asked.length
      const nodes = asked.map((prefix) => ({ prefix, isEmpty: tree.countAt(prefix) === 0 }))
      for await (const bytes of this.#source.requests.ask({ type: 'nodes', root, nodes })) {
        const prefix = asked.shift()
        const node = await store.pacer.run(() => decodeNodeItem(bytes))
        if (prefix === undefined || (node.type === 'children' && prefix.length === MAX_DEPTH)) throw unasked()
        if (node.type === 'list') {
          for (const { id, leaf } of node.entries)
            if (!startsWith(tree.leafOf(id), leaf)) wanted.set(id, leaf)
        } else {
          for (const [branch, hash] of node.hashes.entries()) {
            const child = prefix + BRANCHES[branch]
            if (hash && !startsWith(tree.hashAt(child), hash)) prefixes.push(child)
          }
        }
        if (Math.max(wanted.size, prefixes.length) > MAX_DOCUMENTS) {
          throw new SdkError('LimitExceeded', `It has over ${MAX_DOCUMENTS} documents`)
        }
      }
      if (asked.length > 0 && !root) throw unasked()
    }
    return wanted
  }

  async #fetchAll(wanted: Wanted): Promise<void> {
    const { store, claims, config, runtime } = this.#context
    this.#total = wanted.size
    this.differing = [...wanted.keys()]
    this.#isLong = wanted.size > config.maxBatchSize
    const stalled = new Set<Claim>()
    let storing: Promise<unknown> | undefined
    while (wanted.size > 0) {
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
        if (store.info(id)?.deleted || (leaf && startsWith(store.leaf(id), leaf))) this.#done++
        else if (batch.push(id) === config.maxBatchSize) break
      }
      if (batch.length > 0) {
        await this.#fetch(batch)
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
  }

  async #fetch(ids: readonly string[]): Promise<void> {
    const { store, claims } = this.#context
    const { peerId, requests, activity } = this.#source
    const released = deferred()
    const claim = { released: released.promise, activity }
    const leases: [string, DocumentLease][] = []
    try {
      for (const id of ids) {
        leases.push([id, store.lease(id)])
        claims.set(id, claim)
      }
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
      const onPart = (share: number): void => {
        this.#isLong = true
        this.#showProgress(share)
      }
      for await (const bytes of requests.ask({ type: 'documents', documents }, onPart)) {
        const [id, lease] = leases[received++] ?? []
        if (id === undefined || !lease) throw unasked()
        const item = readDocumentItem(new Reader(bytes, 'A document'))
        try {
          if (await store.pacer.run(() => takeItem(store, id, item, peerId, lease.replica)))
            this.hasGained = true
        } catch (cause) {
          this.refusal ??= toSdkError('Internal', 'A repair failed', cause)
        }
        this.#done++
      }
      if (received < ids.length) throw unasked()
    } finally {
      for (const [id, lease] of leases) {
        lease.release()
        if (claims.get(id) === claim) claims.delete(id)
      }
      released.resolve()
    }
  }

  #showProgress(shareOfNext: number): void {
    const { peerId } = this.#source
    if (this.#isLong)
      this.#context.emit({ type: 'progress', peerId, done: this.#done + shareOfNext, total: this.#total })
  }
}

function startsWith(hash: Uint8Array | undefined, start: Uint8Array): boolean {
  return equalBytes(hash?.subarray(0, SHORT_HASH_BYTES), start)
}

function unasked(): SdkError {
  return new SdkError('SerializationError', "A response doesn't match its request")
}

/** Waits for `work`, but no longer than `limitMs`. */
async function within(runtime: Runtime, limitMs: number, work: Promise<unknown>): Promise<void> {
  const timeout = deferred()
  const cancel = runtime.after(limitMs, timeout.resolve)
  await Promise.race([work, timeout.promise])
  cancel()
}
