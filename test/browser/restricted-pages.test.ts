import { expect, onTestFinished, test } from 'vitest'
import { joinInPage } from '../deploy/support/peers.ts'
import { needProgram } from '../support/programs.ts'
import { health, startTestSignaling } from '../support/signaling-socket.ts'
import { launchFirefox, useBrowser } from './support/index.ts'

const browser = useBrowser({ modulePreload: false })

/** Runs in a page. Resolves with the first error, and the status at that moment. */
function joinUnderPolicy(signaling: string) {
  document.head.innerHTML += `<meta http-equiv="Content-Security-Policy" content="connect-src 'none'">`
  const session = new window.reconverge.Client({ signaling }).createSession('team')
  return new Promise((resolve) => {
    session.subscribe(({ error }) => error && resolve([error.message, session.status.signaling]))
  })
}

const BLOCKED = [expect.stringContaining('Content-Security-Policy'), 'unreachable']

test('in Chromium, a socket that the page may not open is unreachable, and the error says why', async () => {
  const { url } = await startTestSignaling()
  expect(await (await browser.openPeer()).evaluate(joinUnderPolicy, url)).toEqual(BLOCKED)
})

test('and so it is in Firefox', async (context) => {
  needProgram(context, 'firefox')
  const { url } = await startTestSignaling()
  // Not `openFirefox`, which would take the browser's own report of the violation for an uncaught error.
  const firefox = await launchFirefox()
  onTestFinished(() => firefox.close())
  const page = await firefox.newPage()
  await page.goto(browser.url)
  expect(await page.evaluate(joinUnderPolicy, url)).toEqual(BLOCKED)
})

test.each([
  ['without signaling has no error', false],
  ['with signaling is told that it has no WebRTC', true],
])('a worker %s, and syncs through the client in its page', async (_name, hasSignaling) => {
  const { url: signaling } = await startTestSignaling()
  const page = await browser.openPeer()
  const script = `
    self.window = self
    await import('${browser.url}page.js')
    delete self.window
    const { reconverge } = self
    const session = new reconverge.Client(${JSON.stringify(hasSignaling ? { signaling } : {})}).createSession('team')
    session.subscribe(({ error }) => error && postMessage(error.message))
    session.openTextDoc('notes').insert(0, 'from the worker')`
  await page.route('**/worker.js', (route) => route.fulfill({ contentType: 'text/javascript', body: script }))
  await page.evaluate(() => {
    window.errors = []
    new Worker('/worker.js', { type: 'module' }).onmessage = ({ data }) => window.errors.push(data)
  })
  const errors = hasSignaling ? [expect.stringMatching(/No WebRTC.*worker.*its page/)] : []
  await expect.poll(() => page.evaluate('errors')).toEqual(errors)

  await joinInPage(page, { signaling })
  const other = await joinInPage(await browser.openPeer(), { signaling })
  await expect.poll(() => other.text('notes')).toBe('from the worker')
  expect(await page.evaluate('errors')).toEqual(errors)
  expect(await health(signaling)).toMatchObject({ connections: 2 })
})
