import { seeded } from '../../support/seeded.ts'
import type { Figure } from '../support/figures.ts'
import type { Row } from '../support/lab.ts'
import { ReconvergePair } from '../support/reconverge-pair.ts'

const SIZES = [1000, 10_000, 100_000]
const ADDITION = ' and more'

/** The bytes of a reconnect with one document changed, as one session grows. */
export const growth: Row = async (lab) => {
  const pair = new ReconvergePair()
  lab.onClose(() => pair.close())
  const random = seeded(1)
  const texts: string[] = []
  const figures: Figure[] = []
  for (const size of lab.quick ? SIZES.slice(0, -1) : SIZES) {
    const known = texts.length
    while (texts.length < size) texts.push(`Note ${texts.length}`)
    await pair.unlink()
    await pair.create(texts.slice(known))
    await pair.copy()
    const samples = await lab.interleave({ rounds: 5, warmUp: false }, ['ours'], async () => {
      const changed = random.below(size)
      texts[changed] += ADDITION
      const result = await pair.meter.measure(await pair.editApart(changed, ADDITION))
      await pair.check([[changed, texts[changed]]])
      return result
    })
    const what = `Reconnect with 1 of ${size.toLocaleString('en')} documents changed`
    const [smallest] = figures
    figures.push({
      what,
      unit: 'bytes',
      ours: samples('ours', 'bytes'),
      beside: smallest && ['itself at 1,000', smallest.ours],
      target: smallest && { maxRatio: Math.log(size) / Math.log(SIZES[0]) },
    })
  }
  return figures
}
