import { randomBytes, randomUUID } from 'node:crypto'
import { quote, toSdkError, wrapError } from '../../base/errors.ts'
import { Retry } from '../../base/retry.ts'
import { systemRuntime } from '../../base/runtime.ts'
import { SilenceWatch } from '../../base/silence-watch.ts'
import { requireOptional } from '../optional-package.ts'
import type { Bridge, Hub } from './hub.ts'

const CHANNEL_PREFIX = 'reconverge:1:'
const PERMISSIONS = `&${CHANNEL_PREFIX}* +ping +subscribe +unsubscribe +publish`
/** Short, because this process's clients can't meet those of the others until Redis is back. */
const BACKOFF = { firstMs: 250, maxMs: 1000 }
/** A Redis that hasn't answered one ping by the next counts as lost, though its socket never closed. */
const PING_MS = 5000
/** Ends a handshake that gets no answer. Longer than `PING_MS`, so it never ends an idle connection. */
const IDLE_MS = 2 * PING_MS
/** Commands that may wait for a slow Redis, before it counts as lost. */
const MAX_WAITING_COMMANDS = 100_000

// With RESP 3 one connection both subscribes and publishes. So a client's subscription always reaches Redis before
// its announcement does, and it misses no reply.
const createClient = (url: string) =>
  requireOptional<typeof import('redis')>('redis', 'Signaling through Redis').createClient({
    url,
    RESP: 3,
    commandsQueueMaxLength: MAX_WAITING_COMMANDS,
    socket: { reconnectStrategy: false, socketTimeout: IDLE_MS },
  })

type RedisClient = ReturnType<typeof createClient>

export interface RedisEvents {
  log(line: string): void
  /** Redis is back. Whatever was published while it was gone never reached the other processes. */
  onRecovered(): void
}

/** Carries each topic over a Redis channel of its own, so a process hears only the topics it has members of. */
export class RedisBridge implements Bridge {
  readonly #url: string
  readonly #hub: Hub
  readonly #events: RedisEvents
  /** This process's id, put before each message so that it can skip its own. */
  readonly #sender = randomUUID()
  readonly #subscriptions = new Map<string, Promise<void>>()
  #client: RedisClient | undefined
  readonly #retry = new Retry(systemRuntime, BACKOFF)
  #silence: SilenceWatch | undefined
  #hasLoggedRefusal = false
  #closed = false

  constructor(url: string, hub: Hub, events: RedisEvents) {
    this.#url = url
    this.#hub = hub
    this.#events = events
  }

  get connected(): boolean {
    return this.#client !== undefined
  }

  async connect(): Promise<void> {
    const client = createClient(this.#url)
    client.on('error', (cause: unknown) => this.#lose(client, cause))
    try {
      await client.connect()
      await tryEveryCommand(client)
    } catch (cause) {
      if (client.isOpen) client.destroy()
      throw toSdkError('ConnectionFailed', `Could not connect to Redis at ${new URL(this.#url).host}`, cause)
    }
    if (this.#closed) return client.destroy()
    this.#client = client
    this.#startPinging(client)
    for (const topic of this.#hub.topics()) this.watch(topic)
  }

  watch(topic: string): void {
    const client = this.#client
    if (!client) return
    this.#subscriptions.set(
      topic,
      this.#check(client, topic, client.subscribe(channelOf(topic), this.#receive)),
    )
  }

  unwatch(topic: string): void {
    const client = this.#client
    const subscription = this.#subscriptions.get(topic)
    this.#subscriptions.delete(topic)
    // Waits until Redis has confirmed the subscription. Unsubscribing sooner can make the library lose a later one.
    subscription?.then(() => {
      if (!client || client !== this.#client || this.#subscriptions.has(topic)) return
      this.#check(client, topic, client.unsubscribe(channelOf(topic)))
    })
  }

  publish(topic: string, text: string, onUnheard: () => void): void {
    const client = this.#client
    if (!client) return
    // Redis answers with the number of processes that listen, and this one is among them.
    const published = client.publish(channelOf(topic), this.#sender + text)
    this.#check(
      client,
      topic,
      published.then((listeners) => listeners === 1 && onUnheard()),
    )
  }

  close(): void {
    this.#closed = true
    this.#retry.cancel()
    this.#drop()
  }

  readonly #receive = (text: string): void => {
    if (text.startsWith(this.#sender)) return
    try {
      this.#hub.deliver(JSON.parse(text.slice(this.#sender.length)))
    } catch {
      this.#events.log('Dropped a malformed message from Redis')
    }
  }

  #startPinging(client: RedisClient): void {
    const silence = new SilenceWatch(systemRuntime, {
      checkMs: PING_MS,
      silentChecksUntilDead: 1,
      // More than a ping, so that a permission that was taken away is noticed while no client needs it.
      onQuiet: () =>
        tryEveryCommand(client).then(
          () => silence.heard(),
          (cause) => this.#lose(client, cause),
        ),
      onDead: () => this.#lose(client, `it answered no ping in ${PING_MS} ms`),
    })
    this.#silence = silence
    silence.start()
  }

  async #check(client: RedisClient, topic: string, command: Promise<unknown>): Promise<void> {
    try {
      await command.catch(async (cause) => {
        if (!isRefusal(cause)) throw cause
        await tryEveryCommand(client)
        // Only this topic is refused. Reconnecting would not help it, and would drop every other topic's clients.
        if (this.#hasLoggedRefusal) return
        this.#hasLoggedRefusal = true
        this.#events.log(`Redis refuses some topics, such as ${quote(topic)}. Its user needs ${PERMISSIONS}`)
      })
    } catch (cause) {
      this.#lose(client, cause)
    }
  }

  #lose(client: RedisClient, cause: unknown): void {
    if (client !== this.#client) return
    this.#events.log(wrapError('NetworkError', 'Lost Redis, and will keep trying it', cause).message)
    this.#drop()
    this.#retryLater()
  }

  #drop(): void {
    const client = this.#client
    this.#client = undefined
    this.#silence?.stop()
    this.#subscriptions.clear()
    if (client?.isOpen) client.destroy()
  }

  #retryLater(lastFailure?: string): void {
    if (this.#closed) return
    this.#retry.schedule(async () => {
      try {
        await this.connect()
      } catch (error) {
        const { message } = error as Error
        if (message !== lastFailure) this.#events.log(message)
        return this.#retryLater(message)
      }
      if (this.#closed) return
      this.#retry.reset()
      this.#events.log('Redis is back')
      this.#events.onRecovered()
    })
  }
}

/** Rejects with `AccessDenied` unless the Redis user may do all that the bridge does. */
async function tryEveryCommand(client: RedisClient): Promise<void> {
  const channel = channelOf(randomBytes(32).toString('hex'))
  try {
    await client.ping()
    await client.publish(channel, '')
    await client.subscribe(channel, () => {})
    await client.unsubscribe(channel)
  } catch (cause) {
    if (!isRefusal(cause)) throw cause
    throw wrapError('AccessDenied', `The Redis user needs the ACL permissions ${PERMISSIONS}`, cause)
  }
}

function isRefusal(cause: unknown): boolean {
  return cause instanceof Error && cause.message.startsWith('NOPERM')
}

/** Escapes the topic as JSON does. In plain UTF-8, topics with half a surrogate pair would share a channel. */
function channelOf(topic: string): string {
  return CHANNEL_PREFIX + JSON.stringify(topic).slice(1, -1)
}
