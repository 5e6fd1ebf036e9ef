import { checkString } from '../base/arguments.ts'
import { quote, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { Retry } from '../base/retry.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import { SilenceWatch } from '../base/silence-watch.ts'
import type { OpenSocket, Socket } from './open-socket.ts'
import type { ProviderState } from './provider.ts'
import { parseServerMessage, type ServerMessage } from './server-messages.ts'

/** Time for the token, TCP, TLS and the first reply, on a poor mobile network. */
const CONNECT_TIMEOUT_MS = 10_000
/** How long the server has to answer a ping after the network has changed. */
const WAKE_TIMEOUT_MS = 5000
/** An idle socket is pinged every 13 s, well before proxies would drop it, and replaced within 20 s of going silent. */
const SILENCE = { checkMs: 6500, silentChecksUntilDead: 2 }
/** The longest wait is short, because a retry is cheap and newcomers can't find us until one succeeds. */
const BACKOFF = { firstMs: 250, maxMs: 15_000 }
/** Only a connection that lasted this long ends the backoff, so a server that drops each at once is not hammered. */
const STABLE_AFTER_MS = 20_000

const REFUSALS: Record<number, string> = { 4401: 'the token', 4403: "this page's origin" }
const LIMIT_CODES = [1008, 1009, 1013]

export interface SocketEnvironment {
  readonly runtime: Runtime
  readonly openSocket: OpenSocket
  readonly token?: string | (() => string | Promise<string>) | undefined
}

export interface SignalingListener {
  onState(state: ProviderState): void
  onMessage(message: ServerMessage): void
  onError(error: SdkError): void
}

/** Keeps one signaling server connected, from construction until `close`. */
export class SignalingSocket {
  state: ProviderState = 'connecting'
  readonly #url: string
  /** The address without its query, which may hold a secret. */
  readonly #name: string
  readonly #environment: SocketEnvironment
  readonly #listener: SignalingListener
  /** Runs while the server owes us a reply. */
  readonly #deadline: Timer
  readonly #waking: Timer
  readonly #retry: Retry
  readonly #silence: SilenceWatch
  /** The codes of the errors reported so far. Each is reported once until a connection has lasted. */
  readonly #reported = new Set<string>()
  /** The current connection. Late callbacks of earlier ones are ignored. */
  #connection: { socket?: Socket } | undefined
  #connectedAt = 0

  constructor(url: string, environment: SocketEnvironment, listener: SignalingListener) {
    const { protocol, host, pathname } = new URL(url)
    const { runtime } = environment
    this.#url = url
    this.#name = quote(`${protocol}//${host}${pathname}`)
    this.#environment = environment
    this.#listener = listener
    this.#deadline = new Timer(runtime)
    this.#waking = new Timer(runtime)
    this.#retry = new Retry(runtime, BACKOFF)
    this.#silence = new SilenceWatch(runtime, {
      ...SILENCE,
      onQuiet: () => this.send({ type: 'ping' }),
      onDead: () => this.#reconnectLater(),
    })
    void this.#connect()
  }

  get #isOpen(): boolean {
    return this.state === 'unconfirmed' || this.state === 'connected'
  }

  /** Does nothing while the socket is not open. */
  send(message: object): void {
    if (!this.#isOpen) return
    this.#silence.spoke()
    this.#connection?.socket?.send(JSON.stringify(message))
  }

  /** Tests an open connection, and otherwise reconnects now. Calls in the same tick count as one. */
  wake(): void {
    this.#waking.start(0, () => {
      if (this.#isOpen) {
        this.send({ type: 'ping' })
        this.#deadline.start(WAKE_TIMEOUT_MS, () => this.#reconnectLater())
      } else if (!this.#connection || this.state === 'unreachable') void this.#connect()
    })
  }

  close(): void {
    for (const timer of [this.#deadline, this.#waking, this.#silence]) timer.stop()
    this.#retry.cancel()
    const socket = this.#connection?.socket
    this.#connection = undefined
    socket?.close()
  }

  async #connect(): Promise<void> {
    this.close()
    const connection: { socket?: Socket } = {}
    const isCurrent = (): boolean => this.#connection === connection
    this.#connection = connection
    this.#deadline.start(CONNECT_TIMEOUT_MS, () => this.#reconnectLater())
    try {
      const url = await this.#urlWithToken()
      if (!isCurrent()) return
      connection.socket = this.#environment.openSocket(url, {
        onOpen: () => {
          if (!isCurrent()) return
          // A server that refuses us opens the socket first, so only a reply counts as connected.
          this.#setState('unconfirmed')
          this.send({ type: 'ping' })
        },
        onMessage: (text) => isCurrent() && this.#receive(text),
        onClose: (code) => isCurrent() && this.#closedByServer(code),
      })
    } catch (cause) {
      if (!isCurrent()) return
      this.#reconnectLater()
      this.#report(
        wrapError('ConnectionFailed', `Can't connect to the signaling server ${this.#name}`, cause),
      )
    }
  }

  async #urlWithToken(): Promise<string> {
    const { token } = this.#environment
    if (token === undefined) return this.#url
    const value: unknown = typeof token === 'string' ? token : await token()
    checkString('The result of token()', value)
    const url = new URL(this.#url)
    url.searchParams.set('token', value)
    return url.href
  }

  #receive(text: string): void {
    let message: ServerMessage
    try {
      message = parseServerMessage(text)
    } catch (cause) {
      this.#report(toSdkError('SerializationError', 'A signaling message is malformed', cause))
      return
    }
    this.#deadline.stop()
    this.#silence.heard()
    if (this.state !== 'connected') {
      this.#connectedAt = this.#environment.runtime.now()
      this.#silence.start()
      this.#setState('connected')
    }
    this.#listener.onMessage(message)
  }

  #closedByServer(code: number): void {
    this.#reconnectLater()
    const server = `The signaling server ${this.#name}`
    if (REFUSALS[code]) this.#report(new SdkError('AccessDenied', `${server} refused ${REFUSALS[code]}`))
    if (LIMIT_CODES.includes(code)) {
      this.#report(
        new SdkError('LimitExceeded', `${server} closed the connection over a limit (code ${code})`),
      )
    }
  }

  #reconnectLater(): void {
    const wasConnected = this.state === 'connected'
    this.close()
    if (wasConnected && this.#environment.runtime.now() - this.#connectedAt >= STABLE_AFTER_MS) {
      this.#retry.reset()
      this.#reported.clear()
    }
    this.#retry.schedule(() => void this.#connect())
    this.#setState(wasConnected ? 'connecting' : 'unreachable')
  }

  #setState(state: ProviderState): void {
    this.state = state
    this.#listener.onState(state)
  }

  #report(error: SdkError): void {
    if (this.#reported.has(error.code)) return
    this.#reported.add(error.code)
    this.#listener.onError(error)
  }
}
