// What a person does with the page's one shared text.
import type { Patch } from '../../support/data.ts'
import type { Kit, KitOptions } from './kits/kit.ts'
import { linkOpenedAt } from './meter.ts'

const KITS = {
  reconverge: () => import('./kits/reconverge.ts'),
  'y-webrtc': () => import('./kits/y-webrtc.ts'),
  'y-indexeddb': () => import('./kits/y-indexeddb.ts'),
  trystero: () => import('./kits/trystero.ts'),
  yjs: () => import('./kits/yjs.ts'),
}
const POLL_MS = 20

export let kit: Kit

export const delay = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms))
export const getText = () => kit.ytext.toString()
export const append = (text: string) => kit.insert(kit.ytext.length, text)
export const save = () => kit.save?.()
export const close = () => kit.close()

export async function load(name: string) {
  await KITS[name]()
}

export async function open(name: string, options: KitOptions) {
  kit = await (await KITS[name]()).open(options)
}

export async function whenLinked(peers: number) {
  while (kit.peerCount() !== peers) await delay(POLL_MS)
}

export function whenLength(length: number): Promise<void> {
  return new Promise((resolve) => {
    const check = () => {
      if (kit.ytext.length < length) return
      unsubscribe()
      resolve()
    }
    const unsubscribe = kit.subscribe(check)
    check()
  })
}

/** Opens the text, and waits until it is as long as it should be and has been read. */
export async function timeOpening(name: string, options: KitOptions, length: number) {
  const start = performance.now()
  await open(name, options)
  await whenLength(length)
  const text = getText()
  const end = performance.now()
  return { ms: end - start, sinceLinkMs: end - linkOpenedAt(), text }
}

/** Answers each of the other side's letters with one of its own. */
export async function echo(start: number, count: number) {
  for (let sent = 0; sent < count; sent++) {
    await whenLength(start + 2 * sent + 1)
    append('b')
  }
}

export async function timeEchoes(count: number, pauseMs: number) {
  const times = []
  while (times.length < count) {
    await delay(pauseMs)
    const start = performance.now()
    const answered = whenLength(kit.ytext.length + 2)
    append('a')
    await answered
    times.push(performance.now() - start)
  }
  return times
}

export function press([position, deleted, inserted]: Patch) {
  if (deleted > 0) kit.delete(position, deleted)
  if (inserted !== '') kit.insert(position, inserted)
}

/** What these keystrokes make of an empty text, worked out with no kit. */
export function textAfter(json: string) {
  const letters: string[] = []
  for (const [position, deleted, inserted] of JSON.parse(json))
    letters.splice(position, deleted, ...inserted.split(''))
  return letters.join('')
}

/** Each keystroke is a transaction of its own. The time ends when all is saved. */
export async function timeTyping(json: string, tickForEach = false) {
  const patches: Patch[] = JSON.parse(json)
  const start = performance.now()
  for (const patch of patches) {
    press(patch)
    if (tickForEach) await undefined
  }
  await save()
  return performance.now() - start
}

/** Types in tasks of their own until `until` resolves. Returns how many letters that was. */
export async function typeUntil(until: Promise<unknown>, pauseMs: number) {
  let typed = 0
  const timer = setInterval(() => {
    append('a')
    typed++
  }, pauseMs)
  await until.finally(() => clearInterval(timer))
  return typed
}
