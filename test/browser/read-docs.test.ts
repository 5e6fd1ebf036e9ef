import { expect, test } from 'vitest'
import { useBrowser } from './support/index.ts'

const browser = useBrowser()

test('getMany skips the keys in between, and stops at maxBytes', async () => {
  const page = await browser.openPeer()
  const [spread, cut] = await page.evaluate(async () => {
    const storage = new window.reconverge.LocalForageStorage()
    const keys = Array.from({ length: 900 }, (_, index) => `k${index + 100}`)
    await Promise.all(keys.map((key) => storage.set(key, new Uint8Array(100))))
    const read = async (...args) => [...(await storage.getMany(...args)).keys()]
    return [await read(['k999', 'k5', 'k101', 'k500', 'k501', 'z'], Infinity), await read(keys, 250)]
  })
  expect(spread).toEqual(['k101', 'k500', 'k501', 'k999'])
  expect(cut).toEqual(['k100', 'k101', 'k102'])
})

test("a tab hears of another's edit to a closed note, and reads it from IndexedDB", async () => {
  const writer = await browser.openPeer()
  const reader = await browser.openTab(writer)
  for (const page of [writer, reader]) {
    await page.evaluate(async () => {
      window.session = new window.reconverge.Client().createSession('notes')
      window.changed = new Set()
      window.session.subscribe(
        (event) => event.type === 'documentChanged' && window.changed.add(event.documentId),
      )
      await window.session.listDocuments()
    })
  }
  await writer.evaluate(async () => {
    for (let index = 0; index < 60; index++)
      window.session.openTextDoc(`n${index}`).insert(0, `text ${index}`)
    await window.session.flush()
  })
  await expect.poll(() => reader.evaluate(() => window.changed.size)).toBe(60)
  const found = await reader.evaluate(async () => {
    const found = {}
    for await (const { id, content } of window.session.readDocs()) found[id] = content
    return found
  })
  expect(found).toEqual(Object.fromEntries(Array.from({ length: 60 }, (_, at) => [`n${at}`, `text ${at}`])))
})
