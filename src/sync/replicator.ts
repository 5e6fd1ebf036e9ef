import { Emitter } from '../base/emitter.ts'
import { SdkError } from '../base/errors.ts'
import type { Channel } from '../channel/channel.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { Update } from '../replica/update.ts'
import type { StoreEvent } from '../storage/document-store.ts'
import type { SyncContext } from './context.ts'
import { encodeLiveUpdates } from './items.ts'
import { LiveReceiver } from './live-receiver.ts'
import { LiveSender } from './live-sender.ts'
import { MerkleIndex } from './merkle-index.ts'
import { PeerSync } from './peer-sync.ts'

export type ReplicatorOptions = Omit<SyncContext, 'index' | 'claims' | 'diverged' | 'mending'>

/** Keeps a session's store in step with its peers': live updates for speed, anti-entropy for correctness. */
export class Replicator {
  readonly context: SyncContext
  /** Some peer came, went, or may have changed its `inSync`. */
  readonly changes: Emitter<undefined>
  readonly #overlay: Overlay
  readonly #peers = new Map<Channel, PeerSync>()
  readonly #sender: LiveSender
  readonly #receiver: LiveReceiver
  readonly #unsubscribe: () => void
  #lastLiveUpdateAt = -Infinity

  constructor(options: ReplicatorOptions, overlay: Overlay) {
    const index = new MerkleIndex(options.store)
    this.context = { ...options, index, claims: new Map(), diverged: new Map(), mending: new Map() }
    this.changes = new Emitter(options.report)
    this.#overlay = overlay
    this.#receiver = new LiveReceiver(this.context)
    this.#sender = new LiveSender(this.context, {
      broadcast: (payload) => {
        this.#lastLiveUpdateAt = options.runtime.now()
        overlay.broadcast('updates', payload)
      },
      onNews: () => this.#announceNews(),
    })
    this.#unsubscribe = options.store.subscribe(this.#onStoreEvent)
  }

  /** One for each peer that roots are compared with. */
  peers(): PeerSync[] {
    return [...this.#overlay.neighbours.bestChannels()].flatMap((channel) => this.#peers.get(channel) ?? [])
  }

  peer(peerId: string): PeerSync | undefined {
    const channel = this.#overlay.neighbours.channelTo(peerId)
    return channel && this.#peers.get(channel)
  }

  addChannel(channel: Channel): void {
    // Neither of two readers could take anything from the other.
    if (this.context.readOnly && channel.peer.readOnly) return
    const peer = new PeerSync(this.context, channel, {
      send: (stream, payload) => this.#overlay.neighbours.send(channel, { type: 'sync', payload }, stream),
      lastLiveUpdateAt: () => this.#lastLiveUpdateAt,
      onRepaired: () => this.#announceNews(channel),
      onStateChanged: () => this.changes.emit(undefined),
    })
    this.#peers.set(channel, peer)
    this.changes.emit(undefined)
  }

  removeChannel(channel: Channel): PeerSync | undefined {
    const peer = this.#peers.get(channel)
    peer?.close()
    this.#peers.delete(channel)
    this.changes.emit(undefined)
    return peer
  }

  receive(channel: Channel, payload: Uint8Array): void {
    const peer = this.#peers.get(channel)
    if (!peer) throw new SdkError('AccessDenied', 'It tried to sync, but has a read-only key')
    peer.receive(payload)
  }

  receiveLive(channel: Channel, payload: Uint8Array, passOn: () => void, isAuthor: boolean): void {
    const peer = this.#peers.get(channel)
    this.#lastLiveUpdateAt = this.context.runtime.now()
    if (peer) this.#receiver.receive(peer, payload, passOn, isAuthor)
  }

  /** Sends an update to everyone, those with `autoSync` off included. */
  forceUpdate(id: string, update: Update): void {
    this.#overlay.broadcast(
      'forcedUpdates',
      encodeLiveUpdates([[id, { type: 'updates', updates: [update] }]]),
    )
  }

  /** Compares the contents of open documents with every peer's, unless that was done lately. */
  checkContentsSoon(): void {
    for (const peer of this.#peers.values()) peer.contents.checkSoon()
  }

  /** Sends the edits that are waiting for their batch. */
  flushLive(): void {
    this.#sender.flush()
  }

  close(): void {
    this.#unsubscribe()
    this.#sender.flush()
    this.#receiver.close()
  }

  #announceNews(source?: Channel): void {
    for (const [channel, peer] of this.#peers) if (channel !== source) peer.onLocalChange(true)
  }

  readonly #onStoreEvent = (event: StoreEvent): void => {
    if (event.type === 'leafChanged') {
      this.context.index.mark(event.id)
      for (const peer of this.#peers.values()) peer.onLocalChange(false)
      this.changes.emit(undefined)
    } else if (event.type === 'status') {
      for (const peer of this.#peers.values()) peer.onStorageChanged()
      this.changes.emit(undefined)
    } else if (this.context.config.autoSync && !this.context.readOnly && this.#peers.size > 0) {
      if (event.type === 'deleted' && event.source === 'app') this.#sender.addDeletion(event.id)
      else if (
        event.type === 'updated' &&
        (event.change.source === 'view' || event.change.source === 'app')
      ) {
        this.#sender.addEdit(event.id, event.change)
      }
    }
  }
}
