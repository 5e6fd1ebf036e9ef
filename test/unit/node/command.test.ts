import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { generateKey, readOnlyKey } from 'reconverge'
import { expect, test } from 'vitest'
import { oneLine } from '../../../src/node/command/log.ts'
import { useCommand } from '../../support/command.ts'
import { freePort, temporaryFolder } from '../../support/processes.ts'
import { openSocket, startTestSignaling, subscribe } from '../../support/signaling-socket.ts'

const command = useCommand()
const PEER = 'peer --signaling ws://127.0.0.1:1 --session a --data data'

function folderWith(files: Record<string, string | Buffer>) {
  const folder = temporaryFolder()
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content)
  return folder
}

test('--version and --help answer, for each command too', async () => {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'))
  expect(await command.start(['--version']).ended).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' })
  for (const [args, text] of [
    ['--help', 'signal '],
    ['signal --help', '--redis URL'],
    ['mailbox --help', '--max-mailbox-bytes N'],
    ['peer -h', 'RECONVERGE_KEY'],
  ]) {
    const result = await command.start(args.split(' ')).ended
    expect(result).toEqual({ code: 0, stdout: expect.stringContaining(text), stderr: '' })
  }
})

test.for([
  ['', 'A command is needed'],
  ['constructor', '"constructor" is not a command'],
  ['signal --prot 1', '"--prot" is not a flag'],
  ['signal 4444', '"4444" belongs to no flag'],
  ['signal --port', '--port needs a value'],
  ['signal --host --port 0', '--host needs a value'],
  ['signal --port 1 --port 2', '--port is given twice'],
  ['signal --port 1e3', '--port must be a whole number'],
  ['signal --port -1', '--port must be a whole number'],
  ['signal --port a\nb', '--port must be a whole number'],
  ['signal --turn turn:127.0.0.1', 'RECONVERGE_TURN_SECRET'],
  ['signal --stun 127.0.0.1', 'stun:example.com'],
  ['signal --check-token absent.mjs', 'Could not load --check-token'],
  ['signal --check-token empty.mjs', 'must have a function as its default export'],
  ['mailbox', 'Give either --data or --postgres'],
  ['mailbox --data data --postgres postgres://127.0.0.1:1/a', 'Give either --data or --postgres'],
  ['mailbox --postgres 127.0.0.1', 'postgres must be a URL'],
  ['mailbox --data data --max-total-bytes 1GB', '--max-total-bytes must be a whole number'],
  [`${PEER} --mailbox ws://127.0.0.1:1`, 'only sessions that have a key'],
  ['peer --session a --data data', '--signaling is needed'],
  ['peer --signaling 127.0.0.1 --session a --data data', 'signaling'],
  [`${PEER} --session a`, '--session "a" is given twice'],
  [`${PEER} --ports 9-1`, '--ports must be a range'],
  [`${PEER} --bind here`, 'must be an IP address'],
  [`${PEER} --key-file absent`, '"absent" could not be read'],
  [`${PEER} --token-file absent`, '"absent" could not be read'],
  [`${PEER} --key-file half`, '"half" does not hold a key'],
  [`${PEER} --key-file half --key-file half`, 'one for each'],
  [`${PEER} --key-file half --password-file half`, 'not both'],
])('%j gives one line and exit code 2', async ([args, message]) => {
  const half = generateKey().slice(0, 20)
  const cwd = folderWith({ half, 'empty.mjs': '' })
  const { code, stdout, stderr } = await command.start(args.split(' ').filter(Boolean), { cwd }).ended
  expect(stderr).toMatch(/^reconverge: .*\n$/)
  expect(stderr).toContain(message)
  expect(stderr).not.toContain(half)
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' })
})

test('an empty key variable does not open the session to everyone', async () => {
  const options = { cwd: temporaryFolder(), env: { RECONVERGE_KEY: '' } }
  const { code, stderr } = await command.start(PEER.split(' '), options).ended
  expect({ code, stderr }).toEqual({
    code: 2,
    stderr: expect.stringContaining('RECONVERGE_KEY is set but empty'),
  })
})

test('signal applies its flags, and stops cleanly', async () => {
  const cwd = folderWith({ 'check.mjs': 'export default (token) => token === "good"' })
  const port = await freePort()
  const flags = `--port ${port} --origin https://app.test --check-token check.mjs --turn turn:127.0.0.1 --max-topics 1`
  const server = await command.startSignal(flags.split(' '), {
    cwd,
    env: { RECONVERGE_TURN_SECRET: 'hunter2' },
  })
  expect(server.url).toBe(`ws://127.0.0.1:${port}`)
  const good = `${server.url}?token=good`
  expect((await (await openSocket(server.url)).closed).code).toBe(4401)
  expect((await (await openSocket(good, { origin: 'https://other.test' })).closed).code).toBe(4403)
  const [greedy, client] = [await openSocket(good), await openSocket(good)]
  await greedy.settle(subscribe('a'))
  greedy.send(subscribe('b'))
  expect((await greedy.closed).code).toBe(1008)
  expect(greedy.received[0].iceServers[0].urls).toEqual(['turn:127.0.0.1'])

  const second = await command.start(['signal', '--port', `${port}`]).ended
  expect(second).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^reconverge: .*already in use.*\n$/),
  })
  expect((await server.stop('SIGINT')).code).toBe(0)
  expect((await client.closed).code).toBe(1001)
  expect(server.output()).not.toContain('hunter2')
})

test('a peer starts without signaling, and a second one on its folder is told so', async () => {
  const cwd = temporaryFolder()
  const first = command.start(PEER.split(' '), { cwd })
  await first.waitFor(/"a": signaling is unreachable/)
  const second = await command.start(PEER.split(' '), { cwd }).ended
  expect(second).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^reconverge: The folder .* is in use.*\n$/),
  })
  expect(await first.stop()).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Everything is saved'),
  })
})

test('each session gets its own key file, as Windows saved it', async () => {
  const key = generateKey()
  const cwd = folderWith({
    a: Buffer.from(`\ufeff${key}\r\n\r\n`, 'utf16le'),
    b: `"${readOnlyKey(key)}" \r\n`,
  })
  const peer = command.start(`${PEER} --key-file a --session b --key-file b`.split(' '), { cwd })
  await peer.waitFor(/"a": open/)
  await peer.waitFor(/"b": the key is read-only/)
  expect(peer.output()).not.toMatch(/"a": the key is read-only|no key or password/)
  expect(peer.output()).not.toContain(key)
})

test('a refused token is logged, and the token file is read again for the next try', async () => {
  const { url } = await startTestSignaling({ checkToken: (token) => token === 'fresh' })
  const cwd = folderWith({ token: 'stale\n' })
  const peer = command.start(
    `peer --signaling ${url} --session a --data data --token-file token`.split(' '),
    { cwd },
  )
  await peer.waitFor(/AccessDenied/)
  writeFileSync(join(cwd, 'token'), 'fresh\n')
  await peer.waitFor(/signaling is connected/)
})

test("a peer's name can't forge a log line or steer a terminal", () => {
  expect(oneLine('a\nb\u001b[2J\u009b\u2028\u202e é😀')).toBe('a\\u000ab\\u001b[2J\\u009b\\u2028\\u202e é😀')
})
