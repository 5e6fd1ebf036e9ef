import { setTimeout as delay } from 'node:timers/promises'
import type { Page } from 'playwright-core'
import { call, checkEqual, type Row } from '../support/lab.ts'
import { loadTrace, prose, TRACE_NAME, wordSource } from '../support/trace.ts'

const SIDES = ['reconverge', 'y-indexeddb']
const KEYSTROKES_PER_SAVE = 200
const SMALL_DOCUMENTS = 1000
const SMALL_LENGTH = 100
/** For whatever a side does in the background after opening or saving. */
const AFTERMATH_MS = 500

/** The heap after garbage collection, with the bytes of typed arrays, which lie outside it. */
async function weigh(page: Page) {
  await delay(AFTERMATH_MS)
  const cdp = await page.context().newCDPSession(page)
  for (let pass = 0; pass < 2; pass++) await cdp.send('HeapProfiler.collectGarbage')
  const { usedSize, backingStorageSize } = await cdp.send('Runtime.getHeapUsage')
  await cdp.detach()
  return usedSize + backingStorageSize
}

/** What a page grows by when it opens documents. It has opened an empty one before, so its code is loaded. */
export const memory: Row = async (lab) => {
  const { patches, endContent } = loadTrace()
  const nextWord = wordSource(1)
  const texts = Array.from({ length: SMALL_DOCUMENTS }, () => prose(nextWord, SMALL_LENGTH))
  const page = await lab.openProfile()
  for (const side of SIDES) {
    await call(page, 'editor', 'open', side, { room: side, storage: true })
    await call(page, 'stored', 'typeInBatches', patches, KEYSTROKES_PER_SAVE)
    await call(page, 'editor', 'close')
  }
  const samples = await lab.interleave({ rounds: 3, warmUp: false }, SIDES, async (side, round) => {
    await page.reload()
    await call(page, 'editor', 'open', side, { room: `small-${side}-${round}`, storage: true })
    const empty = await weigh(page)
    checkEqual(side, await call(page, 'stored', 'keepOpen', JSON.stringify(texts)), texts.join('').length)
    const withSmall = await weigh(page)
    await call(page, 'editor', 'open', side, { room: side, storage: true })
    const withLarge = await weigh(page)
    checkEqual(side, await call(page, 'editor', 'getText'), endContent)
    await call(page, 'editor', 'close')
    return { KB: (withSmall - empty) / SMALL_DOCUMENTS / 1000, MB: (withLarge - withSmall) / 1e6 }
  })
  const rows = [
    [`Memory of the open ${TRACE_NAME} document`, 'MB', 1.5],
    ['Memory of an open small document', 'KB', 3],
  ] as const
  return rows.map(([what, unit, maxRatio]) => ({
    what,
    unit,
    ours: samples('reconverge', unit),
    beside: ['Yjs', samples('y-indexeddb', unit)],
    target: { maxRatio },
  }))
}
