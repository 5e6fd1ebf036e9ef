import { signalingContract } from 'reconverge/testing'
import { describe, expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { systemRuntime } from '../../../src/base/runtime.ts'
import { webSockets } from '../../../src/signaling/open-socket.ts'
import { WebSocketProvider } from '../../../src/signaling/websocket-provider.ts'
import { World } from '../../../src/testing/simulation/world.ts'
import { startTestSignaling } from '../../support/signaling-socket.ts'
import { SignalingBus } from './bus.ts'

describe('the WebSocket provider on the real server', () => {
  let url: string
  const environment = { runtime: systemRuntime, openSocket: webSockets(WebSocket) }
  for (const { name, run } of signalingContract(() => new WebSocketProvider(url, environment))) {
    test(name, async () => {
      url = (await startTestSignaling()).url
      await run()
    })
  }
})

describe('the WebSocket provider on the simulated server', () => {
  let world: World
  for (const { name, run } of signalingContract(() => world.createProvider(world.addHost()))) {
    test(name, async () => {
      world = new World(1, 0)
      let done = false
      const keepTime = async () => {
        while (!done) await world.clock.run(1)
      }
      const outcome = run().finally(() => {
        done = true
      })
      await Promise.all([outcome, keepTime()])
    })
  }
})

test.each([
  ['nothing', (topic) => topic, []],
  [
    'cutting long signals',
    (topic) => ({ ...topic, onSignal: (text) => topic.onSignal(text.slice(0, 999)) }),
    ['20,000'],
  ],
  ['mixing topics', (topic) => ({ ...topic, name: 'one' }), ['kept apart']],
  ['calling everyone alone', (topic) => topic.onAlone() ?? topic, ['alone']],
])('the contract catches a provider that is wrong in %s', async (_fault, distort, expected) => {
  const failed = []
  let bus: SignalingBus
  const create = () => ({ join: (topic) => bus.join(distort(topic)) })
  for (const { name, run } of signalingContract(create, { timeoutMs: 100 })) {
    bus = new SignalingBus()
    await run().catch(() => failed.push(name))
  }
  expect(failed).toEqual(expected.map((words) => expect.stringContaining(words)))
})
