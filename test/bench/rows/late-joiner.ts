import { setTimeout as delay } from 'node:timers/promises'
import { call, checkEqual, type Lab, type Network, type Row } from '../support/lab.ts'
import { loadTrace, TRACE_NAME } from '../support/trace.ts'
import { linkRaw } from './bulk.ts'

/** For acknowledgements and the last comparison of roots, which count as bytes, and for links to close. */
const AFTERMATH_MS = 200
const KEYSTROKES_PER_BATCH = 10_000

export const lateJoiner: Row = async (lab) => {
  const figure = await measure(lab, lab, 11)
  const what = `A late joiner gets the ${TRACE_NAME} document`
  return [figure(what, 'ms', 1.5), figure(what, 'bytes', 0.35)]
}

export const lateJoinerOnSlowLink: Row = async (lab) => {
  const figure = await measure(lab, await lab.overSlowLink({ bitsPerSecond: 10_000_000 }), 7)
  return [figure(`A late joiner gets the ${TRACE_NAME} document at 10 Mbit/s`, 'ms', 0.8)]
}

/** From the moment a newly loaded page's data channel opens until it has read the text. Bytes count both ways. */
async function measure(lab: Lab, network: Network, rounds: number) {
  const { patches, endContent } = loadTrace()
  const options = { room: 'paper', servers: await network.servers() }
  const hosts = { reconverge: await network.openPeer('host'), yjs: await network.openPeer('host') }
  const joiner = await network.openPeer('guest')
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
  const samples = await lab.interleave({ rounds }, Object.keys(hosts), async (side) => {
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
  return (what: string, unit: string, maxRatio: number) => ({
    what,
    unit,
    ours: samples('reconverge', unit),
    beside: ['Yjs state, raw channel', samples('yjs', unit)] as [string, number[]],
    target: { maxRatio },
  })
}
