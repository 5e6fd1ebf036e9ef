import { quote, type ReportError, SdkError } from '../base/errors.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { Channel } from '../channel/channel.ts'
import type { Plain } from './envelope.ts'
import type { Neighbours } from './neighbours.ts'
import type { Tunnels } from './tunnels.ts'

/** Time for a handshake across many hops, and for one retry. */
const MAX_WAIT_MS = 10_000

/** Messages for one member. They wait, in order, until there is an end-to-end channel to it. */
export class DirectMessages {
  readonly #runtime: Runtime
  readonly #neighbours: Neighbours
  readonly #tunnels: Tunnels
  readonly #report: ReportError
  readonly #waiting = new Map<string, { messages: Plain[]; timer: Timer }>()

  constructor(runtime: Runtime, neighbours: Neighbours, tunnels: Tunnels, report: ReportError) {
    this.#runtime = runtime
    this.#neighbours = neighbours
    this.#tunnels = tunnels
    this.#report = report
  }

  send(peerId: string, message: Plain): void {
    this.#tunnels.want(peerId)
    const channel = this.#neighbours.channelTo(peerId)
    if (channel) {
      this.#neighbours.send(channel, message)
      return
    }
    const waiting = this.#waiting.get(peerId) ?? { messages: [], timer: new Timer(this.#runtime) }
    this.#waiting.set(peerId, waiting)
    if (waiting.messages.push(message) > 1) return
    waiting.timer.start(MAX_WAIT_MS, () => {
      this.#waiting.delete(peerId)
      this.#report(
        new SdkError('PeerNotFound', `Messages to peer ${quote(peerId)} were lost: it could not be reached`),
      )
    })
  }

  onChannelOpened(channel: Channel): void {
    const waiting = this.#waiting.get(channel.peerId)
    this.#waiting.delete(channel.peerId)
    waiting?.timer.stop()
    for (const message of waiting?.messages ?? []) this.#neighbours.send(channel, message)
  }

  close(): void {
    for (const { timer } of this.#waiting.values()) timer.stop()
  }
}
