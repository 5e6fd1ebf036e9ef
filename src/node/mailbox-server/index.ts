import { systemRuntime } from '../../base/runtime.ts'
import { MAX_PIECE_BYTES } from '../../mailbox/pieces.ts'
import { expireIdleMailboxes } from '../../mailbox/server/expiry.ts'
import { Shelf } from '../../mailbox/server/shelf.ts'
import type { MailboxStore } from '../../mailbox/server/store.ts'
import { listen } from '../socket-server/listen.ts'
import { Connection } from './connection.ts'
import { LevelMailboxStore } from './level-store.ts'
import { sha256, verify } from './native-crypto.ts'
import { type MailboxOptions, readOptions } from './options.ts'
import { PostgresMailboxStore } from './postgres-store.ts'

export type { MailboxLimits, MailboxOptions } from './options.ts'

/** A running mailbox server. */
export interface MailboxServer {
  /** The address to give to clients, such as `ws://127.0.0.1:4445`. Any path under it works too. */
  readonly url: string
  /** Tells clients that it is going, finishes the writes that have arrived, and leaves no socket or timer. */
  close(): Promise<void>
}

/**
 * Starts the server that keeps sealed edits for any number of sessions. It never has a key, a document id or any
 * text. Rejects with `InvalidArgument` for a bad option, `StorageError` if the folder or the database can't be used,
 * and `NetworkError` if it can't listen.
 */
export async function startMailbox(options: MailboxOptions): Promise<MailboxServer> {
  const settings = readOptions(options)
  const { data = '', postgres, limits, log } = settings
  const store: MailboxStore = await (postgres
    ? PostgresMailboxStore.open(postgres, log)
    : LevelMailboxStore.open(data, log))
  const shelf = new Shelf({ runtime: systemRuntime, store, quotas: limits, sha256, verify, log })
  const listener = await listen(settings, {
    ...limits,
    maxMessageBytes: 1 + MAX_PIECE_BYTES,
    admit: (socket) => new Connection(socket, shelf),
    isHealthy: () => shelf.isHealthy(),
  }).catch(async (error) => {
    await store.close()
    throw error
  })
  const stopExpiry = expireIdleMailboxes(shelf)

  async function shutDown(): Promise<void> {
    const guests = [...listener.guests]
    stopExpiry()
    await listener.close()
    await Promise.all(guests.map(({ finished }) => finished))
    await store.close()
  }

  let closing: Promise<void> | undefined
  return { url: listener.url, close: () => (closing ??= shutDown()) }
}
