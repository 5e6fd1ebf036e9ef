import { call, checkEqual, type Row } from '../support/lab.ts'

const SIDES = ['reconverge', 'y-quill']
const COUNTS = { letter: 100, enter: 15, remote: 15 }
const KEYSTROKES = { letter: 'a letter', enter: 'Enter', remote: "a peer's letter" }

/** In a newly loaded page with IndexedDB on disk. The browser's own editing and layout count on both sides. */
export const quill: Row = async (lab) => {
  const page = await lab.openProfile()
  const figures = []
  for (const isFormatted of [false, true]) {
    const samples = await lab.interleave({ rounds: 5, warmUp: false }, SIDES, async (side, round) => {
      await page.reload()
      const room = `${side}-${isFormatted}-${round}`
      const { isRight, ...times } = await call(
        page,
        'quill',
        'timeKeystrokes',
        side,
        room,
        isFormatted,
        COUNTS,
      )
      checkEqual(side, isRight, true)
      return times
    })
    for (const [key, name] of Object.entries(KEYSTROKES)) {
      figures.push({
        what: `Quill with 145,000 characters${isFormatted ? ' and 1,000 marks' : ''}: ${name}`,
        unit: 'ms',
        ours: samples('reconverge', key),
        beside: ['y-quill', samples('y-quill', key)],
        target: { maxRatio: 1.5 },
      })
    }
  }
  return figures
}
