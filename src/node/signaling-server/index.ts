import { CLOSE } from '../socket-server/close-codes.ts'
import { type Listener, listen } from '../socket-server/listen.ts'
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

/**
 * Starts the server through which peers find each other. It sees hashed topics and sealed offers, and stores
 * nothing. Rejects with `InvalidArgument` for a bad option, `NetworkError` if it can't listen,
 * `ConnectionFailed` if Redis can't be reached, and `AccessDenied` if its user lacks a permission.
 */
export async function startSignaling(options: SignalingOptions = {}): Promise<SignalingServer> {
  const settings = readOptions(options)
  const { limits, log } = settings
  const hub = new Hub(limits.maxTopics)
  let listener: Listener<Connection> | undefined

  const onRecovered = (): void => listener?.guests.forEach((each) => void each.close(CLOSE.announceAgain))
  const redis = settings.redis ? new RedisBridge(settings.redis, hub, { log, onRecovered }) : undefined
  await redis?.connect()
  hub.bridge = redis

  function sendIce(connection: Connection): void {
    const message = iceMessage(settings)
    if (message) connection.send(message)
  }

  try {
    listener = await listen(settings, {
      ...limits,
      isHealthy: () => redis?.connected ?? true,
      admit: (socket) => {
        const connection = new Connection(socket, hub, limits)
        sendIce(connection)
        return connection
      },
    })
  } catch (error) {
    redis?.close()
    throw error
  }
  const { url, guests, close } = listener
  const renewalMs = settings.turnLifetimeMs / RENEWALS_PER_LIFETIME
  const renewals =
    settings.turn.length > 0 ? setInterval(() => guests.forEach(sendIce), renewalMs) : undefined

  async function shutDown(): Promise<void> {
    clearInterval(renewals)
    redis?.close()
    await close()
  }

  let closing: Promise<void> | undefined
  return { url, close: () => (closing ??= shutDown()) }
}
