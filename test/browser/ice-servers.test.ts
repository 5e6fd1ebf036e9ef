import { createRequire } from 'node:module'
import { expect, onTestFinished, test, vi } from 'vitest'
import { joinInNode, joinInPage } from '../deploy/support/peers.ts'
import { needProgram } from '../support/programs.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { useBrowser } from './support/index.ts'
import { startLoopbackStun } from './support/loopback-stun.ts'

const browser = useBrowser()

test('no STUN or TURN server is used that the app did not name, in a page or in Node', async () => {
  const { url: signaling } = await startTestSignaling()
  const page = await browser.openPeer()
  await page.evaluate(() => {
    window.connections = []
    window.RTCPeerConnection = class extends RTCPeerConnection {
      constructor(config) {
        super(config)
        window.connections.push(this)
      }
    }
    return new window.reconverge.WebRTCTransport().createOffer()
  })
  const { RTCPeerConnection: InNode } = createRequire(import.meta.url)('node-datachannel/polyfill')
  const configuredInNode = vi.spyOn(InNode.prototype, 'setRemoteDescription')
  onTestFinished(() => configuredInNode.mockRestore())

  const members = [await joinInPage(page, { signaling }), joinInNode({ signaling })]
  for (const member of members) await expect.poll(member.peers).toEqual(['direct'])
  const inPage = await page.evaluate(() =>
    window.connections.map((each) => each.getConfiguration().iceServers),
  )
  const inNode = configuredInNode.mock.contexts.map((each) => each.getConfiguration().iceServers)
  expect(inPage.length).toBeGreaterThanOrEqual(2)
  expect(inNode.length).toBeGreaterThanOrEqual(1)
  expect([...inPage, ...inNode].flat()).toEqual([])
})

test('STUN and TURN URLs that some runtime throws on keep none from linking', async (context) => {
  needProgram(context, 'firefox')
  const stun = await startLoopbackStun()
  const address = stun.slice('stun:'.length)
  const { url: signaling } = await startTestSignaling({ stun: [`stuns:${address}`] })
  const iceServers = [
    { urls: [`STUN:${address}?transport=udp`, `stun:${address.replace('127.0.0.1', '[::1]')}`] },
    { urls: `turn:${address}?transport=UDP`, username: 'a:b', credential: 'c@d', credentialType: 'oauth' },
  ]
  const members = [
    await joinInPage(await browser.openPeer(), { signaling, iceServers }),
    await joinInPage(await browser.openFirefox(), { signaling, iceServers }),
    joinInNode({ signaling, iceServers }),
  ]
  for (const member of members) await expect.poll(member.peers).toEqual(['direct', 'direct'])
  for (const member of members) expect(await member.errors()).toEqual([])
})
