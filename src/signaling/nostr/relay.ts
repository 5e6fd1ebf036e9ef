import { quote, SdkError } from '../../base/errors.ts'
import { Retry } from '../../base/retry.ts'
import { Timer } from '../../base/runtime.ts'
import { textOf } from '../open-socket.ts'
import type { ProviderState } from '../provider.ts'
import { ServerSocket, type SocketEnvironment, type SocketProtocol } from '../server-socket.ts'
import { KIND, TAG } from './events.ts'
import { type Letter, Outbox } from './outbox.ts'
import { parseRelayMessage, type RelayMessage } from './relay-messages.ts'

const PROBE = 'probe'
const SUBSCRIBE_TIMEOUT_MS = 10_000
/** How long we stay away from a relay that is busy or broken, and from one that doesn't want us. */
const AFTER_TROUBLE = { firstMs: 10_000, maxMs: 30 * 60_000 }
const AFTER_REFUSAL = { firstMs: 80_000, maxMs: 30 * 60_000 }
/** A relay that takes an event this long after we came back has forgiven us. */
const FORGIVEN_AFTER_MS = 5 * 60_000

const PROTOCOL: SocketProtocol<RelayMessage, readonly unknown[]> = {
  serverName: 'Nostr relay',
  // Nostr has no ping, so this asks for an event that can't exist.
  ping: ['REQ', PROBE, { ids: ['0'.repeat(64)] }],
  encode: (message) => JSON.stringify(message),
  decode: (data) => parseRelayMessage(textOf(data)),
  // Slower than with a server of the app's own. An idle socket is probed every 50 s, before proxies drop it.
  pace: { checkMs: 25_000, backoff: { firstMs: 1000, maxMs: 60_000 }, stableAfterMs: 120_000 },
}

export interface RelayOwner {
  /** The tag values to listen for. */
  addresses(): readonly string[]
  /** `stateOf` may have a new answer. */
  onChange(): void
  onEvent(author: string, address: string, content: string): void
  onError(error: SdkError): void
}

interface Subscription {
  readonly id: string
  readonly addresses: ReadonlySet<string>
}

/** One relay, from construction until `close`. All topics share one subscription, since relays allow only a few. */
export class Relay {
  readonly #url: string
  readonly #environment: SocketEnvironment
  readonly #owner: RelayOwner
  readonly #outbox: Outbox
  readonly #resubscribing: Timer
  readonly #deadline: Timer
  readonly #afterTrouble: Retry
  readonly #afterRefusal: Retry
  /** Undefined while we stay away. */
  #socket: ServerSocket<RelayMessage, readonly unknown[]> | undefined
  #active: Subscription | undefined
  /** Replaces `#active` once the relay has confirmed it. What it brings before that are replays. */
  #requested: Subscription | undefined
  #subscriptions = 0
  #lastNotice = ''
  #cameAt = 0
  /** The relay has refused something, and has taken no event since. */
  #isInDoubt = false
  #hasReported = false

  constructor(url: string, environment: SocketEnvironment, owner: RelayOwner) {
    const { runtime } = environment
    this.#url = url
    this.#environment = environment
    this.#owner = owner
    this.#outbox = new Outbox(runtime, (event) => this.#socket?.send(['EVENT', event]))
    this.#resubscribing = new Timer(runtime)
    this.#deadline = new Timer(runtime)
    this.#afterTrouble = new Retry(runtime, AFTER_TROUBLE)
    this.#afterRefusal = new Retry(runtime, AFTER_REFUSAL)
    this.#connect()
  }

  /** It is open only once the relay listens, or the reply to an announcement could be missed. */
  stateOf(address: string): ProviderState {
    if (this.#active?.addresses.has(address)) return this.#isInDoubt ? 'unconfirmed' : 'connected'
    return this.#isInDoubt || this.#socket?.state === 'unreachable' ? 'unreachable' : 'connecting'
  }

  post(letter: Letter): void {
    this.#outbox.post(letter)
  }

  /** The owner's addresses have changed. Changes in the same tick count as one. */
  resubscribe(): void {
    this.#resubscribing.start(0, () => this.#subscribe())
  }

  /** Doesn't shorten the wait after a refusal. */
  wake(): void {
    this.#socket?.wake()
  }

  close(): void {
    this.#afterTrouble.cancel()
    this.#afterRefusal.cancel()
    this.#resubscribing.stop()
    this.#forgetSubscriptions()
    this.#socket?.close()
    this.#socket = undefined
  }

  #connect(): void {
    this.#cameAt = this.#environment.runtime.now()
    this.#socket = new ServerSocket(this.#url, PROTOCOL, this.#environment, {
      onState: (state) => {
        if (state === 'connected') return
        // Subscriptions don't outlive a connection.
        this.#forgetSubscriptions()
        this.#subscribe()
        this.#owner.onChange()
      },
      onMessage: (message) => this.#receive(message),
      onError: (error) => this.#owner.onError(error),
    })
  }

  #subscribe(): void {
    const socket = this.#socket
    if (this.#requested || (socket?.state !== 'unconfirmed' && socket?.state !== 'connected')) return
    const addresses = new Set(this.#owner.addresses())
    const active = this.#active?.addresses
    if (active?.size === addresses.size && [...addresses].every((address) => active.has(address))) return
    const id = `s${++this.#subscriptions}`
    this.#requested = { id, addresses }
    // With `since`, peers whose clock is slow would go unheard. And a `limit` of 0 means different things to relays.
    socket.send(['REQ', id, { kinds: [KIND], [`#${TAG}`]: [...addresses], limit: 1 }])
    this.#deadline.start(SUBSCRIBE_TIMEOUT_MS, () => {
      // If it has said nothing at all, the socket is replaced anyway.
      if (socket.state === 'connected') this.#leave('confirmed no subscription', this.#lastNotice)
    })
  }

  #receive(message: RelayMessage): void {
    if (message.type === 'notice') this.#lastNotice = message.text
    else if (message.type === 'verdict') this.#onVerdict(message)
    else if (message.type === 'listening') this.#onListening(message.subscription)
    else if (message.type === 'event' && message.subscription === this.#active?.id) {
      this.#owner.onEvent(message.author, message.address, message.content)
    } else if (message.type === 'closed') {
      const isOurs = [this.#active?.id, this.#requested?.id].includes(message.subscription)
      if (isOurs) this.#leave('ended our subscription', message.reason)
    }
  }

  #onListening(id: string): void {
    if (id === PROBE) this.#socket?.send(['CLOSE', PROBE])
    if (id !== this.#requested?.id) return
    if (this.#active) this.#socket?.send(['CLOSE', this.#active.id])
    this.#active = this.#requested
    this.#requested = undefined
    this.#deadline.stop()
    this.#subscribe()
    this.#owner.onChange()
  }

  #onVerdict({ eventId, isAccepted, reason }: RelayMessage & { type: 'verdict' }): void {
    const outcome = this.#outbox.judge(eventId, isAccepted, reason)
    if (outcome === 'refused') this.#leave('refused an event', reason)
    if (outcome === 'wrongTime') this.#leave("refused an event's time, so check this device's clock", reason)
    if (outcome !== 'taken') return
    if (this.#environment.runtime.now() - this.#cameAt >= FORGIVEN_AFTER_MS) {
      this.#afterTrouble.reset()
      this.#afterRefusal.reset()
      this.#hasReported = false
    }
    if (!this.#isInDoubt) return
    this.#isInDoubt = false
    this.#owner.onChange()
  }

  /** Goes away for a time that doubles with each refusal. `reason` is the relay's, and starts with a standard word. */
  #leave(what: string, reason: string): void {
    const name = this.#socket?.name
    const code = codeOf(reason)
    const hasReported = this.#hasReported
    this.close()
    this.#isInDoubt = this.#hasReported = true
    const isPassing = /^(rate-limited|error):/.test(reason)
    ;(isPassing ? this.#afterTrouble : this.#afterRefusal).schedule(() => this.#connect())
    if (!hasReported) this.#owner.onError(new SdkError(code, `The ${name} ${what}: ${quote(reason)}`))
    this.#owner.onChange()
  }

  #forgetSubscriptions(): void {
    this.#active = this.#requested = undefined
    this.#deadline.stop()
  }
}

function codeOf(reason: string): SdkError['code'] {
  if (/^(blocked|restricted|auth-required|pow):/.test(reason)) return 'AccessDenied'
  return reason.startsWith('rate-limited:') ? 'LimitExceeded' : 'NetworkError'
}
