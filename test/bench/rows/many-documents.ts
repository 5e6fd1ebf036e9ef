import { setTimeout as delay } from 'node:timers/promises'
import { seeded } from '../../support/seeded.ts'
import type { Row } from '../support/lab.ts'
import { ReconvergePair } from '../support/reconverge-pair.ts'
import { prose, wordSource } from '../support/trace.ts'

const DOCUMENTS = 1000
const DOCUMENT_LENGTH = 100
const ADDITION = ' and more'
/** For saves that either side has put off, which must not count as syncing. */
const SETTLE_MS = 200

/** In Node, over a link in memory. Time ends when the second peer has the content, and bytes when all is quiet. */
export const manyDocuments: Row = async (lab) => {
  const { AutomergePair } = await import('../support/automerge-pair.ts')
  const pairs = { reconverge: ReconvergePair, 'automerge-repo': AutomergePair }

  const samples = await lab.interleave(
    { rounds: 3, warmUp: false },
    Object.keys(pairs),
    async (side, round) => {
      const nextWord = wordSource(round)
      const texts = Array.from({ length: DOCUMENTS }, () => prose(nextWord, DOCUMENT_LENGTH))
      const pair = new pairs[side]()
      await pair.create(texts)
      await delay(SETTLE_MS)
      const first = await pair.meter.measure(() => pair.syncAll())
      await pair.check(texts.entries())

      const changed = seeded(round).below(DOCUMENTS)
      const reconnect = await pair.editApart(changed, ADDITION)
      await delay(SETTLE_MS)
      const again = await pair.meter.measure(reconnect)
      await pair.check(texts.with(changed, texts[changed] + ADDITION).entries())
      await pair.close()
      return {
        'first ms': first.ms,
        'first bytes': first.bytes,
        'again ms': again.ms,
        'again bytes': again.bytes,
      }
    },
  )

  const figure = (what: string, phase: string, unit: string, times: number) => ({
    what,
    unit,
    ours: samples('reconverge', `${phase} ${unit}`),
    beside: ['automerge-repo', samples('automerge-repo', `${phase} ${unit}`)] as [string, number[]],
    target: { maxRatio: 1 / times },
  })
  const reconnect = 'Reconnect with 1 of 1,000 documents changed'
  const firstSync = 'First sync of 1,000 small documents'
  return [
    figure(reconnect, 'again', 'bytes', 100),
    figure(reconnect, 'again', 'ms', 10),
    figure(firstSync, 'first', 'bytes', 4),
    figure(firstSync, 'first', 'ms', 3),
  ]
}
