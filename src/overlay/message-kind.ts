import type { Channel } from '../channel/channel.ts'
import type { Stream } from '../channel/streams.ts'

/**
 * One kind of message, as the feature that owns it describes it to `Overlay.register`. docs/sync.md lists the
 * codes that are taken.
 */
export interface MessageKind {
  /** The first byte on the wire. */
  readonly code: number
  /**
   * `channel`: for the other end of one channel. `everyone`: passed on to all members. `member`: passed from
   * member to member until it reaches one, and readable by those on the way.
   */
  readonly reach: 'channel' | 'everyone' | 'member'
  /** Default: `live`. */
  readonly stream?: Stream
  /** A peer that sends more is dropped. Default: what a channel carries. */
  readonly maxBytes?: number
  /** It is queued however slow the peer is. Others are dropped then. */
  readonly isReliable?: boolean
  /** It changes documents. So only writers may send it or pass it on, and it also travels through tunnels. */
  readonly isEdit?: boolean
  /** Goes into our greeting, and the message is sent only to peers whose greeting has it too. */
  readonly capability?: string
  /** For a broadcast that some neighbours have no use for. */
  isWantedOn?(channel: Channel): boolean
}

export interface Delivery {
  /** The channel that it arrived on. */
  readonly channel: Channel
  /** Who says that they wrote it. Only the channel's own peer is proven. */
  readonly author: string
  readonly payload: Uint8Array
  /** Sends a broadcast on to further members. An edit waits for this call, so that a bad one goes no further. */
  passOn(): void
}

/** Throws an `SdkError` on bad bytes, for which the sender is dropped. */
export type MessageHandler = (delivery: Delivery) => void
