import ts from 'typescript'
import { expect, test } from 'vitest'
import { blocksOf } from '../support/docs.ts'
import { startTestSignaling } from '../support/signaling-socket.ts'
import { useBrowser } from './support/index.ts'

// Runs the provider and the wrapper that docs/network.md shows.

const browser = useBrowser()

function definitionOf(name: string): string {
  const block = blocksOf('docs/network.md', 'ts').find((code) => code.includes(`const ${name}`))
  const code = block.replace(/^(import|const client).*/gm, '')
  return `${ts.transpile(code, { target: ts.ScriptTarget.ES2022 })}; window.${name} = ${name}; 0`
}

test('two clients meet through the provider, with no server', async () => {
  const page = await browser.openPeer()
  await page.evaluate(definitionOf('provider'))
  await page.evaluate(() => {
    const { Client, MemoryStorage } = window.reconverge
    window.notes = [window.provider, [window.provider, 'ws://127.0.0.1:1']].map((signaling) =>
      new Client({ signaling, storage: new MemoryStorage() }).createSession('team').openTextDoc('notes'),
    )
    window.notes[0].insert(0, 'Hello')
  })
  await expect.poll(() => page.evaluate('notes[1].getText()')).toBe('Hello')
})

test('a wrapped transport still finds peers, reports signaling, and obeys the redial settings', async () => {
  const { url } = await startTestSignaling()
  const page = await browser.openPeer()
  const lines = []
  page.on('console', (line) => lines.push(line.text()))
  await page.evaluate(definitionOf('withLog'))
  await page.evaluate((signaling) => {
    const { Client, MemoryStorage, WebRTCTransport } = window.reconverge
    window.policies = []
    class Watched extends WebRTCTransport {
      setRedialPolicy(policy) {
        window.policies.push(policy.maxReconnectAttempts)
        super.setRedialPolicy(policy)
      }
    }
    window.sessions = [3, 4].map((maxReconnectAttempts) => {
      const transport = window.withLog(new Watched({ signaling }))
      return new Client({ transport, maxReconnectAttempts, storage: new MemoryStorage() }).createSession(
        'team',
      )
    })
    window.sessions[0].openTextDoc('notes').insert(0, 'Hello')
  }, url)
  await expect.poll(() => page.evaluate(`sessions[1].openTextDoc('notes').getText()`)).toBe('Hello')
  expect(await page.evaluate('[sessions[0].status.signaling, policies]')).toEqual(['connected', [3, 4]])
  expect(lines).toContainEqual(expect.stringMatching(/^\d+ bytes to /))
})
