import { generateKey } from 'reconverge'
import { expect, test } from 'vitest'
import { useBrowser } from '../browser/support/index.ts'
import { needProgram } from '../support/programs.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { expectToConverge, joinInNode, joinInPage, noise, SYNC_TIMEOUT_MS } from './support/peers.ts'

const browser = useBrowser()

test('Chromium, Firefox and Node converge, and each sends the others a 5 MB document', async (context) => {
  needProgram(context, 'firefox')
  const { url: signaling } = await startTestSignaling()
  const options = { key: generateKey() }
  const members = [
    await joinInPage(await browser.openPeer(), { signaling }, options),
    await joinInPage(await browser.openFirefox(), { signaling }, options),
    joinInNode({ signaling }, options),
  ]
  const patience = { timeout: SYNC_TIMEOUT_MS }
  for (const member of members) await expect.poll(member.peers, patience).toEqual(['direct', 'direct'])
  await expectToConverge(members)

  const large = noise(5_000_000)
  for (const [index, writer] of members.entries()) {
    await writer.append(`large ${index}`, large)
    await writer.synced()
    for (const member of members) {
      await expect.poll(async () => (await member.text(`large ${index}`)) === large, patience).toBe(true)
    }
  }
  await expectToConverge(members, 'afterwards')
  for (const member of members) expect(await member.errors()).toEqual([])
})
