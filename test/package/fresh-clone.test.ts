import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { join } from 'node:path'
import { generateKey } from 'reconverge'
import { createNodeClient } from 'reconverge/node'
import { expect, onTestFinished, test } from 'vitest'
import { ROOT } from '../../scripts/lib/entries.js'
import { startProcess, temporaryFolder } from '../support/processes.ts'
import { openSocket, publish, subscribe } from '../support/signaling-socket.ts'
import { copyCheckout, run, USER_ENVIRONMENT } from './support/install.ts'

const script = (name: string, args: string[], options = {}) =>
  startProcess(process.execPath, [`scripts/${name}.js`, ...args], {
    cwd: ROOT,
    env: USER_ENVIRONMENT,
    ...options,
  })

test('npm start installs, steps around a busy port, and serves the demo with signaling and a mailbox', {
  timeout: 600_000,
}, async () => {
  const clone = copyCheckout(join(temporaryFolder(), 'with space'))
  const squatter = createServer()
  await once(squatter.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void squatter.close())
  const { port } = squatter.address() as AddressInfo

  const start = script('start', ['--port', `${port}`], { cwd: clone })
  const [, url] = await start.waitFor(/The demo is at (\S+)\s/)
  expect(start.output()).toContain(`Port ${port} is busy`)
  expect(await (await fetch(url)).text()).toContain('reconverge')
  const socket = await openSocket(`${url.replace('http', 'ws')}signal`)
  await socket.settle(subscribe('room'), publish('room', 'echo'))
  expect(socket.data()).toEqual(['echo'])
  const client = createNodeClient({ mailboxes: [`${url.replace('http', 'ws')}mailbox`] })
  const session = client.createSession('team', { key: generateKey() })
  session.openTextDoc('notes').insert(0, 'kept')
  await session.whenSynced({ timeoutMs: 30_000 }).finally(() => client.close())
  expect((await start.stop('SIGINT')).code).toBe(0)
})

test('npm test fails, saying why, when CHROME_PATH names no browser', async () => {
  const { code, stderr } = await script('test', ['no-such-test'], {
    env: { CHROME_PATH: join(ROOT, 'LICENSE') },
  }).ended
  expect({ code, stderr }).toEqual({
    code: 1,
    stderr: expect.stringMatching(/^CHROME_PATH is .* not a program/),
  })
})

test('npm run example runs one by name, and lists them for a wrong name', async () => {
  const names = readdirSync(join(ROOT, 'demo/examples'))
    .filter((file) => file.endsWith('.ts'))
    .map((file) => file.slice(0, -3))
  expect(await run(ROOT, 'npm', 'run', '--silent', 'example', names[0])).not.toBe('')
  const wrong = await script('example', ['../../package']).ended
  expect(wrong).toMatchObject({ code: 1, stderr: expect.stringContaining(names.join(', ')) })
})
