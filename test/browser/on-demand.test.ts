import { expect, onTestFinished, test } from 'vitest'
import { startSignaling } from '../../src/node/signaling-server/index.ts'
import { useBrowser } from './support/index.ts'

const browser = useBrowser()

test('a page that cannot fetch the networking code saves, says so, and links once it can', async () => {
  const signaling = await startSignaling({ port: 0 })
  onTestFinished(() => signaling.close())
  const [cutOff, other] = [await browser.openPeer(), await browser.openPeer()]
  await cutOff.route('**/*.js', (route) => route.abort())
  for (const page of [cutOff, other]) {
    await page.evaluate((url) => {
      window.errors = []
      window.session = new window.reconverge.Client({ signaling: url }).createSession('team')
      session.subscribe((event) => event.type === 'error' && errors.push(event.error.message))
      window.notes = session.openTextDoc('notes')
    }, signaling.url)
  }

  await cutOff.evaluate(`notes.insert(0, 'kept'); session.flush()`)
  await expect
    .poll(() => cutOff.evaluate('session.status'))
    .toEqual({ network: 'alone', signaling: 'unreachable', sync: 'alone', storage: 'saved' })
  expect(await cutOff.evaluate('errors')).toContainEqual(expect.stringContaining('code could not be loaded'))

  expect(await cutOff.evaluate('session.whenCaughtUp()')).toBe('alone')

  await cutOff.unrouteAll()
  await expect.poll(() => other.evaluate('notes.getText()')).toBe('kept')
})
