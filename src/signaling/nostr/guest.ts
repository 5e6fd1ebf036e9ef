import type { Cancel, Runtime } from '../../base/runtime.ts'
import type { ProviderState, SignalingTopic } from '../provider.ts'
import { addressOf, ThrowawayKey } from './events.ts'
import type { Letter } from './outbox.ts'
import type { Relay } from './relay.ts'

/** An offer grows with each ICE candidate, and most come within this time. Only the fullest is sent. */
const GATHER_MS = 50
const BEST_FIRST = ['connected', 'unconfirmed', 'connecting'] as const

const isOpen = (state: ProviderState): boolean => state === 'connected' || state === 'unconfirmed'

/** One peer's visit to one topic, on all relays. */
export class Guest {
  readonly topic: SignalingTopic
  /** That of the whole topic, and our own. */
  readonly addresses: readonly [string, string]
  readonly #runtime: Runtime
  readonly #key: ThrowawayKey
  readonly #gathering = new Map<string, { signal: string; cancel: Cancel }>()
  #openRelays: readonly Relay[] = []
  #state: ProviderState = 'connecting'
  #announcement: Letter | undefined

  constructor(topic: SignalingTopic, runtime: Runtime) {
    this.topic = topic
    this.addresses = [addressOf(topic.name), addressOf(topic.name, topic.localId)]
    this.#runtime = runtime
    this.#key = new ThrowawayKey(runtime)
  }

  publish(signal: string, to: string | undefined): void {
    if (to === undefined) {
      this.#announcement = this.#post(signal)
      return
    }
    const send = (): void => {
      this.#post(this.#gathering.get(to)?.signal ?? signal, to)
      this.#gathering.delete(to)
    }
    const cancel = this.#gathering.get(to)?.cancel ?? this.#runtime.after(GATHER_MS, send)
    this.#gathering.set(to, { signal, cancel })
  }

  /** Some relays ignore tags in a filter, and all echo our own events. */
  receive(author: string, address: string, content: string): void {
    if (author !== this.#key.publicKey && this.addresses.includes(address)) this.topic.onSignal(content)
  }

  /** Call it whenever a relay's state may have changed. */
  follow(relays: readonly Relay[]): void {
    const stateOf = (relay: Relay): ProviderState => relay.stateOf(this.addresses[1])
    const before = this.#openRelays
    this.#openRelays = relays.filter((relay) => isOpen(stateOf(relay)))
    // The peer announces itself when the first relay opens, but others may be listening only on a later one.
    if (this.#announcement && before.length > 0) {
      for (const relay of this.#openRelays) if (!before.includes(relay)) relay.post(this.#announcement)
    }
    const state = BEST_FIRST.find((best) => relays.some((relay) => stateOf(relay) === best)) ?? 'unreachable'
    if (state === this.#state) return
    this.#state = state
    this.topic.onState(state)
  }

  leave(): void {
    for (const { cancel } of this.#gathering.values()) cancel()
    this.#openRelays = []
  }

  #post(content: string, to?: string): Letter {
    const letter = { key: this.#key, address: addressOf(this.topic.name, to), content }
    for (const relay of this.#openRelays) relay.post(letter)
    return letter
  }
}
