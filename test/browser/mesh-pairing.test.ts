import { createNodeClient } from 'reconverge/node'
import { expect, onTestFinished, test } from 'vitest'
import { needProgram } from '../support/programs.ts'
import { useBrowser } from './support/index.ts'

// Pairing strings hold a session description in a short form of our own, which every WebRTC stack must accept.

const browser = useBrowser()

interface End {
  call(method: string, text?: string): Promise<string>
  links(): Promise<number>
}

async function inPage(page): Promise<End> {
  await page.evaluate(() => {
    window.transport = new window.reconverge.WebRTCTransport()
  })
  return {
    call: (method, text) => page.evaluate(([method, text]) => window.transport[method](text), [method, text]),
    links: () => page.evaluate(() => window.transport.connectedPeers().length),
  }
}

function inNode(): End {
  const client = createNodeClient()
  onTestFinished(() => client.close())
  return {
    call: (method, text) => client.transport[method](text),
    links: async () => client.connectedPeers().length,
  }
}

async function expectPairingBothWays(other: End) {
  for (const round of [1, 2]) {
    const chromium = await inPage(await browser.openPeer())
    const [first, second] = round === 1 ? [chromium, other] : [other, chromium]
    await first.call('acceptAnswer', await second.call('acceptOffer', await first.call('createOffer')))
    await expect.poll(() => Promise.all([chromium.links(), other.links()])).toEqual([1, round])
  }
}

test('Chromium pairs with Node, whichever offers', () => expectPairingBothWays(inNode()))

test('Chromium pairs with Firefox, whichever offers', async (context) => {
  needProgram(context, 'firefox')
  await expectPairingBothWays(await inPage(await browser.openFirefox()))
})
