import { randomUUID } from 'node:crypto'
import type { Pool, PoolClient } from 'pg'
import { wrapError } from '../../base/errors.ts'
import {
  type Change,
  type ChangeTerms,
  type Contents,
  type Decide,
  decodeContents,
  encodeContents,
  type MailboxStore,
  type Values,
  weightOf,
} from '../../mailbox/server/store.ts'
import { requireOptional } from '../optional-package.ts'
import { CHANNEL, PostgresListener } from './postgres-listener.ts'

const TIMEOUTS = { connectionTimeoutMillis: 10_000, query_timeout: 60_000, keepAlive: true }
/** Mailboxes that one transaction expires, so that it holds up no write for long. */
const EXPIRED_AT_ONCE = 100
const ERROR_CODES = { noSuchTable: '42P01', diskFull: '53100' }

/** The lock lets several processes start at once. */
const CREATE_TABLES = `
  SELECT pg_advisory_xact_lock(hashtext('reconverge_mailboxes'));
  CREATE TABLE IF NOT EXISTS reconverge_mailboxes (
    name text PRIMARY KEY, used_at bigint NOT NULL, weight bigint NOT NULL, listing bytea
  );
  CREATE TABLE IF NOT EXISTS reconverge_mailbox_records (
    name text REFERENCES reconverge_mailboxes ON DELETE CASCADE, id text, bytes bytea NOT NULL, PRIMARY KEY (name, id)
  );
  CREATE TABLE IF NOT EXISTS reconverge_mailbox_total (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row), weight bigint NOT NULL
  )`

/** A confirmed write must be on the disk whatever the database's default, and a frozen process must not keep its locks. */
const BEGIN = `
  BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL idle_in_transaction_session_timeout = '30s';
  SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`

/** Its lock is the last that a transaction takes, so none can deadlock. */
const ADD_TO_TOTAL = `
  INSERT INTO reconverge_mailbox_total AS total (weight) VALUES ($1)
  ON CONFLICT (only_row) DO UPDATE SET weight = total.weight + $1 RETURNING weight`

/** Mailboxes in PostgreSQL, which any number of processes share. */
export class PostgresMailboxStore implements MailboxStore {
  onChangedElsewhere: ((name?: string) => void) | undefined
  readonly #pool: Pool
  readonly #listener: PostgresListener
  readonly #log: (line: string) => void
  /** Tells our own notifications from those of other processes. */
  readonly #sender = randomUUID()

  static async open(url: string, log: (line: string) => void): Promise<PostgresMailboxStore> {
    const store = new PostgresMailboxStore(url, log)
    try {
      await store.#recount()
      await store.#listener.connect()
      return store
    } catch (cause) {
      await store.close()
      throw wrapError('StorageError', 'Could not use PostgreSQL', cause)
    }
  }

  private constructor(connectionString: string, log: (line: string) => void) {
    const pg = requireOptional<typeof import('pg')>('pg', 'A mailbox on PostgreSQL')
    const config = { connectionString, application_name: 'reconverge mailbox', ...TIMEOUTS }
    this.#log = log
    this.#pool = new pg.Pool(config)
    // The query on a broken connection fails too, and the listener logs an outage.
    this.#pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}))
    this.#listener = new PostgresListener(() => new pg.Client(config), {
      log,
      onRecovered: () => this.onChangedElsewhere?.(),
      onNotification: (payload) => {
        const [sender, name] = payload.split(' ')
        if (sender !== this.#sender) this.onChangedElsewhere?.(name)
      },
    })
  }

  async list(name: string): Promise<Contents> {
    const [row] = await this.#query<{ listing: Buffer }>(
      'SELECT listing FROM reconverge_mailboxes WHERE name = $1',
      [name],
    )
    return decodeContents(row?.listing, this.#log)
  }

  read(name: string, key: string): Promise<Uint8Array | undefined> {
    return this.#withTables(() => valuesOf(this.#pool).read(name, key))
  }

  readAll(name: string, prefix: string): Promise<Uint8Array[]> {
    return this.#withTables(() => valuesOf(this.#pool).readAll(name, prefix))
  }

  async change(name: string, decide: Decide, { now, maxTotalBytes }: ChangeTerms): Promise<boolean> {
    let hasRoom = true
    try {
      await this.#transaction(async (client) => {
        // This locks the mailbox's row, also if it had none.
        const { rows } = await client.query<{ listing: Buffer | undefined; weight: string }>(
          `INSERT INTO reconverge_mailboxes (name, used_at, weight) VALUES ($1, $2, 0)
           ON CONFLICT (name) DO UPDATE SET used_at = $2 RETURNING listing, weight`,
          [name, now],
        )
        const change = await decide(decodeContents(rows[0]?.listing, this.#log), valuesOf(client))
        if (!change) return false
        await applyChange(client, name, change)
        await client.query('SELECT pg_notify($1, $2)', [CHANNEL, `${this.#sender} ${name}`])
        const growth = weightOf(change) - Number(rows[0]?.weight)
        const total = await client.query<{ weight: string }>(ADD_TO_TOTAL, [growth])
        hasRoom = growth <= 0 || Number(total.rows[0]?.weight) <= maxTotalBytes
        return hasRoom
      })
    } catch (cause) {
      if (codeOf(cause) === ERROR_CODES.diskFull) return false
      throw cause
    }
    return hasRoom
  }

  async touch(names: readonly string[], now: number, ifBefore: number): Promise<void> {
    await this.#query(
      `UPDATE reconverge_mailboxes SET used_at = $2 WHERE name IN (
         SELECT name FROM reconverge_mailboxes WHERE name = ANY($1) AND used_at < $3 FOR UPDATE SKIP LOCKED)`,
      [names, now, ifBefore],
    )
  }

  async expire(before: number): Promise<number> {
    let count = 0
    for (let removed = EXPIRED_AT_ONCE; removed === EXPIRED_AT_ONCE; count += removed) {
      const rows = await this.#query(
        `DELETE FROM reconverge_mailboxes WHERE name IN (
           SELECT name FROM reconverge_mailboxes WHERE used_at < $1 LIMIT $2 FOR UPDATE SKIP LOCKED) RETURNING name`,
        [before, EXPIRED_AT_ONCE],
      )
      removed = rows.length
    }
    await this.#recount()
    return count
  }

  async check(): Promise<void> {
    if (!this.#listener.isConnected) throw new Error('The connection to PostgreSQL is lost')
    await this.list('')
  }

  async close(): Promise<void> {
    await Promise.all([this.#listener.close(), this.#pool.end()])
  }

  /** This also makes up for rows that somebody has deleted by hand. */
  #recount(): Promise<void> {
    return this.#transaction(async (client) => {
      await client.query(ADD_TO_TOTAL, [0])
      await client.query(
        'UPDATE reconverge_mailbox_total SET weight = (SELECT coalesce(sum(weight), 0) FROM reconverge_mailboxes)',
      )
      return true
    })
  }

  #query<Row extends object>(sql: string, values: unknown[]): Promise<Row[]> {
    return this.#withTables(async () => (await this.#pool.query<Row>(sql, values)).rows)
  }

  /** Commits if `work` resolves to true. */
  #transaction(work: (client: PoolClient) => Promise<boolean>): Promise<void> {
    return this.#withTables(async () => {
      const client = await this.#pool.connect()
      try {
        await client.query(BEGIN)
        await client.query((await work(client)) ? 'COMMIT' : 'ROLLBACK')
        client.release()
      } catch (cause) {
        // Ending the connection rolls back, also when the connection is what failed.
        client.release(true)
        throw cause
      }
    })
  }

  /** Tables are made only when one is missing, so a user who may not make them can still use them. */
  async #withTables<Result>(call: () => Promise<Result>): Promise<Result> {
    try {
      return await call()
    } catch (cause) {
      if (codeOf(cause) !== ERROR_CODES.noSuchTable) throw cause
      await this.#pool.query(CREATE_TABLES)
      return call()
    }
  }
}

function valuesOf(client: Pool | PoolClient): Values {
  const select = async (condition: string, values: string[]): Promise<Uint8Array[]> => {
    const sql = `SELECT bytes FROM reconverge_mailbox_records WHERE name = $1 AND ${condition}`
    return (await client.query<{ bytes: Buffer }>(sql, values)).rows.map(({ bytes }) => bytes)
  }
  return {
    read: async (name, key) => (await select('id = $2', [name, key]))[0],
    readAll: (name, prefix) => select('starts_with(id, $2)', [name, prefix]),
  }
}

async function applyChange(
  client: PoolClient,
  name: string,
  { added, removed, ...contents }: Change,
): Promise<void> {
  if (weightOf(contents) === 0) {
    await client.query('DELETE FROM reconverge_mailboxes WHERE name = $1', [name])
    return
  }
  if (removed.length > 0) {
    await client.query('DELETE FROM reconverge_mailbox_records WHERE name = $1 AND id = ANY($2)', [
      name,
      removed,
    ])
  }
  for (const [id, bytes] of added) {
    await client.query(
      'INSERT INTO reconverge_mailbox_records VALUES ($1, $2, $3) ON CONFLICT (name, id) DO UPDATE SET bytes = $3',
      [name, id, bytes],
    )
  }
  const sql = 'UPDATE reconverge_mailboxes SET listing = $2, weight = $3 WHERE name = $1'
  await client.query(sql, [name, encodeContents(contents), weightOf(contents)])
}

function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code
}
