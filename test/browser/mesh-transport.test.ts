import { expect, test } from 'vitest'
import { transportContract } from '../../src/testing/contracts/transport-contract.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { useBrowser } from './support/index.ts'

const browser = useBrowser({
  sdk: false,
  entries: ['src/transport/webrtc/webrtc-transport.ts', 'src/testing/contracts/transport-contract.ts'],
})

const names = transportContract(() => Promise.reject()).map(({ name }) => name)

test.each(names)('WebRTCTransport keeps the contract: %s', async (name) => {
  const { url } = await startTestSignaling()
  const page = await browser.openPeer()
  await page.evaluate(
    async ([name, signaling]) => {
      const create = () => {
        const transport = new window.WebRTCTransport({ signaling })
        transport.join({
          topic: 'topic',
          secret: new Uint8Array(32),
          members: () => new Map([[transport.localId, []]]),
          relay: () => false,
          onSignalingState() {},
          onStranger() {},
          onError: (error) => reportError(error),
        })
        return transport
      }
      await window
        .transportContract(() => [create(), create()])
        .find((check) => check.name === name)
        .run()
    },
    [name, url],
  )
})

test('two pages pair by short strings, with no server', async () => {
  const [a, b] = await Promise.all([browser.openPeer(), browser.openPeer()])
  for (const page of [a, b]) {
    await page.evaluate(() => {
      window.transport = new window.WebRTCTransport()
      window.frames_ = []
      window.transport.subscribe((event) => event.data && window.frames_.push([...event.data]))
    })
  }
  const offer = await a.evaluate(() => window.transport.createOffer())
  const answer = await b.evaluate(
    (text) => window.transport.acceptOffer(text),
    offer.replace(/.{40}/g, '$&\n'),
  )
  await a.evaluate(async (text) => {
    await window.transport.acceptAnswer(text)
    await window.transport.broadcast(Uint8Array.of(1, 2, 3))
  }, answer)
  await expect.poll(() => b.evaluate(() => window.frames_)).toEqual([[1, 2, 3]])
  expect(Math.max(offer.length, answer.length)).toBeLessThan(600)
})

test('a page that has used up its connections names the limit, and links once it can', async () => {
  const { url } = await startTestSignaling()
  const page = await browser.openPeer()
  await page.evaluate((signaling) => {
    window.errors = []
    window.hoard = Array.from({ length: 500 }, () => new RTCPeerConnection())
    window.transports = [0, 1].map(() => {
      const transport = new window.WebRTCTransport({ signaling })
      transport.join({
        topic: 'topic',
        secret: new Uint8Array(32),
        members: () => new Map([[transport.localId, []]]),
        relay: () => false,
        onSignalingState() {},
        onStranger() {},
        onError: (error) => window.errors.push(`${error.code}: ${error.message}`),
      })
      return transport
    })
  }, url)
  await expect
    .poll(() => page.evaluate(() => window.errors[0]))
    .toMatch(/^ConnectionFailed: .*limit of 500.*so many/)
  await page.evaluate(() => {
    for (const connection of window.hoard.splice(0)) connection.close()
  })
  await page.requestGC()
  await expect.poll(() => page.evaluate(() => window.transports[0].connectedPeers().length)).toBe(1)
})
