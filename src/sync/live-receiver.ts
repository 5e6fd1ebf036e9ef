import { quote, SdkError, toSdkError } from '../base/errors.ts'
import { MAX_BACKLOG_BYTES, MAX_WAITING_BYTES } from '../base/limits.ts'
import { Timer } from '../base/runtime.ts'
import type { DocumentLease } from '../storage/document-store.ts'
import type { SyncContext } from './context.ts'
import { takeItem, whenRead } from './documents.ts'
import { decodeLiveUpdates, type LiveUpdates } from './items.ts'
import type { PeerSync } from './peer-sync.ts'

/** A closed document that a peer is typing into stays loaded this long, instead of loading for each keystroke. */
const LINGER_MS = 3000
const MAX_LINGERING = 32
/** An update may wait for one from a third peer that is merely a little later. */
const GAP_PATIENCE_MS = 200
/** Live updates that wait for a slow disk. Past this they are dropped, and a repair makes up for them. */
const MAX_UNAPPLIED_BYTES = 8 * 1024 * 1024

/** Applies peers' live updates in order, to open and closed documents alike. */
export class LiveReceiver {
  readonly #context: SyncContext
  readonly #lingering = new Map<string, { lease: DocumentLease; isUsed: boolean }>()
  readonly #gaps = new Map<string, PeerSync>()
  /** How much each peer's own edits have added to the updates that wait. */
  readonly #leftWaiting = new WeakMap<PeerSync, number>()
  readonly #lingerTimer: Timer
  readonly #gapTimer: Timer
  #backlogBytes = 0
  #isClosed = false

  constructor(context: SyncContext) {
    this.#context = context
    this.#lingerTimer = new Timer(context.runtime)
    this.#gapTimer = new Timer(context.runtime)
  }

  /** Calls `passOn` once all of the message is taken. Throws an `SdkError` if it is malformed. */
  receive(peer: PeerSync, payload: Uint8Array, passOn: () => void, isAuthor: boolean): void {
    const documents = decodeLiveUpdates(payload)
    if (this.#backlogBytes > (peer.isAutomatic ? MAX_UNAPPLIED_BYTES : MAX_BACKLOG_BYTES)) {
      if (!peer.isAutomatic) this.#context.report(droppedUpdate(peer))
      return
    }
    this.#backlogBytes += payload.length
    this.#take(peer, documents, isAuthor)
      .then(passOn, (cause: unknown) => {
        const error = toSdkError('Internal', 'A live update could not be applied', cause)
        // A document's limits are shared, so whoever happens to cross one may not be the cause.
        const isCause = (this.#leftWaiting.get(peer) ?? 0) > MAX_WAITING_BYTES / 2
        if (error.code === 'LimitExceeded' && isAuthor && isCause) peer.channel.reject(error)
        else this.#context.report(error)
      })
      .finally(() => {
        this.#backlogBytes -= payload.length
      })
  }

  close(): void {
    this.#isClosed = true
    this.#lingerTimer.stop()
    this.#gapTimer.stop()
    for (const id of this.#lingering.keys()) this.#letGo(id)
  }

  async #take(peer: PeerSync, documents: LiveUpdates, isAuthor: boolean): Promise<void> {
    const { store } = this.#context
    for (const [id, item] of documents) {
      const lease = store.lease(id)
      try {
        if (!lease.isLoaded) await whenRead(lease)
        if (this.#isClosed) return
        this.#linger(id)
        const before = lease.replica.waitingBytes
        takeItem(store, id, item, peer.peerId, lease.replica)
        const total = (this.#leftWaiting.get(peer) ?? 0) + lease.replica.waitingBytes - before
        if (isAuthor) this.#leftWaiting.set(peer, Math.max(0, total))
        if (lease.replica.isWaiting) this.#suspectGap(id, peer)
      } finally {
        lease.release()
      }
    }
  }

  #suspectGap(id: string, peer: PeerSync): void {
    this.#gaps.set(id, peer)
    if (this.#gapTimer.running) return
    this.#gapTimer.start(GAP_PATIENCE_MS, () => {
      for (const [id, peer] of this.#gaps) {
        if (this.#lingering.get(id)?.lease.replica.isWaiting && !this.#context.claims.has(id)) peer.onGap()
      }
      this.#gaps.clear()
    })
  }

  #linger(id: string): void {
    const lease = this.#lingering.get(id)?.lease ?? this.#context.store.lease(id)
    this.#lingering.set(id, { lease, isUsed: true })
    const [oldest] = this.#lingering.keys()
    if (oldest !== undefined && this.#lingering.size > MAX_LINGERING) this.#letGo(oldest)
    if (!this.#lingerTimer.running) this.#lingerTimer.start(LINGER_MS, this.#sweep)
  }

  readonly #sweep = (): void => {
    for (const [id, entry] of this.#lingering) {
      if (!entry.isUsed) this.#letGo(id)
      entry.isUsed = false
    }
    if (this.#lingering.size > 0) this.#lingerTimer.start(LINGER_MS, this.#sweep)
  }

  #letGo(id: string): void {
    this.#lingering.get(id)?.lease.release()
    this.#lingering.delete(id)
  }
}

/** With `autoSync` off, no repair makes up for it. */
function droppedUpdate({ peerId }: PeerSync): SdkError {
  const problem = `An update from peer ${quote(peerId)} was dropped, as too many wait for storage`
  return new SdkError('LimitExceeded', `${problem}. Call requestSync to fetch it`)
}
