import { expect, test, vi } from 'vitest'
import { eventually, pass, startMeeting } from './support/meeting.ts'

const { WAVE, overlays, waves } = vi.hoisted(() => ({
  WAVE: { code: 200, reach: 'channel', capability: 'wave' },
  overlays: new Map(),
  waves: [],
}))

// A feature of a later version, wired in beside one of today's.
vi.mock('../../src/messaging/app-messages.ts', async (original) => {
  const { AppMessages } = await original()
  return {
    AppMessages: class extends AppMessages {
      constructor(overlay, onMessage) {
        super(overlay, onMessage)
        overlays.set(overlay.endpoint.localId, overlay)
        overlay.register(WAVE, ({ author, payload }) => waves.push([author, payload.length]))
      }
    },
  }
})

test("a feature's messages reach peers that list its capability, and are never sent to the release", async (context) => {
  const { meet } = await startMeeting(context)
  const [released, sender, other] = await meet(['released', 'today', 'today'])
  const overlay = overlays.get(sender.client.peerId)
  const capabilitiesOf = ({ client }) => [...overlay.neighbours.channelTo(client.peerId).peer.capabilities]
  expect(capabilitiesOf(released)).toEqual([])
  expect(capabilitiesOf(other)).toEqual(expect.arrayContaining(['unsupported', 'wave']))

  const sent = () => sender.session.sync.getPeerState(released.client.peerId).bytesSent
  const before = sent()
  const payload = crypto.getRandomValues(new Uint8Array(10_000))
  for (const { client } of [released, other]) overlay.sendDirectly(WAVE, client.peerId, payload)
  await eventually(() => expect(waves).toEqual([[sender.client.peerId, payload.length]]))
  await pass(100)
  expect(sent() - before).toBeLessThan(payload.length)
})
