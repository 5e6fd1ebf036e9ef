import { Emitter } from '../base/emitter.ts'
import { SdkError } from '../base/errors.ts'
import type { Channel } from '../channel/channel.ts'
import type { Delivery } from '../overlay/message-kind.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { LocalChange } from '../replica/local-change.ts'
import type { Update } from '../replica/update.ts'
import type { StoreEvent } from '../storage/document-store.ts'
import type { SyncContext } from './context.ts'
import { encodeLiveUpdates } from './items.ts'
import { LiveReceiver } from './live-receiver.ts'
import { LiveSender } from './live-sender.ts'
import { MerkleIndex } from './merkle-index.ts'
import { ANSWERS_UNKNOWN_REQUESTS, FORCED_UPDATES, SYNC, SYNC_2, UPDATES } from './message-kinds.ts'
import { PeerSync } from './peer-sync.ts'

export type ReplicatorOptions = Omit<SyncContext, 'index' | 'claims' | 'diverged' | 'mending'>

/** Keeps a session's store in step with its peers': live updates for speed, anti-entropy for correctness. */
export class Replicator {
  readonly context: SyncContext
  /** Some peer came, went, or may have changed its `inSync`. */
  readonly changes: Emitter<undefined>
  /** Peers whose channel has ended. */
  readonly departures = new Emitter<PeerSync>()
  readonly #overlay: Overlay
  readonly #peers = new Map<Channel, PeerSync>()
  readonly #sender: LiveSender
  readonly #receiver: LiveReceiver
  readonly #subscriptions: (() => void)[]
  #lastLiveUpdateAt = -Infinity

  constructor(overlay: Overlay, options: ReplicatorOptions) {
    const index = new MerkleIndex(options.store)
    this.context = { ...options, index, claims: new Map(), diverged: new Map(), mending: new Map() }
    this.changes = new Emitter(options.report)
    this.#overlay = overlay
    this.#receiver = new LiveReceiver(this.context)
    this.#sender = new LiveSender(this.context, {
      broadcast: (payload) => {
        this.#lastLiveUpdateAt = options.runtime.now()
        overlay.broadcast(UPDATES, payload)
      },
      onNews: () => this.#announceNews(),
    })
    this.#subscriptions = [
      options.store.localChanges.subscribe(this.#onLocalChange),
      options.store.subscribe(this.#onStoreEvent),
    ]
    overlay.register(UPDATES, this.#receiveLive)
    overlay.register(FORCED_UPDATES, this.#receiveLive)
    overlay.register(SYNC, this.#receive)
    overlay.advertise(ANSWERS_UNKNOWN_REQUESTS)
    overlay.advertise(SYNC_2)
    overlay.events.subscribe((event) => {
      if (event.type === 'channelIntroduced') this.#onIntroduced(event.channel)
      else if (event.type === 'channelOpened') this.#onOpened(event.channel)
      else if (event.type === 'channelEnded') this.#removeChannel(event.channel)
    })
  }

  /** One for each peer that roots are compared with. */
  peers(): PeerSync[] {
    return [...this.#overlay.neighbours.bestChannels()].flatMap((channel) => this.#peers.get(channel) ?? [])
  }

  peer(peerId: string): PeerSync | undefined {
    const channel = this.#overlay.neighbours.channelTo(peerId)
    return channel && this.#peers.get(channel)
  }

  /** Sends an update to everyone, those with `autoSync` off included. */
  forceUpdate(id: string, update: Update): void {
    this.#overlay.broadcast(FORCED_UPDATES, encodeLiveUpdates([[id, { type: 'updates', updates: [update] }]]))
  }

  /** A document may have been opened, which is then fetched and checked before the others. */
  onOpenDocumentsChanged(): void {
    for (const peer of this.#peers.values()) peer.onOpenDocumentsChanged()
  }

  /** Sends the edits that are waiting for their batch. */
  flushLive(): void {
    this.#sender.flush()
  }

  close(): void {
    for (const unsubscribe of this.#subscriptions) unsubscribe()
    this.#sender.flush()
    this.#receiver.close()
  }

  #onIntroduced(channel: Channel): void {
    this.#addChannel(channel)
    // The overlay tells of the end of a channel only if it has opened.
    void channel.closed.then(() => this.#removeChannel(channel))
  }

  #onOpened(channel: Channel): void {
    if (!this.#peers.has(channel)) this.#addChannel(channel)
    this.#peers.get(channel)?.onOpen()
    this.changes.emit(undefined)
  }

  #addChannel(channel: Channel): void {
    // Neither of two readers could take anything from the other.
    if (this.context.readOnly && channel.peer.readOnly) return
    const peer = new PeerSync(this.context, channel, {
      send: (stream, payload) => this.#overlay.neighbours.send(channel, { kind: SYNC, payload }, stream),
      lastLiveUpdateAt: () => this.#lastLiveUpdateAt,
      onRepaired: () => this.#announceNews(channel),
      onStateChanged: () => this.changes.emit(undefined),
    })
    this.#peers.set(channel, peer)
  }

  #removeChannel(channel: Channel): void {
    const peer = this.#peers.get(channel)
    peer?.close()
    this.#peers.delete(channel)
    if (peer) this.departures.emit(peer)
    this.changes.emit(undefined)
  }

  readonly #receive = ({ channel, payload }: Delivery): void => {
    const peer = this.#peers.get(channel)
    if (!peer) throw new SdkError('AccessDenied', 'It tried to sync, but has a read-only key')
    peer.receive(payload)
  }

  readonly #receiveLive = ({ channel, author, payload, passOn }: Delivery): void => {
    const peer = this.#peers.get(channel)
    this.#lastLiveUpdateAt = this.context.runtime.now()
    if (peer) this.#receiver.receive(peer, payload, passOn, author === channel.peerId)
  }

  readonly #onLocalChange = (local: LocalChange): void => {
    if (!this.context.config.autoSync || this.context.readOnly || this.#peers.size === 0) return
    if (local.type === 'edit') this.#sender.addEdit(local.id, local.change)
    else this.#sender.addDeletion(local.id)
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
    }
  }
}
