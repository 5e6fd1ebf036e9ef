import type { Client } from 'pg'
import { wrapError } from '../../base/errors.ts'
import { Retry } from '../../base/retry.ts'
import { systemRuntime, Timer } from '../../base/runtime.ts'

export const CHANNEL = 'reconverge_mailbox'

const BACKOFF = { firstMs: 250, maxMs: 5000 }
/** A connection that only listens would never notice that its other end has vanished. */
const PING_MS = 10_000

export interface ListenerOwner {
  onNotification(payload: string): void
  /** Notifications may have been missed. */
  onRecovered(): void
  log(line: string): void
}

/** Hears of other processes' writes, and keeps its connection for that. */
export class PostgresListener {
  isConnected = false
  readonly #createClient: () => Client
  readonly #owner: ListenerOwner
  readonly #retry = new Retry(systemRuntime, BACKOFF)
  readonly #ping = new Timer(systemRuntime)
  #client: Client | undefined

  constructor(createClient: () => Client, owner: ListenerOwner) {
    this.#createClient = createClient
    this.#owner = owner
  }

  /** After a failure it rejects, and goes on trying until `close`. */
  async connect(): Promise<void> {
    const client = this.#createClient()
    this.#client = client
    client.on('error', (cause) => this.#onLost(client, cause))
    client.on('notification', ({ payload = '' }) => this.#owner.onNotification(payload))
    try {
      await client.connect()
      await client.query(`LISTEN ${CHANNEL}`)
    } catch (cause) {
      this.#onLost(client, cause)
      throw cause
    }
    if (client !== this.#client) return
    this.isConnected = true
    this.#retry.reset()
    this.#pingLater(client)
  }

  async close(): Promise<void> {
    const client = this.#client
    this.#client = undefined
    this.isConnected = false
    this.#retry.cancel()
    this.#ping.stop()
    await client?.end()
  }

  #pingLater(client: Client): void {
    this.#ping.start(PING_MS, () => {
      client.query('SELECT 1').then(
        () => client === this.#client && this.#pingLater(client),
        (cause) => this.#onLost(client, cause),
      )
    })
  }

  #onLost(client: Client, cause: unknown): void {
    if (client !== this.#client) return
    if (this.isConnected)
      this.#owner.log(wrapError('StorageError', 'Lost PostgreSQL, and trying again', cause).message)
    void this.close()
    this.#retry.schedule(async () => {
      // A failure has scheduled the next attempt.
      await Promise.allSettled([this.connect()])
      if (!this.isConnected) return
      this.#owner.log('PostgreSQL is back')
      this.#owner.onRecovered()
    })
  }
}
