import { checkString } from '../base/arguments.ts'
import { quote, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import { type Backoff, Retry } from '../base/retry.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import { SilenceWatch } from '../base/silence-watch.ts'
import type { OpenSocket, Socket, SocketData } from './open-socket.ts'
import type { ProviderState } from './provider.ts'

/** Time for the token, TCP, TLS and the first reply, on a poor mobile network. */
const CONNECT_TIMEOUT_MS = 10_000
/** How long the server has to answer a ping after the network has changed. */
const WAKE_TIMEOUT_MS = 5000

export interface Pace {
  /** An idle socket is pinged after twice this time, and replaced within three times this of going silent. */
  readonly checkMs: number
  readonly backoff: Backoff
  /** Only a connection that lasted this long ends the backoff, so a server that drops each at once is not hammered. */
  readonly stableAfterMs: number
}

/**
 * Pings come well before proxies would drop a socket. The longest wait is short, because a retry is cheap and
 * newcomers can't find us until one succeeds.
 */
const USUAL_PACE: Pace = { checkMs: 6500, backoff: { firstMs: 250, maxMs: 15_000 }, stableAfterMs: 20_000 }

const REFUSALS: Record<number, string> = { 4401: 'the token', 4403: "this page's origin" }
const LIMIT_CODES = [1008, 1009, 1013]

export interface SocketEnvironment {
  readonly runtime: Runtime
  readonly openSocket: OpenSocket
  readonly token?: string | (() => string | Promise<string>) | undefined
}

/** What one kind of server speaks. */
export interface SocketProtocol<Incoming, Outgoing> {
  /** Goes into errors, as in "signaling server". */
  readonly serverName: string
  /** Any message that the server answers. */
  readonly ping: Outgoing
  /** Default: one that suits a server of the app's own. */
  readonly pace?: Pace
  encode(message: Outgoing): SocketData
  /** Throws on a malformed message, which is reported and skipped. */
  decode(data: SocketData): Incoming
}

export interface ServerListener<Incoming> {
  onState(state: ProviderState): void
  onMessage(message: Incoming): void
  onError(error: SdkError): void
}

/** For errors. It leaves out the address's query, which may hold a secret. */
export function describeServer(serverName: string, url: string): string {
  const { protocol, host, pathname } = new URL(url)
  return `${serverName} ${quote(`${protocol}//${host}${pathname}`)}`
}

/** Keeps one server connected, from construction until `close`. */
export class ServerSocket<Incoming, Outgoing> {
  state: ProviderState = 'connecting'
  readonly name: string
  readonly #url: string
  readonly #protocol: SocketProtocol<Incoming, Outgoing>
  readonly #environment: SocketEnvironment
  readonly #listener: ServerListener<Incoming>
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

  constructor(
    url: string,
    protocol: SocketProtocol<Incoming, Outgoing>,
    environment: SocketEnvironment,
    listener: ServerListener<Incoming>,
  ) {
    const { runtime } = environment
    this.#url = url
    this.name = describeServer(protocol.serverName, url)
    this.#protocol = protocol
    this.#environment = environment
    this.#listener = listener
    this.#deadline = new Timer(runtime)
    this.#waking = new Timer(runtime)
    const { checkMs, backoff } = protocol.pace ?? USUAL_PACE
    this.#retry = new Retry(runtime, backoff)
    this.#silence = new SilenceWatch(runtime, {
      checkMs,
      silentChecksUntilDead: 2,
      onQuiet: () => this.send(this.#protocol.ping),
      onDead: () => this.#reconnectLater(),
    })
    void this.#connect()
  }

  get #isOpen(): boolean {
    return this.state === 'unconfirmed' || this.state === 'connected'
  }

  /** Does nothing while the socket is not open. */
  send(message: Outgoing): void {
    if (!this.#isOpen) return
    this.#silence.spoke()
    this.#connection?.socket?.send(this.#protocol.encode(message))
  }

  /** Tests an open connection, and otherwise reconnects now. Calls in the same tick count as one. */
  wake(): void {
    this.#waking.start(0, () => {
      if (this.#isOpen) {
        this.send(this.#protocol.ping)
        this.#deadline.start(WAKE_TIMEOUT_MS, () => this.#reconnectLater())
      } else if (!this.#connection || this.state === 'unreachable') void this.#connect()
    })
  }

  /** Gives up a connection that can't go on, and makes another after the usual wait. */
  fail(error: SdkError): void {
    this.#reconnectLater()
    this.#report(error)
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
          this.send(this.#protocol.ping)
        },
        onMessage: (data) => isCurrent() && this.#receive(data),
        onClose: (code, reason) => isCurrent() && this.#closedByServer(code, reason),
      })
    } catch (cause) {
      if (!isCurrent()) return
      this.#reconnectLater()
      this.#report(wrapError('ConnectionFailed', `Can't connect to the ${this.name}`, cause))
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

  #receive(data: SocketData): void {
    let message: Incoming
    try {
      message = this.#protocol.decode(data)
    } catch (cause) {
      this.#report(toSdkError('SerializationError', `A message of the ${this.name} is malformed`, cause))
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

  #closedByServer(code: number, reason = ''): void {
    this.#reconnectLater()
    const server = `The ${this.name}`
    if (REFUSALS[code]) this.#report(new SdkError('AccessDenied', `${server} refused ${REFUSALS[code]}`))
    if (LIMIT_CODES.includes(code)) {
      this.#report(
        new SdkError(
          'LimitExceeded',
          `${server} closed the connection over a limit (code ${code}${reason && `: ${quote(reason)}`})`,
        ),
      )
    }
  }

  #reconnectLater(): void {
    const wasConnected = this.state === 'connected'
    const { stableAfterMs } = this.#protocol.pace ?? USUAL_PACE
    this.close()
    if (wasConnected && this.#environment.runtime.now() - this.#connectedAt >= stableAfterMs) {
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
