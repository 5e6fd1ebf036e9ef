import { call, checkEqual, type Row } from '../support/lab.ts'
import { loadTrace, TRACE_NAME } from '../support/trace.ts'

const SIDES = ['reconverge', 'y-indexeddb']
/** Both sides store the trace in pieces of this size. A record for each keystroke would take many minutes. */
const KEYSTROKES_PER_SAVE = 200

/** In a newly loaded page with IndexedDB on disk, from the first call until the text has been read. */
export const reopen: Row = async (lab) => {
  const { patches, endContent } = loadTrace()
  const page = await lab.openProfile()
  const bytes = {}
  for (const side of SIDES) {
    await call(page, 'editor', 'open', side, { room: side, storage: true })
    await call(page, 'stored', 'typeInBatches', patches, KEYSTROKES_PER_SAVE)
    await call(page, 'editor', 'close')
    bytes[side] = [await call(page, 'stored', 'storedBytes', side)]
  }
  const samples = await lab.interleave({ rounds: 15 }, SIDES, async (side) => {
    const options = { room: side, storage: true }
    await page.reload()
    await call(page, 'editor', 'load', side)
    const { ms, text } = await call(page, 'editor', 'timeOpening', side, options, endContent.length)
    checkEqual(side, text, endContent)
    await call(page, 'editor', 'close')
    return { ms }
  })
  return [
    {
      what: `Reopen the ${TRACE_NAME} document`,
      unit: 'ms',
      ours: samples('reconverge', 'ms'),
      beside: ['y-indexeddb', samples('y-indexeddb', 'ms')],
      target: { maxRatio: 1.1 },
    },
    {
      what: 'Its size in storage',
      unit: 'bytes',
      ours: bytes.reconverge,
      beside: ['y-indexeddb', bytes['y-indexeddb']],
      target: { maxRatio: 0.5 },
    },
  ]
}
