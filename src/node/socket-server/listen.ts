import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Duplex } from 'node:stream'
import { type WebSocket, WebSocketServer } from 'ws'
import { wrapError } from '../../base/errors.ts'
import { findRefusal } from './access.ts'
import { CLOSE } from './close-codes.ts'
import type { Guest } from './guest.ts'
import type { ServerSettings } from './options.ts'

/** How long a client may take to answer a close frame. Bounds a shutdown, and the life of a refused socket. */
const CLOSE_TIMEOUT_MS = 2000

export interface Service<Admitted extends Guest> {
  readonly maxConnections: number
  readonly maxMessageBytes: number
  readonly heartbeatMs: number
  admit(socket: WebSocket): Admitted
  /** Never rejects. */
  isHealthy(): boolean | Promise<boolean>
}

export interface Listener<Admitted extends Guest> {
  readonly url: string
  readonly guests: ReadonlySet<Admitted>
  /** Tells clients that it is going, and leaves no socket or timer. */
  close(): Promise<void>
}

/** Serves `/health`, and WebSockets for those who pass the checks. Rejects with `NetworkError` if it can't listen. */
export async function listen<Admitted extends Guest>(
  settings: ServerSettings,
  service: Service<Admitted>,
): Promise<Listener<Admitted>> {
  const guests = new Set<Admitted>()
  const beingChecked = new Set<Duplex>()
  const socketOptions = {
    maxPayload: service.maxMessageBytes,
    closeTimeout: CLOSE_TIMEOUT_MS,
    // A guest answers pings only while its client reads the answers.
    autoPong: false,
  }
  const sockets = new WebSocketServer({ noServer: true, clientTracking: false, ...socketOptions })

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const isHealth = /^\/(health)?(\?|$)/.test(request.url ?? '')
    const ok = isHealth && (await service.isHealthy())
    response.writeHead(isHealth ? (ok ? 200 : 503) : 404, { 'content-type': 'application/json' })
    response.end(JSON.stringify(isHealth ? { ok, connections: guests.size } : { error: 'not found' }))
  }

  async function upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): Promise<void> {
    stream.on('error', destroy)
    const isFull = guests.size + beingChecked.size >= service.maxConnections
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
    const guest = service.admit(socket)
    guests.add(guest)
    socket.on('close', () => guests.delete(guest))
  }

  const server = createServer(answer).on('upgrade', upgrade)
  try {
    await once(server.listen(settings.port, settings.host), 'listening')
  } catch (cause) {
    throw wrapError('NetworkError', `Could not listen on port ${settings.port} of ${settings.host}`, cause)
  }
  server.on('error', (cause) =>
    settings.log(wrapError('NetworkError', 'Could not accept a client', cause).message),
  )
  const heartbeat = setInterval(() => guests.forEach((each) => void each.heartbeat()), service.heartbeatMs)

  async function close(): Promise<void> {
    clearInterval(heartbeat)
    server.close().closeAllConnections()
    sockets.close()
    for (const stream of beingChecked) stream.destroy()
    for (const guest of guests) guest.close(CLOSE.shuttingDown)
    await once(server, 'close')
  }

  return { url: urlOf(server.address() as AddressInfo), guests, close }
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
