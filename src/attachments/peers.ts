import type { Cancel } from '../base/runtime.ts'
import type { Channel } from '../channel/channel.ts'
import type { Delivery } from '../overlay/message-kind.ts'
import type { Overlay } from '../overlay/overlay.ts'
import type { Collector } from './collector.ts'
import type { FilesContext } from './context.ts'
import type { Downloads } from './downloads.ts'
import { decodeMessage, encodeMessage, type Message } from './messages.ts'
import { PeerHolder } from './peer-holder.ts'
import { ATTACHMENTS } from './peer-kind.ts'
import { PeerServer } from './peer-server.ts'
import { Search } from './search.ts'

/** Well within any sensible timeout of `whenSynced`. */
const WORKING_INTERVAL_MS = 250

interface Files extends FilesContext {
  readonly downloads: Downloads
  readonly collector: Collector
  /** Looks at all of storage again, reports a failure, and retries. */
  reviewSoon(): void
}

interface Peer {
  readonly holder: PeerHolder
  readonly server: PeerServer
  send(message: Message): void
  readonly remove: Cancel
}

/** Makes each of a session's channels a holder of attachments, and serves ours on it. */
export class Peers {
  readonly #files: Files
  readonly #overlay: Overlay
  readonly #peers = new Map<Channel, Peer>()
  readonly #search: Search
  readonly #subscriptions: Cancel[]
  #saidWorkingAt = -Infinity

  constructor(files: Files, overlay: Overlay) {
    const { runtime, chunks, downloads, holders } = files
    this.#files = files
    this.#overlay = overlay
    this.#search = new Search(runtime, overlay, {
      isLacking: () => downloads.ids().some((id) => !downloads.hasSource(id)),
      sources: () =>
        [...this.#peers.values()]
          .filter(({ holder }) => downloads.ids().some((id) => holder.sizeOf(id) !== undefined))
          .map(({ holder }) => holder.peerId),
    })
    const wakeSearch = (): void => {
      if (!downloads.isIdle) this.#search.wake()
    }
    this.#subscriptions = [
      overlay.events.subscribe((event) => {
        if (event.type === 'channelOpened') this.#peerOn(event.channel)
        else if (event.type === 'channelEnded') this.#remove(event.channel)
        else if (event.type === 'membersChanged') wakeSearch()
      }),
      holders.subscribe(wakeSearch),
      chunks.subscribe((id) => {
        for (const { server } of this.#peers.values()) if (server.watched.has(id)) server.tell([id])
      }),
      downloads.events.subscribe((event) =>
        event === 'begun' ? this.#search.restart() : this.#sayWorking(),
      ),
    ]
    for (const channel of overlay.neighbours.channels()) this.#peerOn(channel)?.send({ type: 'hello' })
    wakeSearch()
  }

  readonly receive = ({ channel, payload }: Delivery): void => {
    const message = decodeMessage(payload)
    const peer = this.#peerOn(channel)
    if (!message || !peer) return
    const { holder, server } = peer
    switch (message.type) {
      case 'hello':
        holder.ask(this.#files.holders.interests())
        break
      case 'ask':
        server.onAsk(message.ids)
        break
      case 'tell':
        for (const { id, size } of message.holdings) holder.onTell(id, size)
        if (holder.role === 'tab') this.#lookAt(message.holdings.map(({ id }) => id))
        break
      case 'get':
        server.onGet(message)
        break
      case 'slice':
        holder.onSlice(message.serial, message.bytes)
        break
      case 'working':
        holder.activity++
    }
  }

  close(): void {
    for (const unsubscribe of this.#subscriptions) unsubscribe()
    this.#search.close()
    for (const channel of this.#peers.keys()) this.#remove(channel)
  }

  #peerOn(channel: Channel): Peer | undefined {
    if (this.#peers.has(channel) || !channel.isOpen) return this.#peers.get(channel)
    const { runtime, holders } = this.#files
    const send = (message: Message): void => {
      const stream = message.type === 'slice' ? 'bulk' : 'live'
      this.#overlay.neighbours.send(channel, { kind: ATTACHMENTS, payload: encodeMessage(message) }, stream)
    }
    const holder = new PeerHolder(channel, {
      runtime,
      send,
      onChanged: holders.changed,
      onRoom: holders.roomMade,
    })
    const server = new PeerServer(this.#files, { send, onServed: () => holder.activity++ })
    const peer = { holder, server, send, remove: holders.add(holder) }
    this.#peers.set(channel, peer)
    return peer
  }

  #remove(channel: Channel): void {
    const peer = this.#peers.get(channel)
    this.#peers.delete(channel)
    peer?.remove()
    peer?.holder.abandon()
    peer?.server.close()
  }

  /** Another tab has stored or freed these in the storage that we share. */
  #lookAt(ids: readonly string[]): void {
    this.#files.chunks.look(ids).catch(() => this.#files.reviewSoon())
  }

  /** A peer may be waiting in `whenSynced` while we fetch from others, or fetch something else first. */
  #sayWorking(): void {
    const { runtime, downloads } = this.#files
    if (Math.abs(runtime.now() - this.#saidWorkingAt) < WORKING_INTERVAL_MS) return
    this.#saidWorkingAt = runtime.now()
    const ids = downloads.ids()
    for (const { server, send } of this.#peers.values()) {
      if (ids.some((id) => server.watched.has(id))) send({ type: 'working' })
    }
  }
}
