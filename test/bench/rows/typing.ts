import { call, checkEqual, type Row } from '../support/lab.ts'
import { loadTrace, TRACE_NAME } from '../support/trace.ts'

const SIDES = ['reconverge', 'yjs']

/** In a newly loaded page with IndexedDB on disk. Our time ends when all is stored, which a reload checks. */
export const typing: Row = async (lab) => {
  const { patches, endContent } = loadTrace()
  const page = await lab.openProfile()

  async function measure(what: string, rounds: number, tickForEach: boolean) {
    const samples = await lab.interleave({ rounds, warmUp: false }, SIDES, async (side, round) => {
      const options = { room: `${tickForEach}-${round}`, storage: true }
      await page.reload()
      await call(page, 'editor', 'open', side, options)
      const ms = await call(page, 'editor', 'timeTyping', patches, tickForEach)
      if (side === 'reconverge') {
        await page.reload()
        await call(page, 'editor', 'open', side, options)
      }
      checkEqual(side, await call(page, 'editor', 'getText'), endContent)
      return { ms }
    })
    const beside: [string, number[]] = ['bare Yjs', samples('yjs', 'ms')]
    return { what, unit: 'ms', ours: samples('reconverge', 'ms'), beside }
  }

  return [
    { ...(await measure(`Type the ${TRACE_NAME} trace, storage on`, 5, false)), target: { maxRatio: 1.5 } },
    await measure('The same, each keystroke in a tick of its own', lab.quick ? 1 : 3, true),
  ]
}
