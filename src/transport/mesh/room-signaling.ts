import type { SignalingProvider } from '../../signaling/provider.ts'
import type { SignalingState } from '../transport.ts'
import { ProviderSubscription, type SubscriptionHost } from './provider-subscription.ts'
import { RecentIds } from './recent-ids.ts'
import { seal, unseal } from './sealed-signal.ts'

/** How many signals are remembered, so that a second provider's copy of one, or a replay, is dropped. */
const MAX_SEEN = 2048
const BEST_FIRST = ['connected', 'connecting', 'unreachable'] as const

export interface RoomSignalingHost
  extends Pick<SubscriptionHost, 'localId' | 'runtime' | 'room' | 'onOpen' | 'onConnected' | 'onIceServers'> {
  /** A provider has said that nobody else is there, or the last hope of finding someone has failed. */
  onAlone(): void
  onSignal(content: Uint8Array): void
  /** A signal came that the room's secret doesn't open. */
  onStranger(wantsReply: boolean): void
}

/** All of one room's signaling providers as one. It seals what goes to them, and opens what comes from them. */
export class RoomSignaling {
  readonly #host: RoomSignalingHost
  readonly #subscriptions: ProviderSubscription[]
  readonly #seen = new RecentIds(MAX_SEEN)
  #state: SignalingState | undefined

  constructor(providers: readonly SignalingProvider[], host: RoomSignalingHost) {
    this.#host = host
    const subscriptionHost: SubscriptionHost = {
      ...host,
      onStateChange: () => {
        this.#updateState()
        if (this.findsNobody) host.onAlone()
      },
      onSignal: (signal) => this.#receive(signal),
    }
    this.#subscriptions = providers.map((provider) => new ProviderSubscription(provider, subscriptionHost))
  }

  get isOpen(): boolean {
    return this.#subscriptions.some(({ isOpen }) => isOpen)
  }

  /** Providers are connected, but it is too soon for an announcement on any. */
  get isPaused(): boolean {
    return this.isOpen && this.#subscriptions.every(({ isOpen, isPaused }) => !isOpen || isPaused)
  }

  /** Every provider is unreachable, or has said that nobody else is there. */
  get findsNobody(): boolean {
    return this.#subscriptions.every(({ isAlone, state }) => isAlone || state === 'unreachable')
  }

  /** Another peer has been heard, so what providers said before no longer holds. */
  forgetBeingAlone(): void {
    for (const subscription of this.#subscriptions) subscription.isAlone = false
  }

  join(): void {
    for (const subscription of this.#subscriptions) subscription.join()
    this.#updateState()
  }

  send(content: Uint8Array, to: string): void {
    if (!this.isOpen) return
    const signal = seal(this.#host.runtime, this.#host.room, content, false)
    for (const subscription of this.#subscriptions) subscription.publish(signal, to)
  }

  /** Sends to the whole room. Returns false if no provider took it. */
  announce(content: Uint8Array, wantsReply: boolean): boolean {
    if (!this.isOpen) return false
    const signal = seal(this.#host.runtime, this.#host.room, content, wantsReply)
    return this.#subscriptions.map((subscription) => subscription.announce(signal)).includes(true)
  }

  /** Another member has announced the group, which counts against each provider's limit as ours would. */
  pauseAnnouncing(): void {
    for (const subscription of this.#subscriptions) subscription.pauseAnnouncing()
  }

  /** Allows one announcement ahead of the providers' limits. */
  resumeAnnouncing(): void {
    for (const subscription of this.#subscriptions) subscription.resumeAnnouncing()
  }

  wake(): void {
    for (const subscription of this.#subscriptions) subscription.wake()
  }

  leave(): void {
    for (const subscription of this.#subscriptions) subscription.leave()
  }

  #updateState(): void {
    const state = BEST_FIRST.find((best) => this.#subscriptions.some((each) => each.state === best)) ?? 'none'
    if (state === this.#state) return
    this.#state = state
    this.#host.room.onSignalingState(state)
  }

  #receive(text: string): void {
    const sealed = unseal(this.#host.room, text)
    if (!sealed) return
    if (!sealed.content) this.#host.onStranger(sealed.wantsReply)
    else if (this.#seen.addNew(sealed.id)) this.#host.onSignal(sealed.content)
  }
}
