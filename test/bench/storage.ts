// Sessions of many closed documents in Chromium, on disk. Run with `npm run bench -- storage`.
import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { cpus, loadavg, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { launchChromiumProfile } from '../browser/support/launch.ts'
import { serveBundle } from '../browser/support/site.ts'

const OPENS = 5
const DOCUMENT_BYTES = 4000

const median = (values) => Math.round(values.toSorted((a, b) => a - b)[values.length >> 1])
const megabytes = (bytes) => Number((bytes / 1e6).toFixed(1))

const site = await serveBundle({ entries: ['test/bench/pages/storage.ts'] })
const profile = mkdtempSync(join(tmpdir(), 'reconverge-'))
const context = await launchChromiumProfile(profile)

async function openPage() {
  const page = await context.newPage()
  await page.goto(site.url)
  return page
}

/** In processor time, which other work on the machine doesn't stretch. */
async function longestTaskMs(page, work) {
  const browser = context.browser()
  await browser.startTracing(page, { categories: ['toplevel', 'blink.user_timing'] })
  await page.evaluate(() => void performance.mark('this page'))
  await work()
  const { traceEvents } = JSON.parse(await browser.stopTracing())
  const { pid, tid } = traceEvents.find(({ name }) => name === 'this page')
  const tasks = traceEvents.filter((event) => event.pid === pid && event.tid === tid && event.tdur)
  return Math.round(tasks.reduce((longest, { tdur }) => Math.max(longest, tdur), 0) / 1000)
}

async function many(count) {
  const [source, page] = [await openPage(), await openPage()]
  await source.evaluate((sizes) => window.serveDocuments(...sizes), [count, DOCUMENT_BYTES])
  const receive = (name) => page.evaluate((name) => window.receiveDocuments(name), `${name}-${count}`)

  const devtools = await context.newCDPSession(page)
  const live = async () => {
    await devtools.send('HeapProfiler.collectGarbage')
    const { usedSize, backingStorageSize } = await devtools.send('Runtime.getHeapUsage')
    return usedSize + backingStorageSize
  }
  const before = await live()
  const growth = []
  let isReceiving = true
  const received = receive('memory').finally(() => (isReceiving = false))
  while (isReceiving) {
    growth.push((await live()) - before)
    await Promise.race([delay(count / 10), received])
  }
  const after = (await live()) - before

  await page.reload()
  const receiveTask = await longestTaskMs(page, () => receive('tasks'))
  await source.close()

  const opens = []
  const open = async () => {
    const result = await page.evaluate((name) => window.openOne(name, 'doc-7'), `memory-${count}`)
    assert.deepEqual([result.documents, result.length], [count, DOCUMENT_BYTES])
    return result
  }
  for (let round = 0; round < OPENS; round++) {
    await page.reload()
    opens.push(await open())
  }
  await page.reload()
  const openTask = await longestTaskMs(page, open)
  await page.close()
  return {
    'content, MB': megabytes(count * DOCUMENT_BYTES),
    'replicating: peak heap growth, MB': megabytes(Math.max(after, ...growth)),
    'replicated: heap growth, MB': megabytes(after),
    'replicating: longest task, ms': receiveTask,
    'opening one: other documents read': Math.max(...opens.map(({ read }) => read.length - 1)),
    'opening one: median ms': median(opens.map(({ openMs }) => openMs)),
    'Merkle root known: median ms': median(opens.map(({ rootMs }) => rootMs)),
    'opening one: longest task, ms': openTask,
  }
}

try {
  const [few, lots] = [await many(1000), await many(10_000)]
  console.log(`Sessions of closed documents, ${DOCUMENT_BYTES} bytes each`)
  console.table(
    Object.fromEntries(Object.keys(few).map((row) => [row, { 1000: few[row], 10000: lots[row] }])),
  )
  const machine = `${cpus().length} x ${cpus()[0].model}, load ${loadavg()[0].toFixed(1)}`
  console.log(`Chromium ${context.browser().version()}, ${machine}`)
} finally {
  await Promise.all([context.close(), site.close()])
  rmSync(profile, { recursive: true, force: true, maxRetries: 5 })
}
