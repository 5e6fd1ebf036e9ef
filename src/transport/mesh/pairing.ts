import { type Deferred, deferred } from '../../base/deferred.ts'
import { SdkError, wrapError } from '../../base/errors.ts'
import { randomId } from '../../base/random-id.ts'
import { type Runtime, Timer } from '../../base/runtime.ts'
import { transportClosed } from '../transport-checks.ts'
import { CONNECT_TIMEOUT_MS } from './attempt.ts'
import type { Link, LinkListener } from './link.ts'
import { decodePairing, encodePairing, type PairingKind } from './pairing-string.ts'
import { RecentIds } from './recent-ids.ts'
import { NAME_LENGTH, type Sender } from './signals.ts'

/** Time for a person to carry a string across. */
const LIFETIME_MS = 10 * 60_000
/** Pairings under way. Each holds a connection, so one more than this ends the oldest. */
const MAX_OPEN = 16
/** How many accepted offers are remembered, so that using one again gets a clear error. */
const MAX_REMEMBERED = 256
/** The wait for the link after `acceptAnswer`. It is long, because the other end retries only rarely by then. */
const ANSWERED_TIMEOUT_MS = 3 * CONNECT_TIMEOUT_MS

const EXPIRED = 'Pair again with a new offer, and pass the answer back sooner'
const NO_ROUTE = 'Peers on different networks need a STUN server, and some need a TURN server: see iceServers'

/**
 * Where a NAT or firewall keeps the answering end's probes from the other end, it gives up within seconds.
 * Neither end can tell that from having no route at all.
 */
function notLinked(ownKind: PairingKind): SdkError {
  const what =
    ownKind === 'answer'
      ? 'The answer has expired: the other device did not use it in time, or could not be reached'
      : "The other device can't be reached: its answer has expired, or no network route leads to it"
  return new SdkError('ConnectionFailed', `${what}. ${EXPIRED}. ${NO_ROUTE}`)
}

export interface PairingHost {
  readonly sender: Sender
  readonly runtime: Runtime
  createLink(initiator: boolean, listener: LinkListener): Link
  onPaired(other: Sender, link: Link): void
  report(error: SdkError): void
}

interface Exchange {
  readonly link: Link
  readonly timer: Timer
  /** Our own string. */
  readonly text: Deferred<string>
  readonly opened: Deferred
  other?: Sender
}

/** Links to a peer by two strings that people carry, with no server and no room. */
export class Pairing {
  readonly #host: PairingHost
  readonly #exchanges = new Map<string, Exchange>()
  readonly #accepted = new RecentIds(MAX_REMEMBERED)

  constructor(host: PairingHost) {
    this.#host = host
  }

  createOffer(): Promise<string> {
    return this.#begin('offer', randomId(this.#host.runtime, NAME_LENGTH)).text.promise
  }

  async acceptOffer(text: string): Promise<string> {
    const offer = decodePairing('offer', text)
    if (offer.from === this.#host.sender.from) {
      throw new SdkError('InvalidArgument', 'The offer was made by this peer: give it to the other one')
    }
    if (this.#exchanges.has(offer.name) || !this.#accepted.addNew(offer.name)) {
      throw new SdkError('InvalidArgument', 'The offer has been used: each works once, so ask for a new one')
    }
    const exchange = this.#begin('answer', offer.name)
    exchange.other = offer
    exchange.link.addPart(offer.description)
    const answer = await exchange.text.promise
    // From here on the caller has nothing to wait on, so a failure goes to the sessions.
    exchange.opened.promise.catch((error: SdkError) => {
      if (error.code === 'ConnectionFailed') this.#host.report(error)
    })
    return answer
  }

  async acceptAnswer(text: string): Promise<void> {
    const answer = decodePairing('answer', text)
    const exchange = this.#exchanges.get(answer.name)
    if (!exchange || exchange.other || answer.from === this.#host.sender.from) {
      throw new SdkError(
        'InvalidArgument',
        'The answer fits no open offer of this peer: it has been used, has expired, or is meant for another. ' +
          'Pair again with a new offer',
      )
    }
    exchange.other = answer
    exchange.timer.start(ANSWERED_TIMEOUT_MS, () => this.#fail(answer.name, notLinked('offer')))
    exchange.link.addPart(answer.description)
    await exchange.opened.promise
  }

  close(): void {
    for (const name of this.#exchanges.keys()) this.#fail(name, transportClosed())
  }

  #begin(kind: PairingKind, name: string): Exchange {
    const expired = (): SdkError => new SdkError('ConnectionFailed', `The ${kind} has expired. ${EXPIRED}`)
    const [oldest] = this.#exchanges.keys()
    if (oldest && this.#exchanges.size >= MAX_OPEN) this.#fail(oldest, expired())
    const timer = new Timer(this.#host.runtime)
    const link = this.#host.createLink(kind === 'offer', {
      onPart: (description) => {
        timer.start(LIFETIME_MS, () => this.#fail(name, expired()))
        exchange.text.resolve(encodePairing(kind, { ...this.#host.sender, name, description }))
      },
      onOpen: () => {
        if (!exchange.other) return
        timer.stop()
        this.#exchanges.delete(name)
        this.#host.onPaired(exchange.other, link)
        exchange.opened.resolve()
      },
      onClose: ({ fault }) => {
        const unrouted = fault === undefined && exchange.other
        this.#fail(name, unrouted ? notLinked(kind) : wrapError('ConnectionFailed', 'Pairing failed', fault))
      },
    })
    const exchange: Exchange = { link, timer, text: deferred(), opened: deferred() }
    timer.start(CONNECT_TIMEOUT_MS, () => {
      this.#fail(name, new SdkError('ConnectionFailed', 'Pairing failed: this device has no network address'))
    })
    this.#exchanges.set(name, exchange)
    return exchange
  }

  #fail(name: string, error: SdkError): void {
    const exchange = this.#exchanges.get(name)
    if (!exchange) return
    this.#exchanges.delete(name)
    exchange.timer.stop()
    exchange.link.destroy()
    exchange.text.reject(error)
    exchange.opened.reject(error)
  }
}
