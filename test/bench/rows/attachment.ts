import { setTimeout as delay } from 'node:timers/promises'
import type { Page } from 'playwright-core'
import { call, checkEqual, type Row } from '../support/lab.ts'
import { linkRaw } from './bulk.ts'
import { longestTasks } from './long-tasks.ts'

const BYTES = Number(process.env.ATTACHMENT_BYTES ?? 100_000_000)
/** The raw channel's page holds all that it receives in one array. */
const RAW_BYTES = Math.min(BYTES, 100_000_000)
const SAMPLE_MS = 50
const COLLECTION_MS = 500

/** The most that a page's heap and typed arrays grow by during `work`, with or without garbage that awaits collection. */
async function heapGrowth(pages: Page[], work: () => Promise<unknown>, withGarbage: boolean) {
  const sessions = await Promise.all(pages.map((page) => page.context().newCDPSession(page)))
  const weigh = () =>
    Promise.all(
      sessions.map(async (cdp) => {
        if (!withGarbage) await cdp.send('HeapProfiler.collectGarbage')
        const { usedSize, backingStorageSize } = await cdp.send('Runtime.getHeapUsage')
        return usedSize + backingStorageSize
      }),
    )
  for (const cdp of [...sessions, ...sessions]) await cdp.send('HeapProfiler.collectGarbage')
  const before = await weigh()
  let [most, isWorking] = [0, true]
  const working = work().finally(() => {
    isWorking = false
  })
  for (; isWorking; await delay(withGarbage ? SAMPLE_MS : COLLECTION_MS)) {
    most = Math.max(most, ...(await weigh()).map((bytes, index) => bytes - before[index]))
  }
  await working
  for (const cdp of sessions) await cdp.detach()
  return most / 1e6
}

/** Two browsers with IndexedDB on disk. Watching costs time, so speed, memory and tasks have rounds of their own. */
export const attachment: Row = async (lab) => {
  const options = { room: 'files', servers: await lab.servers(), storage: true, attachments: 'onDemand' }
  const pages = [await lab.openProfile(), await lab.openProfile()]
  const [host, guest] = pages
  for (const page of pages) await call(page, 'editor', 'open', 'reconverge', options)
  await linkRaw(host, guest)
  for (const page of pages) {
    await call(page, 'editor', 'whenLinked', 1)
    await call(page, 'bulk', 'rawOpened')
  }

  async function send(watch = (work: () => Promise<void>): Promise<object> => work().then(() => ({}))) {
    await call(host, 'attachments', 'makeFile', BYTES)
    const result = { id: '', adding: 0, rate: 0 }
    const watched = await watch(async () => {
      const { id, ms } = await call(host, 'attachments', 'timeAdding')
      const gettingMs = await call(guest, 'attachments', 'timeGetting', id)
      Object.assign(result, { id, adding: BYTES / 1000 / ms, rate: BYTES / 1000 / gettingMs })
    })
    checkEqual(
      'The guest',
      await call(guest, 'attachments', 'hashFile'),
      await call(host, 'attachments', 'hashFile'),
    )
    for (const page of pages) await call(page, 'attachments', 'discard', result.id)
    return { adding: result.adding, rate: result.rate, ...watched }
  }

  const few = { rounds: lab.quick ? 1 : 3, warmUp: false }
  const memory = await lab.interleave(few, ['all', 'live'], (side) =>
    send(async (work) => ({ MB: await heapGrowth(pages, work, side === 'all') })),
  )
  const tasks = await lab.interleave(few, ['ours'], () =>
    send(async (work) => {
      const all = []
      // Each browser has a trace of its own.
      all.push(await longestTasks([host], async () => void all.push(await longestTasks([guest], work))))
      return Object.fromEntries(
        ['clock', 'processor'].map((key) => [key, Math.max(...all.map((it) => it[key]))]),
      )
    }),
  )
  const speed = await lab.interleave({ rounds: 5, warmUp: false }, ['ours', 'raw'], async (side) => {
    if (side === 'ours') return send()
    const sent = await call(host, 'bulk', 'offer', 'raw', '', RAW_BYTES)
    const { ms, hash } = await call(guest, 'bulk', 'timeFetching', 'raw', '')
    checkEqual(side, hash, sent)
    return { rate: RAW_BYTES / 1000 / ms }
  })

  return [
    {
      what: `A ${Math.round(BYTES / 1e6)} MB attachment, from one IndexedDB into another`,
      unit: 'MB/s',
      ours: speed('ours', 'rate'),
      beside: ['raw channel', speed('raw', 'rate')],
      target: { minRatio: 0.7 },
    },
    { what: 'Adding it', unit: 'MB/s', ours: speed('ours', 'adding') },
    {
      what: 'Adding and sending it: most heap growth of either page in any round',
      unit: 'MB',
      ours: [Math.max(...memory('all', 'MB'))],
      target: { max: 50 },
    },
    { what: 'The same, less garbage', unit: 'MB', ours: [Math.max(...memory('live', 'MB'))] },
    {
      what: 'Its longest task in any round',
      unit: 'ms',
      ours: [Math.max(...tasks('ours', 'clock'))],
      target: { max: 50 },
    },
    { what: 'The same, in processor time', unit: 'ms', ours: [Math.max(...tasks('ours', 'processor'))] },
  ]
}
