import { setTimeout as delay } from 'node:timers/promises'
import { generateKey } from 'reconverge'
import { call, checkEqual, type Row } from '../support/lab.ts'
import { prose, wordSource } from '../support/trace.ts'

const TEXT = prose(wordSource(1), 1000)
/** For the host to reach its server, and for the last join's links to close. */
const SETTLE_MS = 250

const SIDES = {
  reconverge: { kit: 'reconverge' },
  keyed: { kit: 'reconverge', key: generateKey() },
  'y-webrtc': { kit: 'y-webrtc' },
  trystero: { kit: 'trystero' },
}

/** From the joiner's first call until it has read the text. No side has storage. */
export const joining: Row = async (lab) => {
  const servers = await lab.servers()
  const [host, joiner] = [await lab.openPeer(), await lab.openPeer()]

  async function join(side: string, room: string) {
    const { kit, key } = SIDES[side]
    const options = { room, servers, key }
    await call(host, 'editor', 'open', kit, options)
    await call(host, 'editor', 'append', TEXT)
    await delay(SETTLE_MS)
    const { ms, text } = await call(joiner, 'editor', 'timeOpening', kit, options, TEXT.length)
    checkEqual(side, text, TEXT)
    for (const page of [joiner, host]) await call(page, 'editor', 'close')
    return ms
  }

  const samples = await lab.interleave({ rounds: 11 }, Object.keys(SIDES), async (side, round) => {
    await joiner.reload()
    return { first: await join(side, `${side}-${round}-a`), again: await join(side, `${side}-${round}-b`) }
  })
  const figure = (what: string, value: string, side: string, other: string) => ({
    what,
    unit: 'ms',
    ours: samples(side, value),
    beside: [other, samples(other, value)] as [string, number[]],
  })
  const target = { maxRatio: 1 }
  return [
    { ...figure('Join and receive 1 KB, loading the code', 'first', 'reconverge', 'y-webrtc'), target },
    figure('The same', 'first', 'reconverge', 'trystero'),
    figure('The same, with a key', 'first', 'keyed', 'y-webrtc'),
    { ...figure('Join and receive 1 KB, code loaded', 'again', 'reconverge', 'y-webrtc'), target },
    figure('The same', 'again', 'reconverge', 'trystero'),
    figure('The same, with a key', 'again', 'keyed', 'y-webrtc'),
  ]
}
