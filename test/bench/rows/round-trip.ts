import { median } from '../support/figures.ts'
import { call, checkEqual, type Row } from '../support/lab.ts'

const SIDES = ['reconverge', 'y-webrtc']
const EDITS = 40
/** Lets each side finish storing the last edit, as it would between keystrokes. */
const PAUSE_MS = 20

/** One peer types a letter and the other answers it. A sample is the median of a round's edits. */
export const roundTrip: Row = async (lab) => {
  const servers = await lab.servers()
  const pairs = {}
  for (const side of SIDES) {
    pairs[side] = [await lab.openPeer(), await lab.openPeer()]
    for (const page of pairs[side])
      await call(page, 'editor', 'open', side, { room: side, servers, storage: true })
    for (const page of pairs[side]) await call(page, 'editor', 'whenLinked', 1)
  }
  const samples = await lab.interleave({ rounds: 9 }, SIDES, async (side, round) => {
    const [asker, answerer] = pairs[side]
    const [, times] = await Promise.all([
      call(answerer, 'editor', 'echo', 2 * EDITS * round, EDITS),
      call(asker, 'editor', 'timeEchoes', EDITS, PAUSE_MS),
    ])
    for (const page of pairs[side])
      checkEqual(side, await call(page, 'editor', 'getText'), 'ab'.repeat(EDITS * (round + 1)))
    return { ms: median(times) }
  })
  return [
    {
      what: 'An edit there and back, storage on',
      unit: 'ms',
      ours: samples('reconverge', 'ms'),
      beside: ['y-webrtc with y-indexeddb', samples('y-webrtc', 'ms')],
      target: { maxRatio: 1.2 },
    },
  ]
}
