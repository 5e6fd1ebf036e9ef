import { expect, test } from 'vitest'
import { joinInNode, joinInPage } from '../deploy/support/peers.ts'
import { needProgram } from '../support/programs.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { useBrowser } from './support/index.ts'
import { startLoopbackStun } from './support/loopback-stun.ts'

const browser = useBrowser()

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
