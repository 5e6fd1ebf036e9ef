import { expect, test } from 'vitest'
import { useBrowser } from '../browser/support/index.ts'
import { useCommand } from '../support/command.ts'
import { freePort } from '../support/processes.ts'
import { health } from '../support/signaling-socket.ts'
import { expectToConverge, joinInPage } from './support/peers.ts'
import { startRedis } from './support/servers.ts'

const browser = useBrowser()
const command = useCommand()

async function cluster(context) {
  const redis = await startRedis(context)
  const start = (port: number) => command.startSignal(['--port', `${port}`, '--redis', redis.url])
  const port = await freePort()
  return { redis, first: await start(port), second: await start(0), restartFirst: () => start(port) }
}

async function join({ url }) {
  const member = await joinInPage(await browser.openPeer(), { signaling: url })
  await expect.poll(member.status).toMatchObject({ signaling: 'connected' })
  return member
}

test('peers on different signaling processes meet', async (context) => {
  const { first, second } = await cluster(context)
  await expectToConverge([await join(first), await join(second)])
})

test("they meet after one's process was killed and started again", async (context) => {
  const { first, second, restartFirst } = await cluster(context)
  const a = await join(first)
  await first.stop('SIGKILL')
  const b = await join(second)
  await restartFirst()
  await expectToConverge([a, b])
})

test('peers that arrived while Redis was down meet once it is back', async (context) => {
  const { redis, first, second } = await cluster(context)
  await redis.stop('SIGKILL')
  for (const { url } of [first, second]) await expect.poll(() => health(url)).toMatchObject({ status: 503 })
  const [a, b] = [await join(first), await join(second)]
  expect(await a.peers()).toEqual([])
  await startRedis(context, redis.port)
  await expectToConverge([a, b])
})
