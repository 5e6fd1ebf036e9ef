import { setTimeout as delay } from 'node:timers/promises'
import { createSimulation } from 'reconverge/testing'
import { sum } from '../support/figures.ts'
import { call, checkEqual, type Row } from '../support/lab.ts'

const SIDES = ['reconverge', 'y-webrtc']
const PEERS = 6
/** For repeats and acknowledgements, after everyone has the letter. */
const AFTERMATH_MS = 50
/** Timers send during some keystrokes, and what a keystroke causes is sent during each: the least counts. */
const TRIES = 6
/** Several times the longest pause between two announcements of a root. */
const WINDOW_MS = 64_000
const KEYSTROKES_PER_SECOND = 5
/** What a lone keystroke adds depends on when heartbeats and roots were due, so it is the mean of many moments. */
const MOMENTS = { count: 16, apartMs: 1370 }

/** Everything that any peer sends, from just before a keystroke until after the last peer has it. */
export const keystroke: Row = async (lab) => {
  const servers = await lab.servers()
  const groups = {}
  for (const side of SIDES) {
    const pages = []
    while (pages.length < PEERS) {
      pages.push(await lab.openPeer())
      await call(pages.at(-1), 'editor', 'open', side, { room: side, servers })
      for (const page of pages) await call(page, 'editor', 'whenLinked', pages.length - 1)
    }
    groups[side] = (...request) => Promise.all(pages.map((page) => call(page, ...request)))
    groups[side].author = pages[0]
  }

  async function press(side: string, length: number) {
    const everyone = groups[side]
    await everyone('meter', 'takeSent')
    await call(everyone.author, 'editor', 'append', 'a')
    await everyone('editor', 'whenLength', length)
    await delay(AFTERMATH_MS)
    const sent = await everyone('meter', 'takeSent')
    for (const text of await everyone('editor', 'getText')) checkEqual(side, text, 'a'.repeat(length))
    return { messages: sum(sent.map((it) => it.messages)), bytes: sum(sent.map((it) => it.bytes)) }
  }

  for (const side of SIDES) await press(side, 1)
  const samples = await lab.interleave({ rounds: 5, warmUp: false }, SIDES, async (side, round) => {
    const tries = []
    while (tries.length < TRIES) tries.push(await press(side, 2 + (round - 1) * TRIES + tries.length))
    return tries.reduce((least, next) => (next.bytes < least.bytes ? next : least))
  })
  const figure = (unit: string) => ({
    what: `One keystroke among ${PEERS} peers`,
    unit,
    ours: samples('reconverge', unit),
    beside: ['y-webrtc', samples('y-webrtc', unit)] as [string, number[]],
  })
  const { idle, lone, untilSynced, steady } = await periodicTraffic()
  return [
    { ...figure('messages'), target: { max: PEERS - 1 } },
    { ...figure('bytes'), target: { maxRatio: 0.6 } },
    { what: 'Idle: roots and heartbeats, all 6 peers', unit: 'bytes/s', ours: [idle] },
    {
      ...figure('bytes'),
      what: 'A lone keystroke and the roots after it, beyond idle traffic',
      ours: [lone],
      target: { maxRatio: 2 },
    },
    {
      ...figure('bytes'),
      what: 'The same, all that is sent until every peer is synced',
      ours: [untilSynced],
    },
    { what: 'Root comparison adds, at 5 keystrokes a second', unit: 'bytes/s', ours: [steady] },
  ]
}

/** What comes later than a keystroke's own messages. It takes minutes to show, so it runs in virtual time. */
async function periodicTraffic() {
  const sim = createSimulation({ seed: 1, latencyMs: [0, 0] })
  const sessions = Array.from({ length: PEERS }, () => sim.addClient().createSession('room'))
  const docs = sessions.map((session) => session.openTextDoc('notes'))
  const type = () => docs[0].insert(docs[0].length, 'a')

  /** All bytes of a window, less those sent in the millisecond of each keystroke. */
  async function periodicBytes(keystrokes: number) {
    const [start, end] = [sim.traffic().bytes, sim.now + WINDOW_MS]
    const live = []
    while (live.length < keystrokes) {
      const before = sim.traffic().bytes
      type()
      await sim.advance(1)
      live.push(sim.traffic().bytes - before)
      await sim.advance(1000 / KEYSTROKES_PER_SECOND - 1)
    }
    await sim.advance(end - sim.now)
    // A root that happens to leave in the same millisecond is not the keystroke's.
    return sim.traffic().bytes - start - (keystrokes && keystrokes * Math.min(...live))
  }

  /** A window with a keystroke at its start, beside an idle one. Roots take the place of some heartbeats. */
  async function loneKeystroke() {
    const idle = await periodicBytes(0)
    const [start, end] = [sim.traffic().bytes, sim.now + WINDOW_MS]
    type()
    await sim.advance(1)
    await sim.until(() => sessions.every(({ status }) => status.sync === 'synced'))
    const untilSynced = sim.traffic().bytes - start
    await sim.advance(end - sim.now)
    return { idle, untilSynced, lone: sim.traffic().bytes - start - idle }
  }

  type()
  await sim.advance(2 * WINDOW_MS)
  const moments = []
  while (moments.length < MOMENTS.count) {
    await sim.advance(moments.length * MOMENTS.apartMs)
    moments.push(await loneKeystroke())
  }
  const mean = (name: string) => sum(moments.map((moment) => moment[name])) / moments.length
  const idle = mean('idle')
  const steady = await periodicBytes((WINDOW_MS / 1000) * KEYSTROKES_PER_SECOND)
  await sim.settle()
  for (const doc of docs) checkEqual('A simulated peer', doc.getText(), docs[0].getText())
  await sim.close()
  const seconds = WINDOW_MS / 1000
  return {
    idle: idle / seconds,
    lone: mean('lone'),
    untilSynced: mean('untilSynced'),
    steady: (steady - idle) / seconds,
  }
}
