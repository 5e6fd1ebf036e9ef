/**
 * A network on which peers that have no link yet can meet. It only passes short strings to whoever has joined a
 * topic. They are sealed, and may be lost, repeated, reordered, or echoed to their sender.
 */
export interface SignalingProvider {
  /** Called each time a session connects. From then until `leave`, the provider reconnects by itself. */
  join(topic: SignalingTopic): SignalingSubscription
  /** Set it where anyone can collect the signals. A session that has no key then gets an error, and doesn't join. */
  readonly needsKey?: boolean
  /** A linked group that nobody joins or leaves announces itself at most this often. Default: no limit. */
  readonly announceIntervalMs?: number
}

/**
 * `connected` says that signals can be published and will be received. `unconfirmed` says that too, but the network
 * may yet refuse us: a provider that reports it saves a round trip. After a failed attempt it is `unreachable`.
 */
export type ProviderState = 'connecting' | 'unconfirmed' | 'connected' | 'unreachable'

/** One peer's interest in one session. The provider may call these at any time, also from inside `join`. */
export interface SignalingTopic {
  /** A hash that names the session, in hexadecimal. */
  readonly name: string
  /** This peer's id, which others give to `publish` as `to`. */
  readonly localId: string
  /** It starts as `connecting`. Report every reconnection, since the peer then announces itself again. */
  onState(state: ProviderState): void
  /** Something was published on this topic. What is not a signal is ignored. */
  onSignal(signal: string): void
  /** Goes to the session's `error` event. Report a refusal once, and not at every retry. */
  onError(error: Error): void
  /** STUN and TURN servers that the network hands out, in place of those that it gave before. */
  onIceServers(servers: readonly RTCIceServer[]): void
  /** Nobody else is on this topic now, which spares `whenCaughtUp` a wait. Only for a network that knows who is present. */
  onAlone(): void
}

export interface SignalingSubscription {
  /**
   * Sends up to 20,000 characters of base64url to the topic. If `to` is given, only that peer needs it, but it
   * may go to all, and it makes earlier signals to that peer needless. Called only while `connected` or `unconfirmed`. A throw or a rejection is reported.
   */
  publish(signal: string, to?: string): void
  /** The device's network may have changed: test the connection, and don't wait out a backoff. */
  wake?(): void
  /** Ends the subscription. The last one must leave no socket or timer behind. */
  leave(): void
}
