import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { sha256 } from '@noble/hashes/sha2.js'
import { generateKey } from 'reconverge'
import { startMailbox } from 'reconverge/mailbox'
import { describe, expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { MAX_FILES } from '../../../src/mailbox/files/file-protocol.ts'
import { MAX_RECORDS } from '../../../src/mailbox/ids.ts'
import { MAX_PIECE_BYTES, PIECE } from '../../../src/mailbox/pieces.ts'
import { recordId } from '../../../src/mailbox/protocol.ts'
import { decideFileWrite } from '../../../src/mailbox/server/file-rule.ts'
import { EMPTY } from '../../../src/mailbox/server/store.ts'
import { MAX_OPEN_REQUESTS } from '../../../src/mailbox/server/visit.ts'
import { decideWrite } from '../../../src/mailbox/server/write-rule.ts'
import { DEFAULT_LIMITS } from '../../../src/node/mailbox-server/options.ts'
import { readPage } from '../../support/docs.ts'
import { healthOf, openDevice, readNotes, startTestMailbox } from '../../support/mailbox.ts'
import { temporaryFolder } from '../../support/processes.ts'
import { openRawVisit } from '../../support/raw-visit.ts'
import { startTestSignaling } from '../../support/signaling-socket.ts'
import { smallDisk } from '../../support/small-disk.ts'
import { noise } from './support.ts'

const record = (size = 100) => new Uint8Array(randomBytes(size))
const middlePiece = Uint8Array.of(PIECE.more, ...new Uint8Array(MAX_PIECE_BYTES))

async function opened(url: string, options?: Parameters<typeof openRawVisit>[1]) {
  const visit = await openRawVisit(url, options)
  expect(await visit.open()).toBe('ok')
  return visit
}

describe('only a writer changes a mailbox', () => {
  const UNSIGNED = "1008 A write is not signed with this mailbox's key"

  test('a reader or a stranger can neither write, remove nor claim it', async () => {
    const { url } = await startTestMailbox()
    const stranger = await openRawVisit(url, { key: generateKey() })
    const writer = await opened(url)
    // With a sound signature of its own, before the mailbox exists.
    await stranger.ask({ type: 'open', name: writer.keys.name, known: [] })
    Object.assign(stranger.keys, { name: writer.keys.name })
    expect(await stranger.write({ fresh: record() })).toBe(UNSIGNED)

    const fresh = record()
    expect(await writer.write({ fresh })).toBe('ok')
    for (const write of [{ fresh: record() }, { replaced: [recordId(fresh, sha256)] }]) {
      const reader = await opened(url)
      expect(await reader.ask(reader.signed(write, new Uint8Array(32)))).toBe(UNSIGNED)
    }
    const tag = recordId(fresh, sha256)
    for (const write of [
      { type: 'part', tag, size: 0, part: 0, bytes: record(30) },
      { type: 'mark', tag, unusedSince: 1 },
      { type: 'remove', tag, onlyBeside: [tag] },
    ] as const)
      expect(await (await opened(url)).writeFile(write, new Uint8Array(32))).toBe(UNSIGNED)
    expect((await opened(url)).notices).toEqual([
      { type: 'record', id: recordId(fresh, sha256), bytes: fresh },
    ])
  })

  test('a signed write counts once, on its own connection', async () => {
    const { url } = await startTestMailbox()
    const [writer, other] = [await opened(url), await opened(url)]
    const request = writer.signed({ fresh: record() })
    expect(await other.ask(request)).toBe('misheard')
    expect(await other.ask({ type: 'list', again: [] })).toBe('ok')
    expect(other.notices).toEqual([])
    expect(await writer.ask(request)).toBe('ok')
    expect(await writer.ask(request)).toBe(UNSIGNED)
  })

  test('a write is refused after a request that the writer did not make', async () => {
    const writer = await opened((await startTestMailbox()).url)
    const request = writer.signed({ fresh: record() })
    expect(await writer.ask({ type: 'list', again: [] })).toBe('ok')
    expect(await writer.ask(request)).toBe(UNSIGNED)
  })
})

test('origins and tokens are checked as for signaling, and a refused client is told', async () => {
  const { url } = await startTestMailbox({
    origins: ['https://App.example/'],
    checkToken: (token) => token === 'good',
  })
  expect(await (await openRawVisit(`${url}?token=good`, { origin: 'https://other.example' })).closed).toMatch(
    /^4403/,
  )
  await opened(`${url}?token=good`, { origin: 'https://app.example' })
  const refused = openDevice(url, { token: 'bad' })
  await expect.poll(() => refused.session.status.mailbox).toBe('unreachable')
  await expect
    .poll(() => refused.errors)
    .toMatchObject([{ code: 'AccessDenied', message: expect.stringMatching(/mailbox.*refused the token/) }])
  await expect(refused.session.whenSynced({ timeoutMs: 100 })).rejects.toThrow(/refused the token/)
  expect(await openDevice(url, { token: async () => 'good' }).session.whenCaughtUp()).toBe('synced')
})

test("a client that is given a signaling server's address gets an error", async () => {
  const { session, errors } = openDevice((await startTestSignaling()).url)
  expect(await session.whenCaughtUp()).toBe('alone')
  await expect.poll(() => errors.map(String).join()).toMatch(/mailbox.*(malformed JSON|signaling server)/)
})

describe('limits', () => {
  test('each is in the docs', () => {
    for (const name of Object.keys(DEFAULT_LIMITS))
      expect(readPage('docs/mailbox.md')).toContain(`\`${name}\``)
  })

  test('maxConnections', async () => {
    const { url } = await startTestMailbox({ limits: { maxConnections: 1 } })
    await opened(url)
    expect(await (await openRawVisit(url)).closed).toBe('1013 too many connections')
    expect(await healthOf(url)).toEqual({ status: 200, ok: true, connections: 1 })
  })

  test('maxWriteBytes', async () => {
    const { url } = await startTestMailbox({ limits: { maxWriteBytes: 1000 } })
    expect(await (await opened(url)).write({ fresh: record(1000) })).toBe('ok')
    expect(await (await opened(url)).write({ fresh: record(1001) })).toMatch(/^1009 A write is longer/)
    expect(await (await opened(url)).write({ fresh: record(500_000) })).toMatch(
      /^1009 A mailbox message is longer/,
    )
  })

  test('maxBufferedBytes stops large messages and no small one, and a closed socket frees its share', async () => {
    const { url } = await startTestMailbox({ limits: { maxWriteBytes: 200_000, maxBufferedBytes: 340_000 } })
    expect(await (await opened(url)).write({ fresh: record(100_000) })).toBe('ok')
    const stalled = await opened(url, { sessionId: 'stalled' })
    for (let count = 0; count < 20; count++) {
      stalled.socket.send(middlePiece)
      await once(stalled.socket, 'message')
    }
    const writer = await opened(url, { sessionId: 'other' })
    expect(await writer.write({ fresh: record(15_000) })).toBe('ok')
    expect(await writer.write({ fresh: record(100_000) })).toMatch(/^1013 the server is busy/)
    expect(await (await openRawVisit(url)).open()).toMatch(/^1013 the server is busy/)
    stalled.socket.close()
    await expect.poll(async () => (await healthOf(url)).connections).toBe(1)
    expect(await (await opened(url)).write({ fresh: record(200_000) })).toBe('ok')
  })

  test('requests past the burst are slowed down, and too many at once close the socket', async () => {
    const { url } = await startTestMailbox({ limits: { requestBurst: 1, requestsPerSecond: 5 } })
    const start = performance.now()
    const visit = await opened(url)
    const list = () => visit.ask({ type: 'list', again: [] })
    expect(await Promise.all([list(), list(), list()])).toEqual(['ok', 'ok', 'ok'])
    expect(performance.now() - start).toBeGreaterThan(590)
    const outcomes = await Promise.all(Array.from({ length: 2 * MAX_OPEN_REQUESTS }, list))
    expect(outcomes.at(-1)).toBe('1008 Too many requests are open')
  })

  test('heartbeatMs', async () => {
    const { url } = await startTestMailbox({ limits: { heartbeatMs: 50 } })
    expect((await once(new WebSocket(url, { autoPong: false }), 'close'))[0]).toBe(1006)
  })

  test('a mailbox takes no more than its number of records, but can still be merged', () => {
    const listing = Array.from({ length: MAX_RECORDS }, (_, index) => ({
      id: `${index}`,
      size: 1,
      replaced: [],
    }))
    const [fresh, merged] = ['fresh', 'merged'].map((id) => ({ id, bytes: record() }))
    expect(decideWrite({ ...EMPTY, listing }, { fresh, replaced: [] }, Infinity)).toBe('mailboxFull')
    expect(
      decideWrite({ ...EMPTY, listing }, { fresh, merged, replaced: ['0', '1'] }, Infinity),
    ).toMatchObject({
      removed: ['0', '1'],
    })
  })

  test('nor more than its number of files', () => {
    const write = { type: 'part' as const, tag: 'AAAAAAAAAAAAAAAA', size: 0, part: 0, bytes: record(30) }
    const decide = (count: number) =>
      decideFileWrite({ ...EMPTY, files: { ...EMPTY.files, count } }, undefined, write, {
        maxBytes: Infinity,
        sha256,
      })
    expect([decide(MAX_FILES - 1), decide(MAX_FILES)]).toMatchObject([
      { files: { count: MAX_FILES } },
      'mailboxFull',
    ])
  })

  test.for([
    ['text', 'hello', /^1008 this is a mailbox/],
    ['an empty piece', new Uint8Array(), /^1008 A piece/],
    ['a short piece that promises more', Uint8Array.of(PIECE.more, 1), /^1008 A piece/],
    ['an oversized piece', new Uint8Array(MAX_PIECE_BYTES + 2), /^1009/],
    ['a request before opening', Uint8Array.of(PIECE.last, 1, 0), /^1008 A mailbox must be opened first/],
    ['a newer version', Uint8Array.of(PIECE.last, 0, 2), /^1008 .*version 2/],
  ] as const)('%s closes that socket alone', async ([, data, reason]) => {
    const { url } = await startTestMailbox()
    const [bystander, visit] = [await opened(url), await openRawVisit(url)]
    visit.socket.send(data)
    expect(await visit.closed).toMatch(reason)
    expect(await bystander.write({ fresh: record() })).toBe('ok')
  })
})

test.each([
  [{}, /either data.*or postgres/],
  [{ data: 'a', postgres: 'postgres://127.0.0.1:1/a' }, /not both/],
  [{ data: '' }, /data must be/],
  [{ postgres: 'secret' }, /^postgres must be a URL such as \S+$/],
  [{ data: 'a', origin: [] }, /"origin" is not one of the options/],
  [{ data: 'a', limits: { maxTotalBytes: 0 } }, /limits.maxTotalBytes/],
  [{ data: 'a', limits: { maxWriteBytes: 2 ** 30 } }, /limits.maxWriteBytes/],
  [{ data: 'a', limits: { maxBufferedBytes: 1000 } }, /limits.maxBufferedBytes/],
])('the options %j are refused', async (options, message) => {
  await expect(startMailbox(options)).rejects.toMatchObject({
    code: 'InvalidArgument',
    message: expect.stringMatching(message),
  })
})

describe('LevelDB', () => {
  test('a folder or a port that is in use is named, and a failed start leaves the folder free', async () => {
    const { data, port } = await startTestMailbox()
    await expect(startMailbox({ port: 0, data })).rejects.toThrow(/is in use by another mailbox/)
    const other = temporaryFolder()
    await expect(startMailbox({ port, data: other })).rejects.toMatchObject({ code: 'NetworkError' })
    await startTestMailbox({ data: other })
  })

  test('a full disk is a full mailbox that can still be read, and all that is confirmed later is kept', async (context) => {
    const disk = smallDisk(context, 4)
    const { url, close } = await startTestMailbox({ data: disk.folder })
    const { session, notes, errors, client } = openDevice(url)
    notes.insert(0, 'before')
    await session.whenSynced()
    disk.fill()
    notes.insert(0, noise(200_000))
    await expect.poll(() => session.status.mailbox).toBe('full')
    expect(errors).toMatchObject([
      { code: 'LimitExceeded', message: expect.stringContaining('no room left') },
    ])
    expect(await readNotes(url)).toBe('before')
    expect((await healthOf(url)).status).toBe(503)
    disk.free()
    expect((await healthOf(url)).status).toBe(200)
    for (let count = 0; count < 10; count++) {
      notes.insert(0, 'after')
      await session.whenSynced()
    }
    const text = notes.getText()
    await client.close()
    await close()
    expect(await readNotes((await startTestMailbox({ data: disk.folder })).url)).toBe(text)
  })

  test.for(['cut short', 'with a changed byte'])(
    'a file that is %s loses nothing that a device has',
    async (damage) => {
      const first = await startTestMailbox()
      const { data, port } = first
      const { session, notes } = openDevice(first.url)
      notes.insert(0, noise(200_000))
      const { id } = await session.attachments.add(record(200_000), { documentId: 'notes' })
      await session.whenSynced()
      await session.disconnect()
      await first.close()
      // Opening turns the log into a table.
      await (await startTestMailbox({ data })).close()
      const folder = join(data, 'mailboxes')
      const table = join(
        folder,
        readdirSync(folder).find((name) => name.endsWith('.ldb')),
      )
      const bytes = readFileSync(table)
      bytes[50_000] ^= 1
      writeFileSync(table, damage === 'cut short' ? bytes.subarray(0, 50_000) : bytes)

      const { url, lines } = await startTestMailbox({ data, port })
      const reader = openDevice(url)
      await reader.session.whenCaughtUp()
      await session.connect()
      await expect.poll(() => reader.notes.length).toBe(200_000)
      expect(reader.notes.getText()).toBe(notes.getText())
      expect((await reader.session.attachments.get(id)).size).toBe(200_000)
      expect(lines.join()).toMatch(/damaged/i)
    },
  )
})
