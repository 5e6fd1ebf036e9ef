import { setTimeout as delay } from 'node:timers/promises'
import { call, checkEqual, type Row } from '../support/lab.ts'
import { loadTrace, TRACE_NAME } from '../support/trace.ts'
import { linkRaw } from './bulk.ts'

/** For acknowledgements and the last comparison of roots, which count as bytes, and for links to close. */
const AFTERMATH_MS = 200
const KEYSTROKES_PER_BATCH = 10_000

/** From the moment a newly loaded page's data channel opens until it has read the text. Bytes count both ways. */
export const lateJoiner: Row = async (lab) => {
  const { patches, endContent } = loadTrace()
  const options = { room: 'paper', servers: await lab.servers() }
  const hosts = { reconverge: await lab.openPeer(), yjs: await lab.openPeer() }
  const joiner = await lab.openPeer()
  for (const [side, host] of Object.entries(hosts)) {
    await call(host, 'editor', 'open', side, options)
    await call(host, 'stored', 'typeInBatches', patches, KEYSTROKES_PER_BATCH)
  }

  const join = {
    reconverge: () => call(joiner, 'editor', 'timeOpening', 'reconverge', options, endContent.length),
    async yjs() {
      let work: Promise<unknown[]>
      await linkRaw(hosts.yjs, joiner, () => {
        work = Promise.all([call(joiner, 'bulk', 'timeYjsState'), call(hosts.yjs, 'bulk', 'sendYjsState')])
      })
      return (await work)[0]
    },
  }
  const samples = await lab.interleave({ rounds: 11 }, Object.keys(hosts), async (side) => {
    await joiner.reload()
    await delay(AFTERMATH_MS)
    await call(hosts[side], 'meter', 'takeSent')
    const { sinceLinkMs, text } = await join[side]()
    checkEqual(side, text, endContent)
    await delay(AFTERMATH_MS)
    const [down, up] = [await call(hosts[side], 'meter', 'takeSent'), await call(joiner, 'meter', 'takeSent')]
    if (side === 'reconverge') await call(joiner, 'editor', 'close')
    return { ms: sinceLinkMs, bytes: down.bytes + up.bytes }
  })
  return Object.entries({ ms: 1.5, bytes: 0.35 }).map(([unit, maxRatio]) => ({
    what: `A late joiner gets the ${TRACE_NAME} document`,
    unit,
    ours: samples('reconverge', unit),
    beside: ['Yjs state, raw channel', samples('yjs', unit)],
    target: { maxRatio },
  }))
}
