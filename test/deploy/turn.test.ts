import { expect, test } from 'vitest'
import { useBrowser } from '../browser/support/index.ts'
import { useCommand } from '../support/command.ts'
import { expectToConverge, joinInNode, joinInPage, SYNC_TIMEOUT_MS } from './support/peers.ts'
import { startCoturn } from './support/servers.ts'

const browser = useBrowser()
const command = useCommand()
const SECRET = 'shared with coturn'

async function relayOnly(context, { secret = SECRET, flags = [] } = {}) {
  const coturn = await startCoturn(context, SECRET)
  const env = { RECONVERGE_TURN_SECRET: secret }
  const { url } = await command.startSignal(['--port', '0', '--turn', coturn.url, ...flags], { env })
  return { signaling: url, iceTransportPolicy: 'relay' }
}

/** Keeps the page's peer connections, to ask them which route they took. */
async function openWatchedPage() {
  const page = await browser.openPeer()
  await page.evaluate(() => {
    window.connections = []
    window.RTCPeerConnection = class extends RTCPeerConnection {
      constructor(config) {
        super(config)
        window.connections.push(this)
      }
    }
  })
  return page
}

function routeOf(page) {
  return page.evaluate(() => {
    const connection = window.connections.find((each) => each.connectionState === 'connected')
    const { local, remote } = connection.sctp.transport.iceTransport.getSelectedCandidatePair()
    return [local.type, remote.type]
  })
}

test('two browsers that may only relay sync through coturn, on credentials from signaling', async (context) => {
  const transport = await relayOnly(context)
  const pages = [await openWatchedPage(), await openWatchedPage()]
  await expectToConverge([await joinInPage(pages[0], transport), await joinInPage(pages[1], transport)])
  for (const page of pages) expect((await routeOf(page))[0]).toBe('relay')
})

test('a Node peer uses those credentials too', async (context) => {
  const transport = await relayOnly(context)
  await expectToConverge([await joinInPage(await browser.openPeer(), transport), joinInNode(transport)])
})

test('a browser that has waited for longer than its first credentials last still links', async (context) => {
  const lifetimeMs = 6000
  const transport = await relayOnly(context, { flags: ['--turn-lifetime-ms', `${lifetimeMs}`] })
  const early = await joinInPage(await browser.openPeer(), transport)
  await expect.poll(early.status).toMatchObject({ signaling: 'connected' })
  // coturn reads the real clock, in whole seconds.
  const expired = Date.now() + lifetimeMs + 2000
  await expect.poll(Date.now).toBeGreaterThan(expired)
  await expectToConverge([early, await joinInPage(await browser.openPeer(), transport)])
})

test('with the wrong secret nothing links, and the app is told', async (context) => {
  const transport = await relayOnly(context, { secret: 'another secret' })
  const a = await joinInPage(await browser.openPeer(), transport)
  const b = await joinInPage(await browser.openPeer(), transport)
  const errors = async () => [...(await a.errors()), ...(await b.errors())]
  await expect.poll(errors, { timeout: SYNC_TIMEOUT_MS }).toContain('ConnectionFailed')
  expect(await a.peers()).toEqual([])
})
