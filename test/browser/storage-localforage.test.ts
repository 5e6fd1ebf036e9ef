import { expect, test } from 'vitest'
import { useBrowser } from './support/index.ts'

const browser = useBrowser({ entries: ['test/browser/storage-page.ts'] })

const instance = (driver: string, name = `'app'`) =>
  `localforage.createInstance({ name: ${name}, driver: localforage.${driver} })`
const reopenOn = (driver: string) =>
  `reopen({ storage: new reconverge.LocalForageStorage(${instance(driver)}) })`
const DRIVERS = ['INDEXEDDB', 'LOCALSTORAGE']

test.for(DRIVERS)('an instance with the driver %s keeps the storage contract', async (driver) => {
  const page = await browser.openPeer()
  const create = `() => new reconverge.LocalForageStorage(${instance(driver, 'crypto.randomUUID()')})`
  expect(await page.evaluate(`runContract(storageContract(${create}))`)).toBeGreaterThan(7)
})

test('so does an instance whose driver knows only JSON, and it gets no tab sync', async () => {
  const page = await browser.openPeer()
  const outcome = await page.evaluate(async () => {
    const { localforage, reconverge } = window
    const base = await localforage.getDriver(localforage.LOCALSTORAGE)
    const setItem = function (key, value) {
      return base.setItem.call(this, key, JSON.parse(JSON.stringify(value)))
    }
    await localforage.defineDriver({ ...base, _driver: 'json', setItem })
    const create = () =>
      new reconverge.LocalForageStorage(
        localforage.createInstance({ name: crypto.randomUUID(), driver: 'json' }),
      )
    return [(await window.runContract(window.storageContract(create))) > 7, create().tabChannelName]
  })
  expect(outcome).toEqual([true, undefined])
})

test.for(DRIVERS)(
  'with %s, tabs sync, the app keeps its items, and its clear() loses no open document',
  async (driver) => {
    const a = await browser.openPeer()
    const b = await browser.openTab(a)
    await a.evaluate(`${instance(driver)}.setItem('theme', { dark: true })`)
    for (const tab of [a, b]) await tab.evaluate(reopenOn(driver))
    await a.evaluate(`notes.insert(0, 'before '); session.flush()`)
    await expect.poll(() => b.evaluate('notes.getText()')).toBe('before ')
    await b.evaluate('client.close()')
    expect(await a.evaluate(`${instance(driver)}.getItem('theme')`)).toEqual({ dark: true })
    await a.evaluate(`${instance(driver)}.clear()`)
    await a.evaluate(`notes.insert(7, 'after'); session.flush()`)
    await a.reload()
    expect(await a.evaluate(reopenOn(driver))).toBe('before after')
  },
)

test('a full localStorage is named, and a value that no longer parses counts as damaged', async () => {
  const page = await browser.openPeer()
  await page.evaluate(reopenOn('LOCALSTORAGE'))
  await page.evaluate(`notes.insert(0, 'small'); session.flush()`)
  const tooLarge = `new reconverge.LocalForageStorage(${instance('LOCALSTORAGE')}).set('a', new Uint8Array(6e6))`
  expect(await page.evaluate(`outcomeOf(${tooLarge})`)).toMatch(/^StorageError: localforage "app" is full/)
  await page.reload()
  await page.evaluate(
    `localStorage[Object.keys(localStorage).find((key) => key.includes('/notes/'))] = '"cut'`,
  )
  expect(await page.evaluate(reopenOn('LOCALSTORAGE'))).toBe('')
  expect(await page.evaluate('errors')).toEqual([expect.stringContaining('is damaged')])
})

test('a name and an IndexedDB instance of that name read what the other stored', async () => {
  const page = await browser.openPeer()
  await page.evaluate(
    `start({ storage: new reconverge.LocalForageStorage('app') }).insert(0, 'one'); client.close()`,
  )
  expect(await page.evaluate(reopenOn('INDEXEDDB'))).toBe('one')
  await page.evaluate(`notes.insert(3, ' two'); client.close()`)
  expect(await page.evaluate(`reopen({ storage: new reconverge.LocalForageStorage('app') })`)).toBe('one two')
})

test("the app's default localforage is not disturbed, and does not disturb ours", async () => {
  const page = await browser.openPeer()
  const logged = []
  page.on('console', (message) => logged.push(message.text()))
  await page.evaluate(`start().insert(0, 'ours'); client.close()`)
  await page.evaluate(
    `localforage.config({ name: 'app', storeName: 'settings' }); localforage.setItem('a', 1)`,
  )
  expect(await page.evaluate('reopen()')).toBe('ours')
  expect(await page.evaluate('Promise.all([localforage.driver(), localforage.keys()])')).toEqual([
    'asyncStorage',
    ['a'],
  ])
  expect(logged).toEqual([])
})

test('our driver is a whole localforage driver', async () => {
  const page = await browser.openPeer()
  const results = await page.evaluate(async () => {
    const forage = await window.createForage('whole', new window.IndexedDb('whole', () => {}))
    await Promise.all([forage.setItem('a', 1), forage.setItem('b', 2)])
    const second = await forage.iterate((value, key, count) => (count === 2 ? [key, value] : undefined))
    const before = [await forage.length(), await forage.key(0), second]
    await forage.clear()
    return [...before, await forage.keys(), await forage.getItem('a')]
  })
  expect(results).toEqual([2, 'a', ['b', 2], [], null])
})

test('anything else than a name or an instance is refused', async () => {
  const page = await browser.openPeer()
  await expect(page.evaluate('new reconverge.LocalForageStorage({ name: "app" })')).rejects.toThrow(
    /name must be a string or a localforage instance/,
  )
})
