import { expect, test } from 'vitest'
import { useBrowser } from '../browser/support/index.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { expectToConverge, joinInNode, joinInPage } from './support/peers.ts'

const browser = useBrowser()

test('a page is told AccessDenied for a bad token or origin, and gets in with good ones', async () => {
  const checkToken = (token) => token === 'a b&c'
  const { url: signaling } = await startTestSignaling({ origins: [new URL(browser.url).origin], checkToken })
  const { url: elsewhere } = await startTestSignaling({ origins: ['https://app.test'] })
  for (const transport of [{ signaling, token: 'wrong' }, { signaling: elsewhere }]) {
    const refused = await joinInPage(await browser.openPeer(), transport)
    await expect.poll(refused.errors).toContain('AccessDenied')
  }
  const good = { signaling, token: 'a b&c' }
  await expectToConverge([await joinInPage(await browser.openPeer(), good), joinInNode(good)])
})

test('each connection shows a fresh token', async () => {
  const seen = []
  const checkToken = (token) => seen.push(token) > 0
  const first = await startTestSignaling({ checkToken })
  let issued = 0
  const member = joinInNode({ signaling: first.url, token: async () => `token ${++issued}` })
  await expect.poll(member.status).toMatchObject({ signaling: 'connected' })
  await first.close()
  await startTestSignaling({ checkToken, port: Number(new URL(first.url).port) })
  await expect.poll(() => seen).toHaveLength(2)
  expect(seen).toEqual(['token 1', `token ${issued}`])
  expect(issued).toBeGreaterThan(1)
})
