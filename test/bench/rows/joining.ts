import { setTimeout as delay } from 'node:timers/promises'
import { generateKey } from 'reconverge'
import { call, checkEqual, type Network, type Row } from '../support/lab.ts'
import { prose, wordSource } from '../support/trace.ts'

const TEXT = prose(wordSource(1), 1000)
/** For the host to reach its server, and for the last join's links to close. */
const SETTLE_MS = 250
const ROUND_TRIP_MS = 100

const SIDES = {
  reconverge: { kit: 'reconverge' },
  keyed: { kit: 'reconverge', key: generateKey() },
  'y-webrtc': { kit: 'y-webrtc' },
  trystero: { kit: 'trystero' },
}

/** Resolves to a function that times one join, from the joiner's first call until it has read the text. */
async function prepare(network: Network) {
  const servers = await network.servers()
  const [host, joiner] = [await network.openPeer('host'), await network.openPeer('guest')]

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
  return { servers, joiner, join }
}

/** On loopback. No side has storage. */
export const joining: Row = async (lab) => {
  const { joiner, join } = await prepare(lab)
  const samples = await lab.interleave({ rounds: 11 }, Object.keys(SIDES), async (side, round) => {
    await joiner.reload()
    return { first: await join(side, `${side}-${round}-a`), again: await join(side, `${side}-${round}-b`) }
  })
  const figure = (what: string, value: string, side: string, other: string, maxRatio?: number) => ({
    what,
    unit: 'ms',
    ours: samples(side, value),
    beside: [other, samples(other, value)] as [string, number[]],
    target: maxRatio && { maxRatio },
  })
  return [
    figure('Join and receive 1 KB, loading the code', 'first', 'reconverge', 'y-webrtc'),
    figure('The same', 'first', 'reconverge', 'trystero'),
    figure('The same, with a key', 'first', 'keyed', 'y-webrtc', 1.7),
    figure('Join and receive 1 KB, code loaded', 'again', 'reconverge', 'y-webrtc', 1.2),
    figure('The same', 'again', 'reconverge', 'trystero'),
    figure('The same, with a key', 'again', 'keyed', 'y-webrtc'),
  ]
}

export const joiningFromAfar: Row = async (lab) => {
  const { servers, joiner, join } = await prepare(await lab.overSlowLink({ roundTripMs: ROUND_TRIP_MS }))
  const samples = await lab.interleave({ rounds: 5 }, ['keyed', 'y-webrtc'], async (side, round) => {
    await joiner.reload()
    return {
      first: await join(side, `${side}-${round}-a`),
      again: await join(side, `${side}-${round}-b`),
      roundTrip: await call(joiner, 'meter', 'timeRoundTrip', servers.signaling),
    }
  })
  const figure = (what: string, value: string) => ({
    what,
    unit: 'ms',
    ours: samples('keyed', value),
    beside: ['y-webrtc', samples('y-webrtc', value)] as [string, number[]],
    target: { maxRatio: 1.1 },
  })
  return [
    figure(`Join with a key at a round trip of ${ROUND_TRIP_MS} ms, loading the code`, 'first'),
    figure('The same, code loaded', 'again'),
    { what: 'That round trip, as measured', unit: 'ms', ours: samples('keyed', 'roundTrip') },
  ]
}
