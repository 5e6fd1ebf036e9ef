import { sha256 } from '@noble/hashes/sha2.js'
import { Writer } from '../base/binary.ts'
import { equalBytes } from '../base/bytes.ts'
import { quote, SdkError, toSdkError } from '../base/errors.ts'
import { Timer } from '../base/runtime.ts'
import type { Channel } from '../channel/channel.ts'
import { contentHashAt } from './answers.ts'
import type { SyncContext } from './context.ts'
import { SYNC_2 } from './message-kinds.ts'
import { ROOT_BYTES, SHORT_HASH_BYTES } from './messages.ts'
import type { Requests } from './requests.ts'
import { SharedRun } from './shared-run.ts'

/** A check hashes whole documents, so checks in the background are this many sync intervals apart. */
const INTERVALS_BETWEEN_CHECKS = 5

/** One hash of the ids, leaves and contents of some documents, and when each had last changed by then. */
interface Digest {
  readonly hash: Uint8Array
  readonly changedAt: ReadonlyMap<string, number>
}

/**
 * Compares contents with one peer. Leaves hash only the names of edits, so equal roots prove equal contents
 * only while no two edits share a name. Where both have the same documents to check, a digest that travels with
 * the roots settles it. Otherwise the peer is asked about each.
 */
export class ContentCheck {
  readonly #context: SyncContext
  readonly #channel: Channel
  readonly #requests: Requests
  readonly #onChange: () => void
  readonly #pause: Timer
  readonly #check = new SharedRun(() => this.#compareUnchecked())
  /** For each open document that was found equal, when it had last changed by then. */
  readonly #equalAt = new Map<string, number>()
  #ourDigest: { generation: number; digest: Promise<Digest | undefined> } | undefined
  #theirDigest: Uint8Array | undefined
  #isWanted = false

  constructor(context: SyncContext, channel: Channel, requests: Requests, onChange: () => void) {
    this.#context = context
    this.#channel = channel
    this.#requests = requests
    this.#onChange = onChange
    this.#pause = new Timer(context.runtime)
  }

  /** Names a document of which the peer is known to have other content. */
  get divergence(): SdkError | undefined {
    for (const id of this.#diverged) return diverged(id, this.#channel.peerId)
    return undefined
  }

  /** Compares the open documents that have changed since they were last found equal. */
  async check(): Promise<void> {
    await this.#check.run()
  }

  /** Like `check`, in the background and not too often. */
  checkSoon(): void {
    this.#isWanted = this.#pause.running
    const { config, report, index } = this.#context
    if (this.#isWanted || !this.#channel.isOpen || !this.#unchecked().some((id) => index.tree.leafOf(id)))
      return
    this.#pause.start(
      INTERVALS_BETWEEN_CHECKS * config.syncIntervalMs,
      () => this.#isWanted && this.checkSoon(),
    )
    this.check().catch((cause: unknown) => {
      if (this.#channel.isOpen) report(toSdkError('Internal', 'Contents could not be compared', cause))
    })
  }

  /** What goes with a new root of ours, if anything. Like a check in the background, it is not made too often. */
  async digest(): Promise<Uint8Array | undefined> {
    const isMade = this.#ourDigest?.generation === this.#context.index.generation
    if (!this.#channel.peer.capabilities.has(SYNC_2) || (this.#pause.running && !isMade)) return undefined
    return (await this.#currentDigest())?.hash
  }

  /** Keeps what came with a root of the peer's for the next check. */
  onDigest(hash: Uint8Array): void {
    this.#theirDigest = hash
  }

  /** Loads every document. Resolves to the sorted ids of those whose leaves match and whose contents don't. */
  async checkAll(): Promise<string[]> {
    return (await this.#compare(this.#context.store.ids())).sort()
  }

  close(): void {
    this.#pause.stop()
  }

  get #diverged(): string[] {
    const { diverged, store } = this.#context
    return [...(diverged.get(this.#channel.peerId) ?? [])].filter((id) => !store.info(id)?.deleted)
  }

  #unchecked(): string[] {
    const { index, store } = this.#context
    // A reader could claim anything. It checks its own copy against ours.
    if (this.#channel.peer.readOnly) return []
    const open = new Set(this.#context.openDocuments())
    for (const id of this.#equalAt.keys()) if (!open.has(id)) this.#equalAt.delete(id)
    const changed = [...open].filter((id) => store.info(id) && this.#equalAt.get(id) !== index.changedAt(id))
    return [...new Set([...changed, ...this.#diverged])]
  }

  #currentDigest(): Promise<Digest | undefined> {
    const { generation } = this.#context.index
    if (this.#ourDigest?.generation !== generation)
      this.#ourDigest = { generation, digest: digestOf(this.#context, this.#unchecked()) }
    return this.#ourDigest.digest
  }

  async #compareUnchecked(): Promise<void> {
    const theirs = this.#theirDigest
    this.#theirDigest = undefined
    // A known difference ends only on the peer's answer of now.
    const ours = theirs && this.#diverged.length === 0 ? await this.#currentDigest() : undefined
    if (ours && equalBytes(ours.hash, theirs)) {
      for (const [id, changedAt] of ours.changedAt) this.#equalAt.set(id, changedAt)
    }
    await this.#compare(this.#unchecked())
  }

  async #compare(ids: readonly string[]): Promise<string[]> {
    const { index, config } = this.#context
    await index.refresh()
    const all = ids.flatMap((id) => {
      const leaf = index.tree.leafOf(id)?.subarray(0, ROOT_BYTES)
      return leaf ? [{ id, leaf, changedAt: index.changedAt(id) }] : []
    })
    const differing: string[] = []
    for (let start = 0; start < all.length; start += config.maxBatchSize) {
      const documents = all.slice(start, start + config.maxBatchSize)
      let received = 0
      for await (const theirs of this.#requests.ask({ type: 'verify', documents })) {
        const document = documents[received++]
        // An empty answer says that the peer's leaf is another, so there is nothing to compare yet.
        if (!document || theirs.length === 0) continue
        const { id, leaf, changedAt } = document
        const ours = await contentHashAt(this.#context, id, leaf)
        if (!ours) continue
        if (equalBytes(ours, theirs)) this.#onEqual(id, changedAt)
        else this.#onDifferent(id, differing)
      }
    }
    return differing
  }

  #onEqual(id: string, changedAt: number): void {
    this.#equalAt.set(id, changedAt)
    if (this.#context.diverged.get(this.#channel.peerId)?.delete(id)) this.#onChange()
  }

  #onDifferent(id: string, differing: string[]): void {
    const { peerId, peer } = this.#channel
    const context = this.#context
    const known = context.diverged.get(peerId) ?? new Set()
    differing.push(id)
    if (peer.readOnly || known.has(id)) return
    context.diverged.set(peerId, known.add(id))
    this.#onChange()
    context.report(diverged(id, peerId))
    context.emit({ type: 'documentDiverged', documentId: id, peerId })
  }
}

/** Undefined if there are no documents, or one is still loading or changes meanwhile. */
async function digestOf(context: SyncContext, ids: string[]): Promise<Digest | undefined> {
  const changedAt = new Map(ids.sort().map((id) => [id, context.index.changedAt(id)]))
  const writer = new Writer()
  for (const id of ids) {
    const lease = context.store.lease(id)
    const leaf = lease.isLoaded ? context.store.leaf(id)?.subarray(0, ROOT_BYTES) : undefined
    lease.release()
    // Without a digest the peer is asked, and that reports whatever fails here.
    const content = leaf && (await contentHashAt(context, id, leaf).catch(() => undefined))
    if (!leaf || !content) return undefined
    writer.string(id).raw(leaf).raw(content)
  }
  return ids.length > 0
    ? { hash: sha256(writer.finish()).subarray(0, SHORT_HASH_BYTES), changedAt }
    : undefined
}

function diverged(id: string, peerId: string): SdkError {
  return new SdkError(
    'SyncError',
    `Document ${quote(id)} has the same history at peer ${quote(peerId)}, but other content. Usually two Y.Docs shared a client id. session.mend() ends that, and keeps both contents`,
  )
}
