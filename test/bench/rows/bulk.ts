import type { Page } from 'playwright-core'
import { call, checkEqual, type Row } from '../support/lab.ts'

const BYTES = 10_000_000

/** Starts linking two pages by a raw data channel. `prepare` runs just before the link can open. */
export async function linkRaw(host: Page, guest: Page, prepare = () => {}) {
  const answer = await call(guest, 'bulk', 'rawDescribe', await call(host, 'bulk', 'rawDescribe'))
  prepare()
  await call(host, 'bulk', 'rawAccept', answer)
}

/** Random bytes over open links: as a message, as an edit to a document, and over a raw channel. */
export const bulk: Row = async (lab) => {
  const servers = await lab.servers()
  const pages = [await lab.openPeer(), await lab.openPeer()]
  const [host, guest] = pages
  for (const page of pages) await call(page, 'editor', 'open', 'reconverge', { room: 'bulk', servers })
  await linkRaw(host, guest)
  for (const page of pages) {
    await call(page, 'editor', 'whenLinked', 1)
    await call(page, 'bulk', 'rawOpened')
  }
  const samples = await lab.interleave({ rounds: 7 }, ['message', 'document', 'raw'], async (way, round) => {
    const id = `file-${round}`
    const sent = await call(host, 'bulk', 'offer', way, id, BYTES)
    const { ms, hash } = await call(guest, 'bulk', 'timeFetching', way, id)
    checkEqual(way, hash, sent)
    for (const page of pages) await call(page, 'bulk', 'finish', id)
    return { rate: BYTES / 1000 / ms }
  })
  return ['message', 'document'].map((way) => ({
    what: `10 MB of incompressible data, as a ${way}`,
    unit: 'MB/s',
    ours: samples(way, 'rate'),
    beside: ['raw channel', samples('raw', 'rate')],
    target: { minRatio: way === 'document' ? 0.55 : 0.8 },
  }))
}
