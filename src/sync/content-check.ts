import { equalBytes } from '../base/bytes.ts'
import { quote, SdkError, toSdkError } from '../base/errors.ts'
import { Timer } from '../base/runtime.ts'
import type { Channel } from '../channel/channel.ts'
import { contentHashAt } from './answers.ts'
import type { SyncContext } from './context.ts'
import { ROOT_BYTES } from './messages.ts'
import type { Requests } from './requests.ts'
import { SharedRun } from './shared-run.ts'

/** A check hashes whole documents, so checks in the background are this many sync intervals apart. */
const INTERVALS_BETWEEN_CHECKS = 5

/**
 * Compares contents with one peer. Leaves hash only the names of edits, so equal roots prove equal contents
 * only while no two edits share a name.
 */
export class ContentCheck {
  readonly #context: SyncContext
  readonly #channel: Channel
  readonly #requests: Requests
  readonly #onChange: () => void
  readonly #pause: Timer
  readonly #check = new SharedRun(() => this.#compare(this.#unchecked()))
  /** For each open document that was found equal, when it had last changed by then. */
  readonly #equalAt = new Map<string, number>()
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
    if (this.#isWanted || !this.#channel.isOpen || this.#unchecked().length === 0) return
    const { config, report } = this.#context
    this.#pause.start(
      INTERVALS_BETWEEN_CHECKS * config.syncIntervalMs,
      () => this.#isWanted && this.checkSoon(),
    )
    this.check().catch((cause: unknown) => {
      if (this.#channel.isOpen) report(toSdkError('Internal', 'Contents could not be compared', cause))
    })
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

function diverged(id: string, peerId: string): SdkError {
  return new SdkError(
    'SyncError',
    `Document ${quote(id)} has the same history at peer ${quote(peerId)}, but other content. Usually two Y.Docs shared a client id. session.mend() ends that, and keeps both contents`,
  )
}
