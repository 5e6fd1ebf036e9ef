import { createHash } from 'node:crypto'
import { generateKey } from 'reconverge'
import { describe, expect, test, vi } from 'vitest'
import { DAY, HOUR, MINUTE, SECOND, writeLine } from '../../scenarios/support/story.ts'
import { CHUNK, digest, isChunkKey, KB, NOTES, noise } from '../attachments/support.ts'
import { expectErrors, KEY, READER_KEY, startMailStory, noise as text, URL } from './support.ts'

vi.mock('../../../src/crypto/signatures.ts', () => import('../../scenarios/support/native-signatures.js'))

const PHOTO = noise(2 * CHUNK + 5)

function startFilesStory(options?) {
  const story = startMailStory(options)
  const { sim, store, arrive } = story
  const keys = () => [...store.mailboxes.values()].flatMap(({ records }) => [...records.keys()])
  return {
    ...story,
    add: ({ session }, bytes, options = {}) =>
      sim.until(session.attachments.add(bytes, { ...NOTES, ...options })),
    remove: ({ session }, { id }) => sim.until(session.attachments.remove(id, NOTES)),
    has: ({ session }, { id }) => sim.until(session.attachments.has(id)),
    becomes: ({ session }, status) =>
      sim.until(() => session.status.mailbox === status, { timeoutMs: 2 * MINUTE }),
    parts: () => keys().filter((key) => key.startsWith('part.')),
    /** What a new reader gets of it. */
    async download({ id }) {
      const { session, client } = arrive({ key: READER_KEY, attachments: 'onDemand' })
      const blob = await sim.until(session.attachments.get(id))
      await sim.until(client.close())
      return digest(blob)
    },
  }
}

/** Ada has left a photo in the mailbox. */
async function withPhoto(options?) {
  const story = startFilesStory(options)
  const ada = story.arrive()
  const photo = await story.add(ada, PHOTO, { name: 'secret name.png' })
  await story.synced(ada)
  return { ...story, ada, photo }
}

describe('a device that is never online with the writer', () => {
  test("copies every attachment with 'all'", async () => {
    const { sim, ada, photo, add, arrive, has, synced, mailbox } = await withPhoto()
    const others = [await add(ada, noise(0)), await add(ada, noise(CHUNK))]
    await synced(ada)
    sim.crash(ada.client)
    const bob = arrive()
    await sim.settle()
    mailbox.stop()
    for (const each of [photo, ...others]) expect(await has(bob, each)).toBe(true)
    expect(await digest(await sim.until(bob.session.attachments.get(photo.id)))).toBe(await digest(PHOTO))
  })

  test("fetches just what it asks for with 'onDemand'", async () => {
    const { sim, ada, photo, arrive, mailbox, download, has } = await withPhoto()
    sim.crash(ada.client)
    const before = mailbox.trafficBytes
    const bob = arrive({ attachments: 'onDemand' })
    await sim.settle()
    expect([await has(bob, photo), bob.session.status.mailbox]).toEqual([false, 'saved'])
    expect(mailbox.trafficBytes - before).toBeLessThan(KB)
    expect(await download(photo)).toBe(await digest(PHOTO))
  })

  test('gets one that it has been waiting for', async () => {
    const { sim, add, arrive } = startFilesStory()
    const [ada, bob] = [arrive(), arrive({ key: READER_KEY, attachments: 'onDemand' })]
    await ada.session.disconnect()
    const waiting = bob.session.attachments.get((await add(ada, PHOTO)).id)
    await sim.advance(MINUTE)
    await sim.until(ada.session.connect())
    expect(await digest(await sim.until(waiting))).toBe(await digest(PHOTO))
  })
})

describe.each(['all', 'onDemand'])("a version, with '%s' and no link to its author", (attachments) => {
  test.each(['kept', 'wiped'])(
    'is read and restored with its picture from a mailbox that was %s',
    async (how) => {
      const { sim, ada, photo, remove, arrive, synced, mailbox, has, peek } = await withPhoto()
      writeLine(ada, 'first draft')
      const version = await sim.until(ada.session.versions.save('notes', { name: 'Draft' }))
      ada.notes.setText('rewritten')
      await remove(ada, photo)
      await sim.until(ada.session.compact())
      if (how === 'wiped') mailbox.wipe()
      await synced(ada)
      sim.crash(ada.client)

      const bob = arrive({ attachments })
      const { versions } = bob.session
      await sim.until(bob.session.whenCaughtUp())
      expect(await sim.until(versions.list('notes'))).toEqual([version])
      expect((await sim.until(versions.read(version.id))).getText()).toBe('first draft\n')
      await sim.until(versions.restore(version.id))
      await synced(bob)
      await sim.settle()
      expect([await peek(), await has(bob, photo)]).toEqual(['first draft\n', attachments === 'all'])
      expect(await sim.until(bob.session.attachments.list())).toMatchObject([photo])
      expect(await digest(await sim.until(bob.session.attachments.get(photo.id)))).toBe(await digest(PHOTO))
    },
  )
})

test('whenSynced covers the picture of a version that was saved offline while its author freed it', async () => {
  const { sim, ada, photo, remove, arrive, synced, parts, download } = await withPhoto()
  const bob = arrive()
  await sim.settle()
  await bob.session.disconnect()
  writeLine(bob, 'with a picture')
  await sim.until(bob.session.versions.save('notes', { name: 'Draft' }))
  await remove(ada, photo)
  await sim.until(ada.session.compact())
  await sim.settle()
  expect(parts()).toEqual([])
  await sim.until(bob.session.connect())
  await synced(bob)
  sim.crash(bob.client)
  expect(await download(photo)).toBe(await digest(PHOTO))
})

test('an export that is imported under a new key fills the new mailbox with attachments and versions', async () => {
  const { sim, ada, photo, arrive, synced } = await withPhoto()
  writeLine(ada, 'first draft')
  const version = await sim.until(ada.session.versions.save('notes', { name: 'Draft' }))
  const key = generateKey()
  const moved = arrive({ key })
  await sim.until(moved.session.import(await sim.until(ada.session.export())))
  await synced(moved)
  sim.crash(moved.client)
  const { session } = arrive({ key })
  expect(await digest(await sim.until(session.attachments.get(photo.id)))).toBe(await digest(PHOTO))
  expect((await sim.until(session.versions.read(version.id))).getText()).toBe('first draft\n')
})

test('erasing a device halfway through a download leaves no key, and takes nothing from the mailbox', async () => {
  const { sim, photo, arrive, download } = await withPhoto({ bytesPerSecond: 500_000 })
  const { client } = arrive()
  const { entries } = sim.deviceOf(client).disk
  await sim.until(() => [...entries.keys()].some(isChunkKey))
  await sim.until(client.closeSession('team', { erase: true }))
  await sim.advance(MINUTE)
  expect([[...entries.keys()], await download(photo)]).toEqual([[], await digest(PHOTO)])
})

test('the server sees no content, name or hash, and equal content looks different in each session', async () => {
  const { sim, ada, photo, store, parts } = await withPhoto()
  const other = ada.client.createSession('other', { key: KEY })
  await sim.until(other.attachments.add(PHOTO, NOTES))
  await sim.until(other.whenSynced())
  expect(new Set(parts()).size).toBe(8)
  const values = [...store.mailboxes.values()].flatMap(({ records }) => [...records])
  const kept = Buffer.concat(values.flatMap(([key, value]) => [Buffer.from(key), value]))
  const chunkHash = createHash('sha256').update(PHOTO.subarray(0, CHUNK)).digest()
  for (const secret of [PHOTO, chunkHash, Buffer.from(photo.id, 'base64url'), photo.id, photo.name])
    expect(kept.includes(Buffer.from(secret.slice(0, 8)))).toBe(false)
})

test('the status is saving until the last part is stored, and whenSynced waits for it although a peer has it', async () => {
  const { sim, arrive, add, parts, synced } = startFilesStory({ bytesPerSecond: 500_000 })
  const [ada] = [arrive({ signaling: true }), arrive({ signaling: true, mailboxes: [] })]
  await sim.settle()
  await add(ada, PHOTO)
  await sim.until(() => parts().length === 3)
  expect(ada.session.status.mailbox).toBe('saving')
  await synced(ada)
  expect([parts().length, ada.session.status.mailbox]).toEqual([4, 'saved'])
})

test('whenSynced outlasts its timeout while a slow link moves one part', async () => {
  const { sim, parts } = await withPhoto({ bytesPerSecond: 8000 })
  expect([parts().length, sim.now > MINUTE]).toEqual([4, true])
})

test.each(['uploads', 'downloads'])(
  'at 500 KB/s, edits arrive within a second while one side %s',
  async (what) => {
    const { sim, arrive, add, synced, has, parts } = startFilesStory({ bytesPerSecond: 500_000 })
    const ada = arrive()
    const video = await add(ada, noise(24 * CHUNK))
    if (what === 'downloads') await synced(ada)
    const bob = arrive()
    await sim.advance(SECOND)
    for (let count = 0; count < 12; count++) {
      writeLine(ada, `line ${count}`)
      await sim.until(() => bob.notes.length === ada.notes.length, { timeoutMs: SECOND })
      await sim.advance(37 * count)
    }
    expect([await has(bob, video), parts().length < 25]).toEqual([false, what === 'uploads'])
    await sim.settle()
    expect(await has(bob, video)).toBe(true)
  },
)

test('documents that were made offline go before attachments, and typing holds up no attachment', async () => {
  const { sim, arrive, add, parts, peek } = startFilesStory({ bytesPerSecond: 500_000 })
  const ada = arrive()
  await ada.session.disconnect()
  await add(ada, PHOTO)
  for (const id of 'abc') ada.session.openTextDoc(id).insert(0, text(1_100_000, id))
  await sim.until(ada.session.connect())
  await sim.until(() => parts().length > 0)
  expect(sim.now).toBeGreaterThan(4 * SECOND)
  for (let count = 0; count < 100; count++) {
    writeLine(ada, 'busy')
    await sim.advance(50)
  }
  expect(parts()).toHaveLength(4)
  expect(await peek('c')).toHaveLength(1_100_000)
})

test('an upload and a download resume after a restart', async () => {
  const { sim, arrive, add, parts, restart, synced, mailbox, has } = startFilesStory({
    bytesPerSecond: 500_000,
  })
  const ada = arrive()
  const video = await add(ada, noise(12 * CHUNK))
  await sim.until(() => parts().length === 7)
  await synced(await restart(ada))
  expect(mailbox.trafficBytes).toBeLessThan(13.1 * CHUNK)
  const bob = arrive()
  await sim.advance(3 * SECOND)
  const back = await restart(bob)
  await sim.settle()
  expect(await has(back, video)).toBe(true)
  expect(mailbox.trafficBytes).toBeLessThan(26.2 * CHUNK)
})

test('writers who both added it, or have a copy, upload it once between them', async () => {
  const { sim, arrive, add, mailbox, download } = startFilesStory({ bytesPerSecond: 500_000 })
  const people = [arrive(), arrive(), arrive()]
  const bytes = noise(8 * CHUNK)
  const video = await add(people[0], bytes)
  await add(people[1], bytes)
  await sim.settle()
  // The third has downloaded it.
  expect(mailbox.trafficBytes).toBeLessThan(17.1 * CHUNK)
  const before = mailbox.trafficBytes
  mailbox.wipe()
  await sim.advance(MINUTE)
  expect(mailbox.trafficBytes - before).toBeLessThan(9.1 * CHUNK)
  expect(await download(video)).toBe(await digest(bytes))
})

test('a restart costs no list of the attachments', async () => {
  const { sim, arrive, add, synced, restart, mailbox } = startFilesStory()
  const ada = arrive()
  for (let count = 0; count < 60; count++) await add(ada, noise(10, `${count}`))
  await synced(ada)
  await sim.advance(MINUTE)
  const before = mailbox.trafficBytes
  await synced(await restart(ada))
  expect(mailbox.trafficBytes - before).toBeLessThan(60 * 12)
})

describe('a mailbox that has lost an attachment', () => {
  test('is refilled by a device that only copied it', async () => {
    const { sim, ada, photo, arrive, mailbox, download } = await withPhoto()
    sim.crash(ada.client)
    arrive()
    await sim.settle()
    mailbox.wipe()
    expect(await download(photo)).toBe(await digest(PHOTO))
  })

  test.each(['while the writer was away', 'unannounced'])('%s has it again by whenSynced', async (how) => {
    const { sim, ada, store, restart, synced, parts } = await withPhoto()
    await sim.settle()
    store.mailboxes.clear()
    await synced(how === 'unannounced' ? ada : await restart(ada))
    expect(parts()).toHaveLength(4)
  })

  test.each(['is online', 'has restarted'])(
    'and has no room for it now no longer counts for a writer who %s',
    async (how) => {
      const { sim, ada, mailbox, restart, synced } = await withPhoto()
      await sim.settle()
      if (how === 'has restarted') sim.crash(ada.client)
      mailbox.setQuota(CHUNK)
      mailbox.wipe()
      const writer = how === 'has restarted' ? await restart(ada) : ada
      await expect(synced(writer)).rejects.toThrow(/"secret name.png".*is full/)
      expectErrors(writer, 'LimitExceeded', /An attachment/)
    },
  )

  test.each([
    ['a damaged part', (kept, part) => (kept.records.get(part)[100] ^= 1)],
    ['a missing part', (kept, part) => kept.records.delete(part)],
    ['a missing entry', (kept, part) => kept.records.delete(`file.${part.split('.')[1]}`)],
    [
      'losing its entry and its parts together',
      (kept) => (kept.records = new Map([...kept.records].filter(([key]) => !key.includes('.')))),
    ],
    ['a lost sum', (kept) => (kept.files = { count: 0, weight: 0, digest: new Uint8Array(12) })],
  ])('by %s mends that', async (_, damage) => {
    const { sim, photo, store, parts, download, mailbox } = await withPhoto()
    const before = mailbox.storedBytes
    damage([...store.mailboxes.values()][0], parts()[2])
    store.onChangedElsewhere()
    expect(await download(photo)).toBe(await digest(PHOTO))
    await sim.settle()
    expect(mailbox.storedBytes).toBe(before)
  })
})

test('an altered part is reported once, is not stored, and comes on the next connection', async () => {
  const { sim, photo, arrive, mailbox } = await withPhoto()
  const bob = arrive({ key: READER_KEY, attachments: 'onDemand' })
  await sim.settle()
  mailbox.alterRecords()
  const waiting = bob.session.attachments.get(photo.id)
  await sim.advance(MINUTE)
  expect(bob.errors).toHaveLength(1)
  expectErrors(bob, 'SerializationError', /Refused a part of an attachment from the mailbox.*altered/)
  mailbox.start()
  expect(await digest(await sim.until(waiting))).toBe(await digest(PHOTO))
})

describe('a full mailbox', () => {
  test('refuses an attachment at once and by name, and takes edits and smaller ones meanwhile', async () => {
    const { sim, arrive, add, mailbox, synced, peek, download, becomes } = startFilesStory()
    mailbox.setQuota(2 * CHUNK)
    const ada = arrive()
    const photo = await add(ada, PHOTO, { name: 'big.png' })
    await expect(synced(ada)).rejects.toThrow(
      /"big.png".*mailbox.* is full: this session has used up its quota/,
    )
    expect(mailbox.trafficBytes).toBeLessThan(10 * KB)
    const icon = await add(ada, noise(KB))
    writeLine(ada, 'typed')
    await sim.advance(SECOND)
    expect([await peek(), await download(icon)]).toEqual(['typed\n', await digest(noise(KB))])
    await sim.advance(5 * MINUTE)
    expect([ada.session.status.mailbox, ada.errors.length]).toEqual(['full', 1])
    expectErrors(ada, 'LimitExceeded', /is full.*An attachment of 524293 bytes stays on this device/)
    mailbox.setQuota()
    await becomes(ada, 'saved')
    expect(await download(photo)).toBe(await digest(PHOTO))
  })

  test('holds up no whenSynced for an attachment that a peer took before it left', async () => {
    const { sim, arrive, add, mailbox, synced, restart } = startFilesStory()
    mailbox.setQuota(CHUNK)
    const [ada, bob] = [arrive({ signaling: true }), arrive({ signaling: true, mailboxes: [] })]
    await add(ada, PHOTO)
    await sim.settle()
    await sim.until(bob.client.close())
    const back = await restart(ada)
    await synced(back)
    for (const each of [ada, back]) expectErrors(each, 'LimitExceeded', /An attachment/)
  })

  test('names a version that it has no room for', async () => {
    const { sim, arrive, mailbox, synced } = startFilesStory()
    mailbox.setQuota(150 * KB)
    const ada = arrive()
    ada.notes.insert(0, text(100 * KB))
    await sim.until(ada.session.versions.save('notes', { name: 'Draft' }))
    await expect(synced(ada)).rejects.toThrow(/"Draft".*is full/)
    expectErrors(ada, 'LimitExceeded', /An attachment/)
  })

  test('has room left for edits, however many attachments there are', async () => {
    const { sim, arrive, add, mailbox, peek, becomes } = startFilesStory()
    mailbox.setQuota(400 * KB)
    const ada = arrive()
    for (let count = 0; count < 30; count++) await add(ada, noise(15 * KB, `${count}`))
    await becomes(ada, 'full')
    ada.notes.insert(0, text(50 * KB))
    await sim.advance(SECOND)
    expect(await peek()).toBe(ada.notes.getText())
    expectErrors(ada, 'LimitExceeded', /An attachment/)
  })

  test('is no longer full once the refused attachment is removed', async () => {
    const { arrive, add, remove, mailbox, synced, becomes } = startFilesStory()
    mailbox.setQuota(CHUNK)
    const ada = arrive()
    const photo = await add(ada, PHOTO)
    await becomes(ada, 'full')
    await remove(ada, photo)
    await synced(ada)
    expect(ada.session.status.mailbox).toBe('saved')
    expectErrors(ada, 'LimitExceeded', /An attachment/)
  })

  test.each(['attachment', 'text'])('gives up an unused attachment at once for a new %s', async (what) => {
    const { ada, photo, add, remove, mailbox, synced, parts } = await withPhoto()
    mailbox.setQuota(mailbox.storedBytes + 10 * KB)
    await remove(ada, photo)
    if (what === 'text') ada.notes.insert(0, text(100 * KB))
    else await add(ada, noise(100 * KB))
    await synced(ada)
    expect(parts()).toHaveLength(what === 'text' ? 0 : 2)
    expectErrors(ada, 'LimitExceeded', /is full/)
  })

  test('is what a client makes of one whose writes are shorter than a part', async () => {
    const { sim, arrive, add, synced } = startFilesStory()
    sim.world.mailboxAt(URL).quotas.maxWriteBytes = 20_000
    const ada = arrive()
    await add(ada, PHOTO)
    await expect(synced(ada)).rejects.toThrow(/takes at most 20000 bytes at once/)
    expect(ada.session.status.mailbox).toBe('full')
    expectErrors(ada, 'LimitExceeded', /takes at most/)
  })
})

describe('an attachment that nothing refers to', () => {
  test('is freed after seven days, by a writer who never had it and stays only for a moment', async () => {
    const { sim, ada, photo, remove, arrive, parts, mailbox } = await withPhoto()
    await remove(ada, photo)
    await sim.settle()
    sim.crash(ada.client)
    for (const [afterMs, left] of [
      [7 * DAY - HOUR, 4],
      [2 * HOUR, 0],
    ]) {
      await sim.advance(afterMs)
      const { client } = arrive()
      await sim.advance(SECOND)
      sim.crash(client)
      expect(parts()).toHaveLength(left)
    }
    expect(mailbox.storedBytes).toBeLessThan(2 * KB)
  })

  test.each(['removed', 'deleted with its document'])(
    'is freed by compact once %s, and no other is',
    async (how) => {
      const { sim, ada, photo, add, remove, parts, download } = await withPhoto()
      const kept = await add(ada, noise(KB), { documentId: 'other' })
      await (how === 'removed' ? remove(ada, photo) : sim.until(ada.session.deleteDoc('notes')))
      await sim.until(ada.session.compact())
      await sim.settle()
      expect([parts().length, await download(kept)]).toEqual([2, await digest(noise(KB))])
    },
  )

  test('stays if a reference comes back, and then has a new grace period', async () => {
    const { sim, ada, photo, add, remove, restart, parts } = await withPhoto()
    let person = ada
    for (const change of [
      () => remove(person, photo),
      () => add(person, PHOTO),
      () => remove(person, photo),
    ]) {
      await change()
      await sim.settle()
      sim.crash(person.client)
      await sim.advance(5 * DAY)
      person = await restart(person)
      await sim.settle()
      expect(parts()).toHaveLength(4)
    }
  })

  test('stays if a writer on a slow link compacts just as another refers to it again and leaves', async () => {
    const { sim, ada, photo, add, remove, arrive, synced, download } = await withPhoto()
    const bob = arrive({ attachments: 'onDemand' })
    await remove(ada, photo)
    await sim.settle()
    sim.deviceOf(bob.client).host.place.bytesPerSecond = 100
    await sim.until(bob.session.compact())
    await add(ada, PHOTO)
    await synced(ada)
    sim.crash(ada.client)
    await sim.advance(MINUTE)
    expect(await download(photo)).toBe(await digest(PHOTO))
  })
})

test('a part that our own storage cannot read is reported, and holds up no edit', async () => {
  const { sim, arrive, add, becomes, peek, parts } = startFilesStory()
  const ada = arrive()
  await ada.session.disconnect()
  await add(ada, PHOTO)
  sim.failStorage(ada.client, { operations: ['get'] })
  await sim.until(ada.session.connect())
  writeLine(ada, 'typed')
  await sim.advance(MINUTE)
  expect([await peek(), ada.session.status.mailbox]).toEqual(['typed\n', 'saving'])
  expectErrors(ada, 'StorageError', /could not be read/)
  sim.repairStorage(ada.client)
  await becomes(ada, 'saved')
  expect(parts()).toHaveLength(4)
})
