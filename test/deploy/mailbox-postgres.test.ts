import { startMailbox } from 'reconverge/mailbox'
import { expect, test } from 'vitest'
import { useCommand } from '../support/command.ts'
import { healthOf, openDevice, readNotes, startTestMailbox } from '../support/mailbox.ts'
import { FIXTURE, openFixtureSession } from '../support/mailbox-fixture.ts'
import { query, usePostgres } from '../support/postgres.ts'
import { freePort } from '../support/processes.ts'

const command = useCommand()
const createDatabase = usePostgres()

test('three processes that start together act as one, also while one is killed', async (context) => {
  const { url: postgres } = await createDatabase(context)
  const env = { RECONVERGE_POSTGRES_URL: postgres }
  const servers = await Promise.all([1, 2, 3].map(() => command.startMailbox(['--port', '0'], { env })))
  const devices = servers.map(({ url }) => openDevice(url))
  const type = async ({ session, notes }: (typeof devices)[number], index: number) => {
    for (let count = 0; count < 25; count++) {
      notes.insert(notes.length, 'abc'[index])
      await session.whenSynced()
    }
  }
  await Promise.all(devices.map(type))
  await Promise.all([servers[2].stop('SIGKILL'), ...devices.slice(0, 2).map(type)])
  // Neither asks again, so this is what each process was told of the other's writes.
  for (const { notes } of devices.slice(0, 2)) await expect.poll(() => notes.length).toBe(125)
  expect(await readNotes(servers[1].url)).toBe(devices[0].notes.getText())
  expect(devices.flatMap(({ errors }) => errors)).toEqual([])
  const { rows } = await query(
    postgres,
    `SELECT (SELECT weight FROM reconverge_mailbox_total) = (SELECT sum(weight) FROM reconverge_mailboxes) AS adds_up,
       (SELECT count(*) FROM reconverge_mailbox_records) < 40 AS is_merged`,
  )
  expect(rows).toEqual([{ adds_up: true, is_merged: true }])
})

test('a crash of PostgreSQL loses no confirmed edit, shows in /health, and is outlasted', async (context) => {
  const database = await createDatabase(context)
  const [one, two] = [
    await startTestMailbox({ postgres: database.url }),
    await startTestMailbox({ postgres: database.url }),
  ]
  const author = openDevice(one.url)
  author.notes.insert(0, 'confirmed')
  await author.session.whenSynced()
  await Promise.all([database.crash(), author.client.close()])
  await expect.poll(async () => (await healthOf(one.url)).status).toBe(503)
  const [ada, bob] = [openDevice(one.url), openDevice(two.url)]
  ada.session.openTextDoc('other').insert(0, 'waits')
  await expect.poll(() => ada.session.status.mailbox).toBe('unreachable')
  await expect(ada.session.whenSynced({ timeoutMs: 300 })).rejects.toThrow(/could not read from its storage/)

  await database.start()
  await expect.poll(() => bob.notes.getText()).toBe('confirmed')
  await expect.poll(async () => (await bob.session.listDocuments()).length).toBe(2)
  await expect.poll(async () => (await healthOf(one.url)).status).toBe(200)
  expect(one.lines).toEqual(
    expect.arrayContaining([expect.stringMatching(/^Lost PostgreSQL/), 'PostgreSQL is back']),
  )
})

test('a write that a process missed while it was not listening still reaches its clients', async (context) => {
  const { url: postgres } = await createDatabase(context)
  const [one, two] = [await startTestMailbox({ postgres }), await startTestMailbox({ postgres })]
  const [ada, bob] = [openDevice(one.url), openDevice(two.url)]
  await Promise.all([ada.session.whenSynced(), bob.session.whenSynced()])
  await query(
    postgres,
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE query ~ '^(LISTEN|SELECT 1$)'",
  )
  ada.notes.insert(0, 'unannounced')
  await expect.poll(() => bob.notes.getText()).toBe('unannounced')
  await expect.poll(() => two.lines).toContain('PostgreSQL is back')
})

test('tables that are dropped under a running server are made again, and refilled', async (context) => {
  const { url: postgres } = await createDatabase(context)
  const { url } = await startTestMailbox({ postgres })
  const { session, notes, client } = openDevice(url)
  notes.insert(0, 'again')
  await session.whenSynced()
  await query(
    postgres,
    'DROP TABLE reconverge_mailboxes, reconverge_mailbox_records, reconverge_mailbox_total',
  )
  await session.whenSynced()
  await client.close()
  expect(await readNotes(url)).toBe('again')
})

test('rows that are deleted by hand are missed at the next sweep, and refilled unasked', async (context) => {
  const { url: postgres } = await createDatabase(context)
  const { url } = await startTestMailbox({ postgres, limits: { expireAfterMs: 4000 } })
  const { session, notes } = openDevice(url)
  notes.insert(0, 'again')
  await session.whenSynced()
  await query(postgres, 'DELETE FROM reconverge_mailboxes')
  await expect
    .poll(async () => (await query(postgres, 'SELECT id FROM reconverge_mailbox_records')).rowCount)
    .toBe(1)
})

test('the tables of format 1 open', async (context) => {
  const { url: postgres } = await createDatabase(context)
  await query(postgres, FIXTURE.sql)
  await openFixtureSession((await startTestMailbox({ postgres })).url)
})

test('a database that is missing, unreachable or closed to this user is named, without the password', async (context) => {
  const { url } = await createDatabase(context)
  await query(url, 'CREATE ROLE guest LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC')
  for (const [postgres, reason] of [
    [`${url}-absent`, /does not exist/],
    [`postgres://test:hunter2@127.0.0.1:${await freePort()}/a`, /ECONNREFUSED/],
    [url.replace('test@', 'guest:hunter2@'), /permission denied/],
  ] as const) {
    const error = await startMailbox({ port: 0, postgres }).catch((error) => error)
    expect(error).toMatchObject({ code: 'StorageError', message: expect.stringMatching(reason) })
    expect(error.message).not.toContain('hunter2')
  }
})
