import { checkString } from '../../base/arguments.ts'
import { quote, SdkError, toSdkError, wrapError } from '../../base/errors.ts'
import { backoffMs, type Runtime, Timer } from '../../base/runtime.ts'
import type { SignalingState } from '../transport.ts'
import type { OpenSocket, Socket, Token } from './ports.ts'
import { parseServerMessage, type ServerMessage } from './server-messages.ts'

/** For the token, TCP, TLS and the first reply, on a poor mobile network. */
const CONNECT_TIMEOUT_MS = 10_000
/** Well inside the minute after which proxies drop an idle socket. */
const PING_INTERVAL_MS = 15_000
const PONG_TIMEOUT_MS = 5000
const FIRST_RETRY_MS = 250
/** A retry costs one TCP connection, and newcomers can't get in until it succeeds. */
const MAX_RETRY_MS = 15_000

const REFUSALS: Record<number, string> = { 4401: 'the token', 4403: "this page's origin" }
const LIMIT_CODES = [1008, 1009, 1013]

export interface SocketEnvironment {
  readonly localId: string
  readonly runtime: Runtime
  readonly openSocket: OpenSocket
  readonly token?: Token | undefined
}

export interface SignalingListener {
  /** Subscriptions don't outlive a connection: this is the time to make them. */
  onOpen(socket: SignalingSocket): void
  onStateChange(): void
  onPublish(topic: string, data: string): void
  onError(error: SdkError): void
}

/** Keeps one signaling server connected, from construction until `close`. */
export class SignalingSocket {
  state: SignalingState = 'connecting'
  /** The latest that this server handed out. They outlast the connection, as the mesh does. */
  iceServers: readonly RTCIceServer[] = []
  readonly #url: string
  /** The address without its query, which may hold a secret. */
  readonly #name: string
  readonly #environment: SocketEnvironment
  readonly #listener: SignalingListener
  readonly #timer: Timer
  /** Each is reported once until the connection has worked, not at every retry. */
  readonly #reported = new Set<string>()
  /** Callbacks of any other connection are ignored. */
  #connection: { socket?: Socket; open: boolean; heard: boolean } | undefined
  #failures = 0

  constructor(url: string, environment: SocketEnvironment, listener: SignalingListener) {
    const { protocol, host, pathname } = new URL(url)
    this.#url = url
    this.#name = quote(`${protocol}//${host}${pathname}`)
    this.#environment = environment
    this.#listener = listener
    this.#timer = new Timer(environment.runtime)
    void this.#connect()
  }

  get open(): boolean {
    return this.#connection?.open === true
  }

  send(message: object): void {
    if (this.#connection?.open) this.#connection.socket?.send(JSON.stringify(message))
  }

  /** The network may have changed: test an open connection, and don't sit out a backoff. */
  wake(): void {
    if (this.open) this.#ping()
    else if (!this.#connection || this.state === 'unreachable') void this.#connect()
  }

  close(): void {
    this.#timer.stop()
    const socket = this.#connection?.socket
    this.#connection = undefined
    socket?.close()
  }

  async #connect(): Promise<void> {
    this.close()
    const connection: { socket?: Socket; open: boolean; heard: boolean } = { open: false, heard: false }
    const current = (): boolean => this.#connection === connection
    this.#connection = connection
    this.#timer.start(CONNECT_TIMEOUT_MS, () => this.#retry())
    try {
      const url = await this.#urlWithToken()
      if (!current()) return
      connection.socket = this.#environment.openSocket(url, {
        onOpen: () => {
          if (!current()) return
          connection.open = true
          this.#listener.onOpen(this)
          // A server that refuses us opens first, so only a reply counts as connected.
          this.send({ type: 'ping' })
        },
        onMessage: (text) => {
          if (!current()) return
          connection.heard = true
          this.#receive(text)
        },
        onClose: (code) => {
          if (current()) this.#closedByServer(code)
        },
      })
    } catch (cause) {
      if (!current()) return
      this.#retry()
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
    if (this.state !== 'connected') {
      this.#timer.start(PING_INTERVAL_MS, () => this.#ping())
      this.#setState('connected')
    }
    if (message.type === 'ice') this.iceServers = message.iceServers
    // A server without addressed delivery sends everything to everyone.
    if (
      message.type === 'publish' &&
      (message.to ?? this.#environment.localId) === this.#environment.localId
    ) {
      this.#listener.onPublish(message.topic, message.data)
    }
  }

  #ping(): void {
    const connection = this.#connection
    if (!connection) return
    connection.heard = false
    this.send({ type: 'ping' })
    this.#timer.start(PONG_TIMEOUT_MS, () => {
      if (!connection.heard) return this.#retry()
      // Only a connection that lasted ends the backoff: a server that drops each at once must not be hammered.
      this.#failures = 0
      this.#reported.clear()
      this.#timer.start(PING_INTERVAL_MS - PONG_TIMEOUT_MS, () => this.#ping())
    })
  }

  #closedByServer(code: number): void {
    this.#retry()
    const server = `The signaling server ${this.#name}`
    if (REFUSALS[code]) this.#report(new SdkError('AccessDenied', `${server} refused ${REFUSALS[code]}`))
    if (LIMIT_CODES.includes(code)) {
      this.#report(
        new SdkError('LimitExceeded', `${server} closed the connection over a limit (code ${code})`),
      )
    }
  }

  #retry(): void {
    this.close()
    const delayMs = backoffMs(this.#environment.runtime, this.#failures++, FIRST_RETRY_MS, MAX_RETRY_MS)
    this.#timer.start(delayMs, () => void this.#connect())
    this.#setState(this.state === 'connected' ? 'connecting' : 'unreachable')
  }

  #setState(state: SignalingState): void {
    if (state === this.state) return
    this.state = state
    this.#listener.onStateChange()
  }

  #report(error: SdkError): void {
    if (this.#reported.has(error.code)) return
    this.#reported.add(error.code)
    this.#listener.onError(error)
  }
}
