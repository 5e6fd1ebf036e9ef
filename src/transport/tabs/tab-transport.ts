import { type Deferred, deferred } from '../../base/deferred.ts'
import { Emitter } from '../../base/emitter.ts'
import { quote, SdkError } from '../../base/errors.ts'
import type { Cancel, Runtime } from '../../base/runtime.ts'
import { SilenceWatch } from '../../base/silence-watch.ts'
import type { NetworkTransport, RedialPolicy, TransportEvent } from '../transport.ts'
import { checkFrame, notLinked, transportClosed } from '../transport-checks.ts'
import { EraseRequests } from './erase-requests.ts'
import { isTabMessage, TAB_PROTOCOL, type TabBody, type TabMessage } from './tab-messages.ts'

const SILENCE = { checkMs: 2000, silentChecksUntilDead: 3 }
const CONNECT_TIMEOUT_MS = 5000
/** A tab that is not frozen answers within a few milliseconds. */
const GREETING_MS = 50
/** One MiB at most waits for a tab that is slow or frozen. */
const MAX_UNACKED_FRAMES = 64
const FRAMES_PER_ACK = 16

export interface TabTransportOptions {
  readonly channelName: string
  readonly localId: string
  readonly runtime: Runtime
  /** Another tab is about to erase `space`. Resolves once this one writes to it no more. */
  onErase(space: string): Promise<void>
}

interface Link {
  readonly silence: SilenceWatch
  unacked: number
  received: number
  room?: Deferred | undefined
}

/** Links every tab on one BroadcastChannel to every other, with no network and no locks. */
export class TabTransport implements NetworkTransport {
  readonly localId: string
  /** Resolves once the other tabs have had time to answer our first hello. */
  readonly greeted: Promise<void>
  readonly #endGreeting: () => void
  readonly #runtime: Runtime
  readonly #channel: BroadcastChannel
  readonly #events = new Emitter<TransportEvent>()
  readonly #links = new Map<string, Link>()
  readonly #dials = new Map<string, Deferred>()
  /** Tabs that `disconnect` named. */
  readonly #apart = new Set<string>()
  readonly #erases: EraseRequests
  readonly #stopWaking: Cancel
  /** `away`: the page was left, and may come back from the back-forward cache. */
  #state: 'open' | 'away' | 'closed' = 'open'

  constructor({ channelName, localId, runtime, onErase }: TabTransportOptions) {
    this.localId = localId
    this.#runtime = runtime
    this.#erases = new EraseRequests(runtime, (body, to) => this.#post(body, to), onErase)
    this.#channel = new BroadcastChannel(channelName)
    this.#channel.onmessage = ({ data }) => {
      if (this.#state !== 'open' || !isTabMessage(data) || data.from === localId) return
      if (data.to === undefined || data.to === localId) this.#receive(data)
    }
    this.#stopWaking = runtime.onWake(() => this.#post({ type: 'hello' }))
    globalThis.addEventListener?.('pagehide', this.#onPageHide)
    globalThis.addEventListener?.('pageshow', this.#onPageShow)
    this.#post({ type: 'hello' })
    const { promise, resolve } = deferred()
    const cancel = runtime.after(GREETING_MS, resolve)
    this.greeted = promise
    this.#endGreeting = () => resolve(cancel())
  }

  async connect(peerId: string): Promise<void> {
    if (this.#state === 'closed') throw transportClosed()
    this.#apart.delete(peerId)
    if (this.#links.has(peerId)) return
    const dial = this.#dials.get(peerId) ?? deferred()
    this.#dials.set(peerId, dial)
    const cancel = this.#runtime.after(CONNECT_TIMEOUT_MS, () => {
      this.#dials.delete(peerId)
      dial.reject(new SdkError('ConnectionFailed', `No tab answers to the id ${quote(peerId)}`))
    })
    this.#post({ type: 'hello' }, peerId)
    await dial.promise.finally(cancel)
  }

  async disconnect(peerId: string): Promise<void> {
    this.#apart.add(peerId)
    this.#post({ type: 'bye' }, peerId)
    this.#unlink(peerId, true)
  }

  async send(peerId: string, frame: Uint8Array): Promise<void> {
    checkFrame(frame)
    const link = this.#links.get(peerId)
    if (!link) throw notLinked(peerId)
    // Posting a view would copy its whole buffer.
    this.#post({ type: 'frame', data: new Uint8Array(frame) }, peerId)
    if (++link.unacked < MAX_UNACKED_FRAMES) return
    link.room ??= deferred()
    await link.room.promise
  }

  async broadcast(frame: Uint8Array): Promise<void> {
    checkFrame(frame)
    await Promise.all(this.connectedPeers().map((peerId) => this.send(peerId, frame)))
  }

  connectedPeers(): string[] {
    return [...this.#links.keys()]
  }

  subscribe(listener: (event: TransportEvent) => void): () => void {
    return this.#events.subscribe(listener)
  }

  /** A tab that comes back asks for a link by itself, so there is never anything to redial. */
  setRedialPolicy(_policy: RedialPolicy): void {}

  /**
   * Resolves once every other live tab's `onErase` has. Rejects with a `StorageError` if one fails or takes
   * too long. A frozen tab isn't waited for; it gets the request when it thaws.
   */
  async requestErase(space: string): Promise<void> {
    if (this.#state === 'closed') throw transportClosed()
    await this.#erases.request(space, this.connectedPeers())
  }

  async close(): Promise<void> {
    if (this.#state === 'closed') return
    this.#erases.close()
    this.#leave('closed')
    this.#channel.close()
    this.#stopWaking()
    this.#endGreeting()
    globalThis.removeEventListener?.('pagehide', this.#onPageHide)
    globalThis.removeEventListener?.('pageshow', this.#onPageShow)
    for (const dial of this.#dials.values()) dial.reject(transportClosed())
    this.#events.clear()
  }

  readonly #onPageHide = (): void => this.#leave('away')

  readonly #onPageShow = (): void => {
    this.#state = 'open'
    this.#post({ type: 'hello' })
  }

  #leave(state: 'away' | 'closed'): void {
    this.#post({ type: 'bye' })
    this.#state = state
    for (const peerId of this.connectedPeers()) this.#unlink(peerId, true)
  }

  #post(body: TabBody, to?: string): void {
    if (this.#state !== 'open') return
    this.#channel.postMessage({ ...body, protocol: TAB_PROTOCOL, from: this.localId, to })
  }

  #receive(message: TabMessage): void {
    const { from } = message
    const link = this.#links.get(from)
    link?.silence.heard()
    switch (message.type) {
      case 'erase':
      case 'erasing':
      case 'erased':
        this.#erases.receive(from, message)
        break
      case 'bye':
        this.#unlink(from, true)
        break
      case 'reset':
        this.#unlink(from, false)
        if (!this.#apart.has(from)) this.#post({ type: 'hello' }, from)
        break
      case 'hello':
      case 'welcome':
        if (this.#apart.has(from)) this.#post({ type: 'bye' }, from)
        else {
          if (message.type === 'hello') this.#post({ type: 'welcome' }, from)
          if (!link) this.#link(from)
        }
        break
      case 'ping':
      case 'frame':
      case 'ack':
        if (link) this.#receiveOnLink(link, message)
        else this.#post({ type: this.#apart.has(from) ? 'bye' : 'reset' }, from)
    }
  }

  #receiveOnLink(link: Link, message: TabMessage): void {
    const peerId = message.from
    if (message.type === 'frame') {
      if (++link.received % FRAMES_PER_ACK === 0) this.#post({ type: 'ack' }, peerId)
      this.#events.emit({ type: 'message', peerId, data: message.data })
    } else if (message.type === 'ack') {
      link.unacked -= FRAMES_PER_ACK
      if (link.unacked >= MAX_UNACKED_FRAMES) return
      link.room?.resolve()
      link.room = undefined
    } else this.#post({ type: 'pong' }, peerId)
  }

  #link(peerId: string): void {
    const silence = new SilenceWatch(this.#runtime, {
      ...SILENCE,
      onQuiet: () => this.#post({ type: 'ping' }, peerId),
      onDead: () => {
        // A frozen tab finds the reset when it thaws, and links again.
        this.#post({ type: 'reset' }, peerId)
        this.#unlink(peerId, false)
      },
    })
    this.#links.set(peerId, { silence, unacked: 0, received: 0 })
    silence.start()
    this.#dials.get(peerId)?.resolve()
    this.#dials.delete(peerId)
    this.#erases.tabArrived(peerId)
    this.#events.emit({ type: 'peerConnected', peerId })
  }

  #unlink(peerId: string, deliberate: boolean): void {
    const link = this.#links.get(peerId)
    this.#erases.tabLeft(peerId)
    if (!link) return
    this.#links.delete(peerId)
    link.room?.resolve()
    link.silence.stop()
    this.#events.emit({ type: 'peerDisconnected', peerId, deliberate })
  }
}
