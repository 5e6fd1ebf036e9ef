import type { Page } from 'playwright-core'
import { sum } from '../support/figures.ts'
import { call, checkEqual, type Row } from '../support/lab.ts'
import { prose, wordSource } from '../support/trace.ts'

const DOCUMENTS = 10_000
const DOCUMENT_LENGTH = 100
const KEYSTROKE_PAUSE_MS = 50

/**
 * The longest task on each page's main thread, from Chromium's trace: by the clock, in processor time, and in
 * processor time less the garbage collector's share.
 */
export async function longestTasks(pages: Page[], work: () => Promise<void>) {
  const browser = pages[0].context().browser()
  await browser.startTracing(undefined, {
    categories: ['toplevel', 'blink.user_timing', 'devtools.timeline'],
  })
  for (const page of pages) await page.evaluate(() => void performance.mark('watched'))
  await work()
  const { traceEvents } = JSON.parse(String(await browser.stopTracing()))
  const threadOf = ({ pid, tid }) => `${pid} ${tid}`
  const threads = new Set(traceEvents.filter(({ name }) => name === 'watched').map(threadOf))
  if (threads.size !== pages.length) throw new Error("The trace lacks a page's main thread")
  const events = traceEvents.filter((event) => event.tdur && threads.has(threadOf(event)))
  const tasks = events.filter(({ cat }) => cat.includes('toplevel'))
  const collections = events.filter(({ name }) => name === 'MajorGC')
  const collectingIn = (task) =>
    sum(
      collections
        .filter((it) => threadOf(it) === threadOf(task) && it.ts >= task.ts && it.ts < task.ts + task.dur)
        .map(({ tdur }) => tdur),
    )
  const longest = (time) => tasks.reduce((most, task) => Math.max(most, time(task)), 0) / 1000
  return {
    clock: longest(({ dur }) => dur),
    processor: longest(({ tdur }) => tdur),
    code: longest((task) => task.tdur - collectingIn(task)),
  }
}

/** An empty peer with IndexedDB types while it fetches every document over WebRTC. Both ends are watched. */
export const longTasks: Row = async (lab) => {
  const options = { room: 'many', servers: await lab.servers() }
  const nextWord = wordSource(1)
  const texts = Array.from({ length: DOCUMENTS }, () => prose(nextWord, DOCUMENT_LENGTH))
  const host = await lab.openPeer()
  await call(host, 'editor', 'open', 'reconverge', options)
  await call(host, 'stored', 'createDocuments', JSON.stringify(texts))
  let letters = 0

  const samples = await lab.interleave({ rounds: lab.quick ? 1 : 3, warmUp: false }, ['ours'], async () => {
    const joiner = await lab.openPeer()
    await call(joiner, 'editor', 'load', 'reconverge')
    let seconds: number
    const longest = await longestTasks([host, joiner], async () => {
      const stored = { ...options, storage: true }
      const { typed, ms } = await call(joiner, 'stored', 'typeDuringSync', stored, KEYSTROKE_PAUSE_MS)
      letters += typed
      seconds = ms / 1000
    })
    const { root, documents } = await call(joiner, 'stored', 'settledState')
    checkEqual('The joiner', documents, DOCUMENTS + 1)
    checkEqual('The joiner', root, (await call(host, 'stored', 'settledState')).root)
    checkEqual('The host', await call(host, 'editor', 'getText'), 'a'.repeat(letters))
    await call(joiner, 'editor', 'close')
    await joiner.context().close()
    return { ...longest, seconds }
  })
  const worst = (value: string) => [Math.max(...samples('ours', value))]
  return [
    {
      what: 'Typing during the first sync of 10,000 documents: longest task of any round',
      unit: 'ms',
      ours: worst('clock'),
      target: { max: 50 },
    },
    { what: 'The same, in processor time', unit: 'ms', ours: worst('processor') },
    { what: 'The same, less major garbage collections', unit: 'ms', ours: worst('code') },
    { what: 'That sync, while traced', unit: 's', ours: samples('ours', 'seconds') },
  ]
}
