import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { Client, createNetwork } from 'reconverge'
import { LevelStorage } from 'reconverge/node'
import { storageContract } from 'reconverge/testing'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { temporaryFolder } from '../../support/processes.ts'
import { smallDisk } from '../../support/small-disk.ts'

const FULL = { code: 'StorageError', message: expect.stringMatching(/no space left/i) }

/** A storage that remembers what it has confirmed. */
function open(folder: string, confirmed = new Map<string, Buffer | undefined>()) {
  const storage = new LevelStorage(folder)
  onTestFinished(() => storage.close())
  async function write(key: string, length = 1000) {
    const value = randomBytes(length)
    await storage.set(key, value)
    confirmed.set(key, value)
  }
  async function remove(key: string) {
    await storage.remove(key)
    confirmed.set(key, undefined)
  }
  async function wrongKeys() {
    const wrong = []
    for (const [key, value] of confirmed) {
      const found = await storage.get(key)
      if (value && found ? !value.equals(found) : value !== found) wrong.push(key)
    }
    return wrong
  }
  async function writeMany(prefix: string, count: number, length?: number) {
    for (let index = 0; index < count; index++) await write(`${prefix}${index}`, length)
  }
  const restart = () => storage.close().then(() => open(folder, confirmed))
  return { storage, write, writeMany, remove, wrongKeys, restart }
}

function filesOf(folder: string, pattern: RegExp) {
  const names = readdirSync(join(folder, 'leveldb')).filter((name) => pattern.test(name))
  return names.sort().map((name) => join(folder, 'leveldb', name))
}

describe('on a full disk', () => {
  test('the contract holds: a write that succeeds after a failed one survives reopening', async (context) => {
    const disk = smallDisk(context, 4)
    const create = () => new LevelStorage(disk.folder)
    const breakWrites = () => {
      disk.fill(10_000)
      return disk.free
    }
    const checks = storageContract(create, { breakWrites, reopen: create })
    await checks.find(({ name }) => name.includes('after a failed one')).run()
  })

  test('reads go on, writes and removals fail, and all that follows is kept', async (context) => {
    const disk = smallDisk(context, 2)
    const level = open(disk.folder)
    await level.writeMany('before', 10)
    disk.fill()
    await expect(level.remove('k'.repeat(10_000))).rejects.toMatchObject(FULL)
    await expect(level.write('during', 10_000)).rejects.toMatchObject(FULL)
    expect([await level.wrongKeys(), (await level.storage.keys('')).length]).toEqual([[], 10])
    disk.free()
    const listings = Array.from({ length: 20 }, async () => (await level.storage.keys('before')).length)
    await level.writeMany('after', 100)
    expect(await Promise.all(listings)).toEqual(Array(20).fill(10))
    await level.remove('before0')
    expect(await (await level.restart()).wrongKeys()).toEqual([])
  })

  test('a write that was queued behind the failed one is kept if it is confirmed', async (context) => {
    const disk = smallDisk(context, 4)
    const level = open(disk.folder)
    await level.write('before')
    disk.fill(10_000)
    // Room comes back at the worst moment: after one write has failed, and before the next reaches the log.
    const { put } = ClassicLevel.prototype
    let first: Promise<unknown>
    const spy = vi.spyOn(ClassicLevel.prototype, 'put').mockImplementation(function (...args) {
      if (first) return first.then(() => put.apply(this, args))
      const write = put.apply(this, args)
      first = write.catch(disk.free)
      return write
    })
    onTestFinished(() => spy.mockRestore())
    const queued = Array.from({ length: 100 }, (_, index) => index)
    await Promise.all([level.write('large', 50_000), ...queued.map((index) => level.write(`queued${index}`))])
    expect(await (await level.restart()).wrongKeys()).toEqual([])
  })

  test('after a table could not be written, reads go on, and writes work once there is room', async (context) => {
    const disk = smallDisk(context, 16)
    const level = open(disk.folder)
    // LevelDB turns its log into a table at 4 MiB.
    await level.writeMany('before', 40, 100_000)
    disk.fill(2_000_000)
    await level.writeMany('more', 3, 100_000)
    await expect.poll(() => level.write('small', 1).catch((error) => error)).toMatchObject(FULL)
    expect(await level.wrongKeys()).toEqual([])
    disk.free()
    await level.writeMany('after', 100)
    expect(await (await level.restart()).wrongKeys()).toEqual([])
  })

  test('a compaction that failed unseen fails no write once there is room', async (context) => {
    const disk = smallDisk(context, 16)
    let level = open(disk.folder)
    // Each start turns the log into a table, and the fourth table starts a compaction.
    for (let table = 0; table < 4; table++) {
      level = await level.restart()
      await level.write(`a${table}`, 250_000)
      await level.write(`z${table}`, 250_000)
    }
    level = await level.restart()
    disk.fill(700_000)
    expect(await level.wrongKeys()).toEqual([])
    await expect
      .poll(() => readFileSync(filesOf(disk.folder, /^LOG$/)[0], 'utf8'))
      .toMatch(/Compaction error/)
    disk.free()
    await level.writeMany('after', 100)
    expect(await (await level.restart()).wrongKeys()).toEqual([])
  })

  test('a reopening that fails is tried again by the next call', async (context) => {
    const disk = smallDisk(context, 2)
    const level = open(disk.folder)
    await level.writeMany('before', 10)
    disk.fill()
    await expect(level.write('during', 10_000)).rejects.toMatchObject(FULL)
    disk.free()
    // The disk fills again just as the database is closed for reopening.
    const { close } = ClassicLevel.prototype
    const spy = vi.spyOn(ClassicLevel.prototype, 'close').mockImplementation(async function () {
      spy.mockRestore()
      await close.call(this)
      disk.fill()
    })
    await expect(level.write('during')).rejects.toMatchObject(FULL)
    await expect(level.storage.get('before0')).rejects.toMatchObject(FULL)
    disk.free()
    await level.writeMany('after', 100)
    expect(await (await level.restart()).wrongKeys()).toEqual([])
  })
})

describe('with damaged files', () => {
  const overwrite = (file: string, start: number, end: number) =>
    writeFileSync(file, readFileSync(file).fill(0xff, start, end))
  const oldestTable = (folder: string) => filesOf(folder, /\.ldb$/)[0]
  const damageBlock = (folder: string) => overwrite(oldestTable(folder), 40_000, 46_000)

  /** Two tables: 100 values that start with `old`, and then 10 that start with `new`. */
  async function twoTables(folder: string) {
    let level = open(folder)
    await level.writeMany('old', 100)
    level = await level.restart()
    await level.writeMany('new', 10)
    level = await level.restart()
    await level.storage.keys('')
    return level.restart()
  }

  test.for([
    ['a bad block', damageBlock, 20],
    ['a table cut short', (folder) => truncateSync(oldestTable(folder), 50_000), 100],
    ['a missing table', (folder) => rmSync(oldestTable(folder)), 100],
    ['a bad manifest', (folder) => overwrite(filesOf(folder, /^MANIFEST/)[0], 10, 20), 0],
    ['no file CURRENT', (folder) => rmSync(filesOf(folder, /^CURRENT$/)[0]), 0],
  ] as const)(
    '%s is repaired and announced once, and the sound values stay',
    async ([, damage, mostLost]) => {
      const folder = temporaryFolder()
      const level = await twoTables(folder)
      damage(folder)
      const onWiped = vi.fn()
      level.storage.onWiped(onWiped)
      const [keys, lost] = await Promise.all([level.storage.keys(''), level.wrongKeys()])
      expect(lost.length).toBeLessThanOrEqual(mostLost)
      expect([keys.length + lost.length, lost.filter((key) => key.startsWith('new'))]).toEqual([110, []])
      expect(onWiped.mock.calls).toEqual([[expect.any(Error)]])
      for (const key of lost) await level.write(key)
      expect(await (await level.restart()).wrongKeys()).toEqual([])
    },
  )

  test('no repair starts on a full disk, where it would drop sound values', async (context) => {
    const disk = smallDisk(context, 2)
    const level = await twoTables(disk.folder)
    damageBlock(disk.folder)
    disk.fill(50_000)
    await expect(level.storage.keys('')).rejects.toMatchObject(FULL)
    disk.free()
    expect((await level.wrongKeys()).length).toBeLessThanOrEqual(20)
  })

  test('a session reports a bad block, opens, and is refilled by a peer', async () => {
    const folder = temporaryFolder()
    const texts = Array.from({ length: 50 }, () => randomBytes(2000).toString('base64'))
    const start = (config) => {
      const client = new Client(config)
      onTestFinished(() => client.close())
      return { client, session: client.createSession('team') }
    }
    const first = start({ storage: new LevelStorage(folder) })
    for (const [index, text] of texts.entries()) first.session.openTextDoc(`doc${index}`).insert(0, text)
    await first.session.flush()
    const backup = await first.session.export()
    await first.client.close()
    const level = open(folder)
    await level.storage.keys('')
    await level.storage.close()
    damageBlock(folder)

    const [mine, theirs] = createNetwork(2)
    const { client, session } = start({ storage: new LevelStorage(folder), transport: mine })
    const errors = []
    session.subscribe((event) => event.type === 'error' && errors.push(event.error.message))
    expect((await session.listDocuments()).length).toBeLessThan(50)
    expect(errors).toContainEqual(expect.stringMatching(/Stored data was lost.*Corruption/))
    const peer = start({ transport: theirs }).session
    await peer.import(backup)
    await Promise.all([session.connect(), peer.connect()])
    await expect.poll(() => session.listDocuments()).toHaveLength(50)
    await client.close()

    const last = start({ storage: new LevelStorage(folder) }).session
    const docs = texts.map((_, index) => last.openTextDoc(`doc${index}`))
    await Promise.all(docs.map(({ loaded }) => loaded))
    expect(docs.map((doc) => doc.getText())).toEqual(texts)
  })
})

test.each(['compact', 'erase'])('after %s, no file holds text that was deleted', async (call) => {
  const folder = temporaryFolder()
  // Too short for us to deflate, and too random for LevelDB to compress.
  const secret = randomBytes(24).toString('hex')
  const isOnDisk = () => filesOf(folder, /./).some((file) => readFileSync(file).includes(secret))
  const client = new Client({ storage: open(folder).storage })
  onTestFinished(() => client.close())
  const session = client.createSession('diary')
  const doc = session.openTextDoc('notes')
  doc.insert(0, secret)
  await session.flush()
  expect(isOnDisk()).toBe(true)
  doc.delete(0, secret.length)
  await (call === 'compact' ? session.compact() : client.closeSession('diary', { erase: true }))
  expect(isOnDisk()).toBe(false)
})
