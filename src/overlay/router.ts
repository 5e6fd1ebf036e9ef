import { SdkError } from '../base/errors.ts'
import type { Channel } from '../channel/channel.ts'
import type { Directory } from './directory.ts'
import type { Routed } from './envelope.ts'
import type { MessageKind } from './message-kind.ts'
import type { Neighbours } from './neighbours.ts'

/** Ends a loop between members whose graphs differ for a moment. */
const MAX_HOPS = 64

/** Passes a message from member to member, along a shortest path to the one that it is for. */
export class Router {
  readonly #localId: string
  readonly #neighbours: Neighbours
  readonly #directory: Directory

  constructor(localId: string, neighbours: Neighbours, directory: Directory) {
    this.#localId = localId
    this.#neighbours = neighbours
    this.#directory = directory
  }

  /** Returns the channel of the first hop, or undefined if no path is known. */
  send(kind: MessageKind, to: string, payload: Uint8Array): Channel | undefined {
    return this.#forward({ kind, from: this.#localId, to, hopsLeft: MAX_HOPS, payload })
  }

  /** Returns whether the message is for us. Otherwise it is sent on. */
  admit(channel: Channel, routed: Routed): boolean {
    if (channel.route === 'mesh') throw new SdkError('SerializationError', 'It sent a tunnel inside a tunnel')
    if (routed.to === this.#localId) return true
    if (routed.hopsLeft > 0) this.#forward({ ...routed, hopsLeft: Math.min(routed.hopsLeft, MAX_HOPS) - 1 })
    return false
  }

  #forward(routed: Routed): Channel | undefined {
    const channel = this.#neighbours.channelTo(this.#directory.graph.nextHop(routed.to) ?? '')
    if (!channel || channel.route === 'mesh') return undefined
    this.#neighbours.send(channel, routed)
    return channel
  }
}
