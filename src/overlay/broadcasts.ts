import { SdkError } from '../base/errors.ts'
import type { Channel } from '../channel/channel.ts'
import type { Directory } from './directory.ts'
import type { Broadcast } from './envelope.ts'
import type { MessageKind } from './message-kind.ts'
import type { Neighbours } from './neighbours.ts'

/** How many broadcasts are remembered in order to drop repeats, which come only while members' graphs differ. */
const REMEMBERED_BROADCASTS = 8192

/** Messages for every member. Each follows its author's shortest-path tree, so it reaches each member once. */
export class Broadcasts {
  readonly #localId: string
  readonly #readOnly: boolean
  readonly #neighbours: Neighbours
  readonly #directory: Directory
  readonly #seen = new Set<string>()

  constructor(localId: string, readOnly: boolean, neighbours: Neighbours, directory: Directory) {
    this.#localId = localId
    this.#readOnly = readOnly
    this.#neighbours = neighbours
    this.#directory = directory
  }

  /** The author sends to each of its neighbours. In a full mesh, nobody has to pass it on. */
  send(kind: MessageKind, payload: Uint8Array): void {
    this.#directory.flush()
    const broadcast = { kind, origin: this.#localId, serial: this.#directory.nextSerial(), payload }
    for (const channel of this.#neighbours.bestChannels()) this.#offer(channel, broadcast)
  }

  /** Returns false for a repeat. Throws `AccessDenied` for an edit from a reader. */
  admit(channel: Channel, { kind, origin, serial }: Broadcast): boolean {
    const isEdit = kind.isEdit === true
    if (isEdit && channel.peer.readOnly) {
      throw new SdkError('AccessDenied', 'It sent an edit, but has a read-only key')
    }
    // Edits are remembered apart, so that a reader can't make a writer's edit look like a repeat.
    const id = `${isEdit} ${serial} ${origin}`
    if (origin === this.#localId || this.#seen.has(id)) return false
    this.#seen.add(id)
    if (this.#seen.size >= 2 * REMEMBERED_BROADCASTS) {
      for (const old of [...this.#seen].slice(0, REMEMBERED_BROADCASTS)) this.#seen.delete(old)
    }
    this.#directory.flush()
    return true
  }

  passOn(broadcast: Broadcast, from: string): void {
    const { kind, origin } = broadcast
    if (kind.isEdit && this.#readOnly) return
    const { graph } = this.#directory
    const children = graph.childrenFor(origin, kind.isEdit ? 'writers' : 'members')
    const cameFromTab = this.#neighbours.channelTo(origin)?.route === 'tab'
    for (const channel of this.#neighbours.bestChannels()) {
      if (channel.peerId === from || channel.peerId === origin) continue
      // A tab that is off the network is in nobody's tree, so we carry edits between it and the network.
      const isBridge =
        kind.isEdit &&
        (channel.route === 'tab'
          ? !cameFromTab && !graph.reaches(channel.peerId)
          : cameFromTab && !graph.reaches(origin))
      if (isBridge || children.includes(channel.peerId)) this.#offer(channel, broadcast)
    }
  }

  #offer(channel: Channel, broadcast: Broadcast): void {
    const { isEdit, isWantedOn } = broadcast.kind
    if (!isEdit && channel.route === 'mesh') return
    if (isWantedOn?.(channel) ?? true) this.#neighbours.send(channel, broadcast)
  }
}
