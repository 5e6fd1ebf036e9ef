import { expect, test } from 'vitest'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { type Page, useBrowser } from './support/index.ts'

const browser = useBrowser()

async function join(signaling: string) {
  const page = await browser.openPeer()
  await page.evaluate((signaling) => {
    window.connections = []
    window.RTCPeerConnection = class extends RTCPeerConnection {
      constructor(config) {
        super(config)
        window.connections.push(this)
      }
    }
    window.client = new window.reconverge.Client({ signaling })
    window.session = window.client.createSession('team')
    window.notes = window.session.openTextDoc('notes')
    window.drops = 0
    window.client.transport.subscribe(({ type }) => {
      if (type === 'peerDisconnected') window.drops++
    })
  }, signaling)
  return page
}

const linkCounts = (pages: Page[]) =>
  Promise.all(pages.map((page) => page.evaluate(() => window.client.connectedPeers().length)))

test('with signaling killed, a cut link among four comes back, and a fifth joins by pairing with one', async () => {
  const server = await startTestSignaling()
  const four = await Promise.all([1, 2, 3, 4].map(() => join(server.url)))
  const [first, second] = four
  await expect.poll(() => linkCounts(four)).toEqual([3, 3, 3, 3])
  await server.close()
  for (const page of four) await page.waitForFunction(() => window.session.status.signaling === 'unreachable')

  const dropsBefore = await first.evaluate(() => {
    window.connections.find(({ connectionState }) => connectionState === 'connected').close()
    return window.drops
  })
  await first.waitForFunction((before) => window.drops > before, dropsBefore)
  await expect.poll(() => linkCounts(four)).toEqual([3, 3, 3, 3])

  const fifth = await join(server.url)
  const offer = await fifth.evaluate(() => window.client.transport.createOffer())
  const answer = await second.evaluate((offer) => window.client.transport.acceptOffer(offer), offer)
  await fifth.evaluate((answer) => window.client.transport.acceptAnswer(answer), answer)
  const five = [...four, fifth]
  await expect.poll(() => linkCounts(five)).toEqual([4, 4, 4, 4, 4])

  for (const [index, page] of five.entries())
    await page.evaluate((text) => window.notes.insert(0, text), `${index}`)
  const letters = () =>
    Promise.all(five.map((page) => page.evaluate(() => [...window.notes.getText()].sort().join(''))))
  await expect.poll(letters).toEqual(five.map(() => '01234'))
})
