// What a mailbox server does, whichever database it has. Each test runs on real sockets, once for each.

import { randomBytes } from 'node:crypto'
import { sha256 } from '@noble/hashes/sha2.js'
import { readOnlyKey } from 'reconverge'
import type { MailboxOptions } from 'reconverge/mailbox'
import { describe, expect, type TestContext, test } from 'vitest'
import { partLength } from '../../src/attachments/manifest.ts'
import { SEAL_BYTES } from '../../src/mailbox/files/file-protocol.ts'
import { recordId } from '../../src/mailbox/protocol.ts'
import { useCommand } from '../support/command.ts'
import { healthOf, openDevice, readNotes, startTestMailbox } from '../support/mailbox.ts'
import { usePostgres } from '../support/postgres.ts'
import { freePort, temporaryFolder } from '../support/processes.ts'
import { KEY, openRawVisit } from '../support/raw-visit.ts'
import { CHUNK, digest, NOTES, noise } from '../unit/attachments/support.ts'

const command = useCommand()
const createDatabase = usePostgres()

const DATABASES = {
  LevelDB: async () => ({ data: temporaryFolder() }),
  PostgreSQL: async (context: TestContext) => ({ postgres: (await createDatabase(context)).url }),
}

const record = (size = 100) => new Uint8Array(randomBytes(size))
const vouched = (bytes: Uint8Array) => ({ bytes, voucher: record(64) })
const idOf = (bytes: Uint8Array) => recordId(bytes, sha256)

/** Stores a made-up file of one chunk, and resolves to the first outcome that is not `ok`, if any. */
async function writeFile(visit, tag: string, size: number) {
  const manifest = { type: 'part', tag, size, part: 0, bytes: record(partLength(size, 0) + SEAL_BYTES) }
  const outcome = await visit.writeFile(manifest)
  return outcome === 'ok'
    ? visit.writeFile({ ...manifest, part: 1, bytes: record(size + SEAL_BYTES) })
    : outcome
}

async function opened(url: string, options?: Parameters<typeof openRawVisit>[1]) {
  const visit = await openRawVisit(url, options)
  expect(await visit.open()).toBe('ok')
  return visit
}

async function contentsOf(url: string, sessionId?: string) {
  const { notices, socket } = await opened(url, { sessionId })
  socket.close()
  return notices.map((notice) => notice.type === 'record' && notice.id)
}

describe.each(Object.entries(DATABASES))('on %s', (_, create) => {
  const start = async (context: TestContext, limits?: MailboxOptions['limits']) => {
    const options = { ...(await create(context)), limits }
    return { ...(await startTestMailbox(options)), options }
  }

  test('sessions need no set-up, are kept apart, and reach readers', async (context) => {
    const { url } = await start(context)
    for (const sessionId of ['one', 'two']) {
      const { session, notes, client } = openDevice(url, { sessionId })
      notes.insert(0, `in ${sessionId}`)
      await session.whenSynced()
      await client.close()
    }
    expect(await readNotes(url, { sessionId: 'one' })).toBe('in one')
    expect(await readNotes(url, { sessionId: 'two', key: readOnlyKey(KEY) })).toBe('in two')
    expect(await healthOf(url)).toMatchObject({ status: 200, ok: true })
  })

  test('a client is sent just the records that it lacks, whole and in order, and told what is gone', async (context) => {
    const { url } = await start(context)
    const writer = await opened(url)
    const [a, b, c] = [record(), record(3_000_000), record(1)]
    for (const fresh of [a, b, c, a]) expect(await writer.write({ fresh })).toBe('ok')
    expect(writer.notices).toEqual([])
    const unknown = idOf(record())
    const visit = await openRawVisit(url)
    await visit.open([idOf(a), unknown])
    expect(visit.notices.map((it) => (it.type === 'record' ? [it.id, idOf(it.bytes)] : it))).toEqual([
      [idOf(b), idOf(b)],
      [idOf(c), idOf(c)],
      { type: 'gone', ids: [unknown] },
    ])
  })

  test('of several merges of the same records one counts, and no new record is lost', async (context) => {
    const { url } = await start(context)
    const writers = await Promise.all([1, 2, 3, 4].map(() => opened(url)))
    const old = [record(), record()]
    for (const fresh of old) await writers[0].write({ fresh })
    const listener = await opened(url)
    const writes = writers.map(() => ({
      fresh: record(),
      merged: vouched(record()),
      replaced: old.map(idOf),
    }))
    expect(await Promise.all(writers.map((writer, index) => writer.write(writes[index])))).toEqual(
      Array(4).fill('ok'),
    )
    const [first, ...others] = await contentsOf(url)
    const { voucher } = writes.find(({ merged }) => idOf(merged.bytes) === first).merged
    expect(others.sort()).toEqual(writes.map(({ fresh }) => idOf(fresh)).sort())
    await expect
      .poll(() => listener.notices)
      .toContainEqual({ type: 'merged', id: first, size: 100, replaced: old.map(idOf), voucher })
    await expect.poll(() => listener.notices).toContainEqual({ type: 'gone', ids: old.map(idOf) })
  })

  test('a write that is meant only for a mailbox without news is refused by one with news', async (context) => {
    const writer = await opened((await start(context)).url)
    const first = record()
    expect(await writer.write({ fresh: first, onlyBeside: [] })).toBe('ok')
    expect(await writer.write({ fresh: record(), onlyBeside: [] })).toBe('outdated')
    expect(await writer.write({ fresh: record(), onlyBeside: [idOf(first)] })).toBe('ok')
  })

  test("a session's quota refuses a write whole, and lets one through that makes room", async (context) => {
    const { url } = await start(context, { maxMailboxBytes: 10_000 })
    const writer = await opened(url)
    const [large, small] = [record(9000), record()]
    expect(await writer.write({ fresh: large })).toBe('ok')
    expect(
      await writer.write({ fresh: record(9000), merged: vouched(record(2000)), replaced: [idOf(large)] }),
    ).toBe('mailboxFull')
    expect(await contentsOf(url)).toEqual([idOf(large)])
    expect(await (await opened(url, { sessionId: 'other' })).write({ fresh: record(9000) })).toBe('ok')
    expect(await writer.write({ merged: vouched(small), replaced: [idOf(large)] })).toBe('ok')
    expect(await writer.write({ fresh: record(8000) })).toBe('ok')
  })

  test('the total holds against writes at once and across a restart, and removals free it', async (context) => {
    const { url, close, options } = await start(context, { maxTotalBytes: 35_000 })
    const writers = await Promise.all([...'abcdefgh'].map((sessionId) => opened(url, { sessionId })))
    const fresh = record(10_000)
    const outcomes = await Promise.all(writers.map((writer) => writer.write({ fresh })))
    expect(outcomes.toSorted()).toEqual([...Array(3).fill('ok'), ...Array(5).fill('serverFull')])
    await close()
    const again = await startTestMailbox(options)
    const late = await opened(again.url, { sessionId: 'late' })
    expect(await late.write({ fresh })).toBe('serverFull')
    const winner = await opened(again.url, { sessionId: 'abcdefgh'[outcomes.indexOf('ok')] })
    expect(await winner.write({ replaced: [idOf(fresh)] })).toBe('ok')
    expect(await late.write({ fresh })).toBe('ok')
  })

  test('an idle mailbox expires and frees its room, and one that is open stays', async (context) => {
    const { url, lines } = await start(context, { expireAfterMs: 2000, maxTotalBytes: 25_000 })
    const [open, idle, late] = await Promise.all(
      ['open', 'idle', 'late'].map((sessionId) => opened(url, { sessionId })),
    )
    const fresh = record(10_000)
    await open.write({ fresh })
    const before = Date.now()
    await idle.write({ fresh: record(5000) })
    const tag = idOf(fresh)
    expect(await writeFile(idle, tag, 3000)).toBe('ok')
    idle.socket.close()
    await expect.poll(() => lines).toContain('Idle mailboxes removed: 1')
    expect(Date.now() - before).toBeGreaterThan(2000)
    expect(await contentsOf(url, 'open')).toEqual([idOf(fresh)])
    expect(await contentsOf(url, 'idle')).toEqual([])
    expect(await late.write({ fresh })).toBe('ok')
    const visit = await opened(url, { sessionId: 'idle' })
    await visit.ask({ type: 'fetch', tag, part: 1 })
    await visit.ask({ type: 'listFiles' })
    expect(visit.notices).toEqual([{ type: 'fileList', files: [] }])
  })

  test('an attachment outlasts its writer and a restart, and compact frees it', async (context) => {
    const { url, close, options } = await start(context)
    const bytes = noise(5 * CHUNK + 1)
    const writer = openDevice(url)
    const { id } = await writer.session.attachments.add(bytes, NOTES)
    await writer.session.whenSynced()
    await writer.client.close()
    await close()
    const again = await startTestMailbox(options)
    const { session, errors } = openDevice(again.url)
    expect(await digest(await session.attachments.get(id))).toBe(await digest(bytes))
    const visit = await opened(again.url)
    const { tag } = visit.notices.pop().latest
    await session.attachments.remove(id, NOTES)
    await session.compact()
    await expect.poll(() => visit.notices.findLast(({ type }) => type === 'files')?.latest.stored).toBe(0)
    await visit.ask({ type: 'fetch', tag, part: 1 })
    expect([visit.notices.filter(({ type }) => type === 'part'), errors]).toEqual([[], []])
  })

  test('of several writers of one part one counts, and parts are taken only in order', async (context) => {
    const { url } = await start(context)
    const writers = await Promise.all([1, 2, 3].map(() => opened(url)))
    const file = { type: 'part' as const, tag: idOf(record()), size: 100 }
    expect(await writers[0].writeFile({ ...file, part: 1, bytes: record(100 + SEAL_BYTES) })).toBe('outdated')
    const parts = writers.map(() => record(partLength(100, 0) + SEAL_BYTES))
    const outcomes = await Promise.all(
      writers.map((it, index) => it.writeFile({ ...file, part: 0, bytes: parts[index] })),
    )
    expect(outcomes.toSorted()).toEqual(['ok', 'outdated', 'outdated'])
    const visit = await opened(url)
    await visit.ask({ type: 'fetch', tag: file.tag, part: 0 })
    expect(visit.notices).toMatchObject([
      { type: 'files', latest: { tag: file.tag, size: 100, stored: 1 } },
      { type: 'part', bytes: parts[outcomes.indexOf('ok')] },
    ])
  })

  test.for([
    ['maxMailboxBytes', 'mailboxFull'],
    ['maxTotalBytes', 'serverFull'],
  ])(
    'files count for %s, leave an eighth of it to edits, and free it when removed',
    async ([limit, full], context) => {
      const writer = await opened((await start(context, { [limit]: 80_000 })).url)
      const [a, b, fresh] = [idOf(record()), idOf(record()), record(10_000)]
      expect(await writeFile(writer, a, 65_000)).toBe('ok')
      expect(await writeFile(writer, b, 5000)).toBe(full)
      expect(await writer.write({ fresh })).toBe('ok')
      expect(await writer.write({ fresh: record(10_000) })).toBe(full)
      expect(await writer.writeFile({ type: 'remove', tag: a, onlyBeside: [] })).toBe('outdated')
      expect(await writer.writeFile({ type: 'remove', tag: a, onlyBeside: [idOf(fresh)] })).toBe('ok')
      expect(await writeFile(writer, b, 50_000)).toBe('ok')
    },
  )

  test('the command keeps every confirmed edit when it is killed, and stops cleanly when asked', async (context) => {
    const [[flag, value]] = Object.entries(await create(context))
    const args = [`--${flag}`, value, '--port', `${await freePort()}`]
    const first = await command.startMailbox(args)
    const { session, notes, client } = openDevice(first.url)
    for (let count = 0; count < 40; count++) {
      notes.insert(notes.length, `${count} `)
      await session.whenSynced()
    }
    await first.stop('SIGKILL')
    const text = notes.getText()
    await client.close()
    const second = await command.startMailbox(args)
    expect(await readNotes(second.url)).toBe(text)
    expect(await second.stop()).toMatchObject({
      code: 0,
      stderr: '',
      stdout: expect.stringContaining('Stopped on SIGTERM'),
    })
  })
})
