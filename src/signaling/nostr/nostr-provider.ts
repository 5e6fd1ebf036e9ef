import type { SignalingProvider, SignalingSubscription, SignalingTopic } from '../provider.ts'
import type { SocketEnvironment } from '../server-socket.ts'
import { Guest } from './guest.ts'
import { Relay } from './relay.ts'

/** Signals through Nostr relays. All topics share one socket to each, which the last topic closes. */
export class NostrProvider implements SignalingProvider {
  readonly needsKey = true
  /** Relays are other people's, and block those who announce themselves every few seconds. */
  readonly announceIntervalMs = 60_000
  readonly #urls: readonly string[]
  readonly #environment: SocketEnvironment
  readonly #guests = new Set<Guest>()
  #relays: readonly Relay[] = []

  constructor(urls: readonly string[], environment: SocketEnvironment) {
    this.#urls = urls
    this.#environment = environment
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'NostrProvider'
  }

  join(topic: SignalingTopic): SignalingSubscription {
    const guest = new Guest(topic, this.#environment.runtime)
    this.#guests.add(guest)
    if (this.#relays.length === 0) this.#relays = this.#urls.map((url) => this.#connect(url))
    for (const relay of this.#relays) relay.resubscribe()
    guest.follow(this.#relays)
    return {
      publish: (signal, to) => guest.publish(signal, to),
      wake: () => {
        for (const relay of this.#relays) relay.wake()
      },
      leave: () => {
        if (!this.#guests.delete(guest)) return
        guest.leave()
        for (const relay of this.#relays) {
          if (this.#guests.size === 0) relay.close()
          else relay.resubscribe()
        }
        if (this.#guests.size === 0) this.#relays = []
      },
    }
  }

  #connect(url: string): Relay {
    return new Relay(url, this.#environment, {
      addresses: () => [...this.#guests].flatMap(({ addresses }) => addresses),
      onChange: () => {
        for (const guest of this.#guests) guest.follow(this.#relays)
      },
      onEvent: (author, address, content) => {
        for (const guest of this.#guests) guest.receive(author, address, content)
      },
      onError: (error) => {
        for (const { topic } of this.#guests) topic.onError(error)
      },
    })
  }
}
