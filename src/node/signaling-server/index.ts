import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Duplex } from 'node:stream'
import { type WebSocket, WebSocketServer } from 'ws'
import { wrapError } from '../../base/errors.ts'
import { findRefusal } from './access.ts'
import { CLOSE, type CloseReason } from './close-codes.ts'
import { Connection } from './connection.ts'
import { Hub } from './hub.ts'
import { iceMessage, RENEWALS_PER_LIFETIME } from './ice.ts'
import { readOptions, type SignalingOptions } from './options.ts'
import { RedisBridge } from './redis.ts'

export type { SignalingLimits, SignalingOptions } from './options.ts'

/** A running signaling server. */
export interface SignalingServer {
  /** The address to give to clients, such as `ws://127.0.0.1:4444`. Any path under it works too. */
  readonly url: string
  /** Tells clients that it is going, and leaves no socket or timer. Links between peers are not affected. */
  close(): Promise<void>
}

/** How long a client may take to answer a close frame. Bounds a shutdown, and the life of a refused socket. */
const CLOSE_TIMEOUT_MS = 2000

/**
 * Starts the server through which peers find each other. It sees hashed topics and sealed offers, and stores
 * nothing. Rejects with `InvalidArgument` for a bad option, `NetworkError` if it can't listen,
 * `ConnectionFailed` if Redis can't be reached, and `AccessDenied` if its user lacks a permission.
 */
export async function startSignaling(options: SignalingOptions = {}): Promise<SignalingServer> {
  const settings = readOptions(options)
  const { limits, log } = settings
  const hub = new Hub(limits.maxTopics)
  const connections = new Set<Connection>()
  const beingChecked = new Set<Duplex>()
  const closeAll = (reason: CloseReason): void => connections.forEach((each) => void each.close(reason))

  const onRecovered = (): void => closeAll(CLOSE.announceAgain)
  const redis = settings.redis ? new RedisBridge(settings.redis, hub, { log, onRecovered }) : undefined
  await redis?.connect()
  hub.bridge = redis

  const socketOptions = {
    maxPayload: limits.maxMessageBytes,
    closeTimeout: CLOSE_TIMEOUT_MS,
    autoPong: false,
  }
  const sockets = new WebSocketServer({ noServer: true, clientTracking: false, ...socketOptions })

  function answer(request: IncomingMessage, response: ServerResponse): void {
    const isHealth = /^\/(health)?(\?|$)/.test(request.url ?? '')
    const ok = redis?.connected ?? true
    response.writeHead(isHealth ? (ok ? 200 : 503) : 404, { 'content-type': 'application/json' })
    response.end(JSON.stringify(isHealth ? { ok, connections: connections.size } : { error: 'not found' }))
  }

  async function upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): Promise<void> {
    stream.on('error', destroy)
    const isFull = connections.size + beingChecked.size >= limits.maxConnections
    beingChecked.add(stream)
    const refusal = isFull ? CLOSE.full : await findRefusal(request, settings)
    beingChecked.delete(stream)
    sockets.handleUpgrade(request, stream, head, (socket) => {
      socket.on('error', closedByLibrary)
      if (refusal) socket.close(...refusal)
      else admit(socket)
    })
  }

  function admit(socket: WebSocket): void {
    const connection = new Connection(socket, hub, limits)
    connections.add(connection)
    socket.on('close', () => connections.delete(connection))
    sendIce(connection)
  }

  function sendIce(connection: Connection): void {
    const message = iceMessage(settings)
    if (message) connection.send(message)
  }

  const server = createServer(answer).on('upgrade', upgrade)
  try {
    await once(server.listen(settings.port, settings.host), 'listening')
  } catch (cause) {
    redis?.close()
    throw wrapError('NetworkError', `Could not listen on port ${settings.port} of ${settings.host}`, cause)
  }
  server.on('error', (cause) => log(wrapError('NetworkError', 'Could not accept a client', cause).message))

  const timers = [setInterval(() => connections.forEach((each) => void each.heartbeat()), limits.heartbeatMs)]
  if (settings.turn.length > 0) {
    timers.push(
      setInterval(() => connections.forEach(sendIce), settings.turnLifetimeMs / RENEWALS_PER_LIFETIME),
    )
  }

  async function shutDown(): Promise<void> {
    timers.forEach(clearInterval)
    server.close().closeAllConnections()
    sockets.close()
    redis?.close()
    for (const stream of beingChecked) stream.destroy()
    closeAll(CLOSE.shuttingDown)
    await once(server, 'close')
  }

  let closing: Promise<void> | undefined
  return { url: urlOf(server.address() as AddressInfo), close: () => (closing ??= shutDown()) }
}

function destroy(this: Duplex): void {
  this.destroy()
}

/** On a broken or oversized frame, `ws` closes the socket with the fitting code, which tells the one at fault. */
function closedByLibrary(): void {}

function urlOf({ address, family, port }: AddressInfo): string {
  if (address === '0.0.0.0' || address === '::') return `ws://127.0.0.1:${port}`
  return family === 'IPv6' ? `ws://[${address}]:${port}` : `ws://${address}:${port}`
}
