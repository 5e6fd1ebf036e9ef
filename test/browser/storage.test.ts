import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { temporaryFolder } from '../support/processes.ts'
import { type Page, useBrowser } from './support/index.ts'

const browser = useBrowser({ entries: ['test/browser/storage-page.ts'] })

const storageStatus = (page: Page) => expect.poll(() => page.evaluate('session.status.storage'))

async function textAfterReload(page: Page) {
  await page.reload()
  return page.evaluate('reopen()')
}

test('LocalForageStorage keeps the storage contract, on a really full quota too', async () => {
  const page = await browser.openProfile(temporaryFolder())
  const devtools = await page.context().newCDPSession(page)
  const origin = new URL(browser.url).origin
  await page.exposeFunction('setQuota', (quotaSize) =>
    devtools.send('Storage.overrideQuotaForOrigin', { origin, quotaSize }),
  )
  const passed = await page.evaluate(async () => {
    let name: string
    const reopen = () => new window.reconverge.LocalForageStorage(name)
    const create = () => {
      name = crypto.randomUUID()
      return reopen()
    }
    // Chromium remembers for a while how much room it found, so the quota is small from the first write on.
    await window.setQuota(20_000)
    const checks = window.storageContract(create, { reopen, breakWrites: () => () => window.setQuota() })
    return window.runContract(checks.reverse())
  })
  expect(passed).toBeGreaterThan(8)
})

test('a listing has every key of its prefix, however many, and no other', async () => {
  const page = await browser.openPeer()
  const counts = await page.evaluate(async () => {
    const storage = new window.reconverge.LocalForageStorage()
    const keys = ['a', 'a0', 'a/\uffff\uffff', ...Array.from({ length: 4000 }, (_, index) => `a/${index}`)]
    await Promise.all(keys.map((key) => storage.set(key, Uint8Array.of(1))))
    return Promise.all(
      ['a/', 'a/\uffff', '', 'b'].map(async (prefix) => new Set(await storage.keys(prefix)).size),
    )
  })
  expect(counts).toEqual([4001, 1, 4003, 0])
})

test('a database that is closed under the page is reopened without any error', async () => {
  const page = await browser.openPeer()
  await page.evaluate(`tapIndexedDb(); reopen()`)
  await page.evaluate(`tap.closeAll(); notes.insert(0, 'kept'); session.flush()`)
  expect(await page.evaluate('errors')).toEqual([])
  expect(await textAfterReload(page)).toBe('kept')
})

test('a database that fails for a minute: status says failed, sync goes on, and the backlog is saved', async () => {
  const page = await browser.openPeer()
  await page.clock.install()
  await page.evaluate(async () => {
    const { Client, createNetwork } = window.reconverge
    const [mine, theirs] = createNetwork(2)
    window.tapIndexedDb()
    await window.reopen({ transport: mine })
    window.theirs = Client.withMemoryTransport({ transport: theirs })
      .createSession('team')
      .openTextDoc('notes')
  })
  await page.evaluate(`tap.failing = true; tap.closeAll(); notes.insert(0, 'mine ')`)
  await storageStatus(page).toBe('failed')
  await expect.poll(() => page.evaluate('theirs.getText()')).toBe('mine ')
  await page.clock.runFor(60_000)
  await page.evaluate(`theirs.insert(5, 'theirs')`)
  await expect.poll(() => page.evaluate('notes.getText()')).toBe('mine theirs')
  expect(await page.evaluate(`states.slice(states.indexOf('failed'))`)).toEqual(['failed'])
  expect(await page.evaluate('errors')).toContainEqual(expect.stringMatching(/^StorageError: .*server lost/))
  expect(await page.evaluate('tap.failedOpens')).toBeGreaterThan(5)

  await page.evaluate('tap.failing = false')
  await storageStatus(page).toBe('saved')
  expect(await textAfterReload(page)).toBe('mine theirs')
})

test('a database that will not open at the start gives an error, never an empty document', async () => {
  const page = await browser.openPeer()
  await page.evaluate(`start().insert(0, 'stored'); session.flush()`)
  await page.reload()
  const outcomes = await page.evaluate(`
    tapIndexedDb().failing = true
    Promise.all([start().loaded, session.listDocuments(), session.export()].map(outcomeOf))`)
  expect(outcomes).toEqual(Array(3).fill(expect.stringMatching(/^StorageError: .*server lost/)))
  expect(await page.evaluate('[session.status.storage, localStorage.length]')).toEqual(['failed', 0])
  await page.evaluate('tap.failing = false')
  await storageStatus(page).toBe('saved')
  expect(await page.evaluate('notes.getText()')).toBe('stored')
})

test('a full quota gives failed, then saved once there is room, and loses nothing', async () => {
  const page = await browser.openProfile(temporaryFolder())
  const devtools = await page.context().newCDPSession(page)
  const origin = new URL(browser.url).origin
  await devtools.send('Storage.overrideQuotaForOrigin', { origin, quotaSize: 200_000 })
  await page.evaluate(`start().insert(0, 'small '); session.flush()`)
  const outcome = await page.evaluate('notes.insert(6, noise(1_000_000)); outcomeOf(session.flush())')
  expect(outcome).toMatch(
    /^StorageError: Document "notes" could not be saved: IndexedDB "reconverge" is full/,
  )
  const text = await page.evaluate(`notes.insert(0, 'typed while full '); notes.getText()`)
  await storageStatus(page).toBe('failed')

  await devtools.send('Storage.overrideQuotaForOrigin', { origin })
  await storageStatus(page).toBe('saved')
  expect(await page.evaluate(`states.slice(states.indexOf('failed'))`)).toEqual(['failed', 'saved'])
  expect((await textAfterReload(page)) === text).toBe(true)
})

test('an edit made just as the page goes is stored without a flush', async () => {
  let page = await browser.openPeer()
  for (let visit = 0; visit < 6; visit++) {
    await expect.poll(() => page.evaluate('reopen().finally(() => client.close())')).toBe('x'.repeat(visit))
    await page.evaluate('reopen()')
    // With no timers, only the page's going can cause the save.
    await page.evaluate(`window.setTimeout = () => 0; notes.insert(0, 'x')`)
    if (visit % 2 === 0) await page.reload()
    else {
      const next = await browser.openTab(page)
      await page.close({ runBeforeUnload: true })
      page = next
    }
  }
  await expect.poll(() => page.evaluate('reopen().finally(() => client.close())')).toBe('xxxxxx')
})

test('saving starts as soon as the page is about to go', async () => {
  const page = await browser.openPeer()
  await page.evaluate('reopen()')
  await page.evaluate(`window.setTimeout = () => 0; notes.insert(0, 'x')`)
  await storageStatus(page).toBe('saving')
  await page.evaluate(`dispatchEvent(new Event('beforeunload'))`)
  await storageStatus(page).toBe('saved')
})

test('everything flushed survives ten SIGKILLs during typing', { timeout: 400_000 }, async () => {
  const profile = temporaryFolder()
  const linesUpTo = (count: number) => Array.from({ length: count }, (_, line) => `${line}\n`).join('')
  let flushed = 0
  for (let kills = 0; ; kills++) {
    const page = await browser.openProfile(profile)
    const text: string = await page.evaluate('reopen()')
    const lines = text.split('\n').length - 1
    expect(text).toBe(linesUpTo(lines))
    expect(lines).toBeGreaterThanOrEqual(flushed)
    expect(await page.evaluate('errors')).toEqual([])
    if (kills === 10) break

    const devtools = await page.context().browser().newBrowserCDPSession()
    const { processInfo } = await devtools.send('SystemInfo.getProcessInfo')
    const { id: pid } = processInfo.find(({ type }) => type === 'browser')
    const ended = page.context().waitForEvent('close')
    // A different count each time puts the kill before, in and after a compaction.
    let flushesLeft = 25 + 3 * kills
    await page.exposeFunction('onFlushed', (count: number) => {
      flushed = count
      // The browser leads its own process group, so this ends all of its processes at one instant.
      if (--flushesLeft === 0) process.kill(-pid, 'SIGKILL')
    })
    await page.evaluate((first) => {
      let next = first
      const type = () => window.notes.insert(window.notes.length, `${next++}\n`)
      setInterval(type, 1)
      void (async () => {
        for (;;) {
          type()
          const count = next
          await window.session.flush()
          window.onFlushed(count)
        }
      })()
    }, lines)
    await ended
  }
  expect(flushed).toBeGreaterThan(350)
})

test('persistence and usage answer, also where navigator.storage is missing', async () => {
  const page = await browser.openPeer()
  await page.evaluate('start().insert(0, noise(100_000)); session.flush()')
  const ask =
    'window.storage = new reconverge.LocalForageStorage(); Promise.all([storage.requestPersistence(), storage.usage()])'
  const [granted, usage] = await page.evaluate(ask)
  expect(granted).toBe(await page.evaluate('navigator.storage.persisted()'))
  expect(usage.persistent).toBe(granted)
  expect(usage.usedBytes).toBeGreaterThan(50_000)
  expect(usage.quotaBytes).toBeGreaterThan(usage.usedBytes)
  expect(await page.evaluate(`delete Navigator.prototype.storage; ${ask}`)).toEqual([false, undefined])
})

test('the recipe in the docs moves y-indexeddb data in, and is safe to repeat', async () => {
  const docs = readFileSync(new URL('../../docs/storage.md', import.meta.url), 'utf8')
  const recipe = docs.match(/## Moving from y-indexeddb.*?```js\n(.*?)```/s)[1].replace(/^import .*$/gm, '')
  const page = await browser.openPeer()
  await page.evaluate(async () => {
    const ydoc = new window.Y.Doc()
    const old = new window.IndexeddbPersistence('my-document', ydoc)
    await old.whenSynced
    ydoc.getText('body').insert(0, 'written long ago')
    ydoc.getMap('meta').set('title', 'Old')
    // It doesn't wait for its writes, but a read does.
    const request = old.db.transaction('updates').objectStore('updates').count()
    await new Promise((onsuccess, onerror) => Object.assign(request, { onsuccess, onerror }))
    await old.destroy()
  })
  const read = `const read = (ydoc) => [ydoc.getText('body').toString(), ydoc.getMap('meta').toJSON()]`
  const expected = ['written long ago', { title: 'Old' }]
  for (let run = 0; run < 2; run++) {
    await page.reload()
    expect(
      await page.evaluate(`(async () => { start(); ${read}\n${recipe}\nreturn read(ydoc) })()`),
      `run ${run}`,
    ).toEqual(expected)
  }
  await page.reload()
  const stored = `start(); const doc = session.openYDoc('my-document'); await doc.loaded; return read(doc.ydoc)`
  expect(await page.evaluate(`(async () => { ${read}\n${stored} })()`)).toEqual(expected)
  await expect
    .poll(() => page.evaluate('indexedDB.databases()'))
    .toEqual([{ name: 'reconverge', version: 1 }])
})
