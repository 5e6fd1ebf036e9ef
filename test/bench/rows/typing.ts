import { call, checkEqual, type Row } from '../support/lab.ts'
import { loadTrace, TRACE_NAME } from '../support/trace.ts'

/** y-indexeddb starts a transaction for each keystroke, and would take many minutes over the whole trace. */
const TICKED_KEYSTROKES = 10_000

/** In a newly loaded page with IndexedDB on disk. The time ends when all is stored, which a reload checks. */
export const typing: Row = async (lab) => {
  const { patches } = loadTrace()
  const page = await lab.openProfile()
  let rooms = 0

  async function measure(other: string, json: string, rounds: number, tickForEach: boolean) {
    const expected = await call(page, 'editor', 'textAfter', json)
    const samples = await lab.interleave({ rounds, warmUp: false }, ['reconverge', other], async (side) => {
      const options = { room: `room-${rooms++}`, storage: true }
      await page.reload()
      await call(page, 'editor', 'open', side, options)
      const ms = await call(page, 'editor', 'timeTyping', json, tickForEach)
      if (side !== 'yjs') {
        await page.reload()
        await call(page, 'editor', 'open', side, options)
      }
      checkEqual(side, await call(page, 'editor', 'getText'), expected)
      return { ms }
    })
    const beside: [string, number[]] = [other === 'yjs' ? 'bare Yjs' : other, samples(other, 'ms')]
    return { unit: 'ms', ours: samples('reconverge', 'ms'), beside }
  }

  const start = JSON.stringify(JSON.parse(patches).slice(0, TICKED_KEYSTROKES))
  return [
    {
      what: `Type the ${TRACE_NAME} trace in one task, storage on`,
      ...(await measure('yjs', patches, 5, false)),
      target: { maxRatio: 1.5 },
    },
    { what: 'The same, each keystroke in a tick of its own', ...(await measure('yjs', patches, 3, true)) },
    {
      what: 'The first 10,000 of those ticks',
      ...(await measure('y-indexeddb', start, 3, true)),
      target: { maxRatio: 1 },
    },
  ]
}
