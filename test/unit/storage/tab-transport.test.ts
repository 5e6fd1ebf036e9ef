import { afterEach, expect, test, vi } from 'vitest'
import { deferred } from '../../../src/base/deferred.ts'
import { TabTransport } from '../../../src/transport/tabs/tab-transport.ts'
import { manualRuntime } from './support.ts'

const PATIENT = { timeout: 20_000, interval: 5 }
const opened: { close(): unknown }[] = []
let channelName = crypto.randomUUID()

afterEach(async () => {
  for (const each of opened.splice(0)) await each.close()
  channelName = crypto.randomUUID()
})

/** A tab on a real BroadcastChannel. While it is frozen its messages queue up, as in a browser. */
function openTab(localId: string, onErase = async (_space: string) => {}) {
  let channel: BroadcastChannel
  vi.stubGlobal(
    'BroadcastChannel',
    class extends BroadcastChannel {
      constructor(name: string) {
        super(name)
        channel = this
      }
    },
  )
  const runtime = manualRuntime()
  const transport = new TabTransport({ channelName, localId, runtime, onErase })
  vi.unstubAllGlobals()
  opened.push(transport)
  const events = []
  transport.subscribe((event) => events.push(event))
  const deliver = channel.onmessage
  const heard = []
  let queued: MessageEvent[] | undefined
  channel.onmessage = (event) => {
    if (queued) return void queued.push(event)
    heard.push(event.data?.type)
    deliver.call(channel, event)
  }
  return {
    transport,
    runtime,
    events,
    linkEvents: () => events.filter(({ type }) => type !== 'message').map(({ type }) => type),
    frames: () => events.filter(({ type }) => type === 'message').map(({ data }) => [...data]),
    linkedTo: (...ids: string[]) =>
      expect.poll(() => transport.connectedPeers().sort(), PATIENT).toEqual(ids),
    heard: (type: string, times: number) =>
      expect.poll(() => heard.filter((each) => each === type).length, PATIENT).toBeGreaterThanOrEqual(times),
    freeze() {
      queued = []
    },
    thaw({ loseMessages = false } = {}) {
      const events = loseMessages ? [] : queued
      queued = undefined
      for (const event of events) deliver.call(channel, event)
    },
  }
}

async function openPair(onErase?: (space: string) => Promise<void>) {
  const [a, b] = [openTab('a'), openTab('b', onErase)]
  await Promise.all([a.linkedTo('b'), b.linkedTo('a')])
  return [a, b]
}

test('tabs find each other once, and a frame reaches only the tab it is for', async () => {
  const [a, b, c] = ['a', 'b', 'c'].map((id) => openTab(id))
  await Promise.all([a.linkedTo('b', 'c'), b.linkedTo('a', 'c'), c.linkedTo('a', 'b')])
  await a.transport.send('b', Uint8Array.of(9, 1, 9).subarray(1, 2))
  await a.transport.broadcast(Uint8Array.of(2))
  await expect.poll(() => [b.frames(), c.frames()], PATIENT).toEqual([[[1], [2]], [[2]]])
  expect(a.linkEvents()).toEqual(['peerConnected', 'peerConnected'])
  await expect(a.transport.send('z', Uint8Array.of(1))).rejects.toMatchObject({ code: 'PeerNotFound' })
  await expect(a.transport.send('b', new Uint8Array(16_385))).rejects.toMatchObject({ code: 'LimitExceeded' })
})

test('a closed tab is noticed at once and leaves nothing running', async () => {
  const [a, b] = await openPair()
  await b.transport.close()
  await a.linkedTo()
  expect(b.runtime.leftRunning()).toBe(0)
})

test.each([false, true])(
  'a frozen tab is dropped, and links again on thawing (messages lost: %s)',
  async (loseMessages) => {
    const [a, b] = await openPair()
    b.freeze()
    await a.runtime.advance(8000)
    expect(a.transport.connectedPeers()).toEqual([])
    b.thaw({ loseMessages })
    await b.runtime.advance(2000)
    const relinked = ['peerConnected', 'peerDisconnected', 'peerConnected']
    await expect.poll(() => [a.linkEvents(), b.linkEvents()], PATIENT).toEqual([relinked, relinked])
    await b.transport.send('a', Uint8Array.of(7))
    await expect.poll(a.frames, PATIENT).toEqual([[7]])
  },
)

test('a tab whose timers never run stays linked', async () => {
  const [a] = await openPair()
  for (let pings = 1; pings <= 10; pings++) {
    await a.runtime.advance(2000)
    await a.heard('pong', pings)
  }
  expect(a.linkEvents()).toEqual(['peerConnected'])
})

test('a sender waits for a slow tab, and every frame arrives in order', async () => {
  const [a, b] = await openPair()
  b.freeze()
  let sent = 0
  const sending = (async () => {
    for (; sent < 200; sent++) await a.transport.send('b', Uint8Array.of(sent))
  })()
  await a.runtime.advance(1)
  expect(sent).toBe(63)
  b.thaw()
  await sending
  await expect.poll(b.frames, PATIENT).toEqual(Array.from({ length: 200 }, (_, index) => [index]))
})

test('disconnect keeps two tabs apart until connect', async () => {
  const [a, b] = await openPair()
  await a.transport.disconnect('b')
  await b.linkedTo()
  b.runtime.fire('wake')
  await b.heard('bye', 2)
  expect(a.transport.connectedPeers()).toEqual([])
  await a.transport.connect('b')
  await b.linkedTo('a')
  const refused = expect(a.transport.connect('z')).rejects.toMatchObject({ code: 'ConnectionFailed' })
  await a.runtime.advance(5000)
  await refused
})

test('other traffic on the channel is ignored', async () => {
  const [a] = await openPair()
  const stranger = new BroadcastChannel(channelName)
  opened.push(stranger)
  for (const message of [
    null,
    'text',
    { protocol: 2, from: 'x', type: 'hello' },
    { protocol: 1, from: 'b', type: 'frame', data: 'text' },
    { protocol: 1, from: 'x', type: 'future' },
  ]) {
    stranger.postMessage(message)
  }
  await a.heard('future', 1)
  expect(a.events).toEqual([{ type: 'peerConnected', peerId: 'b' }])
})

test('an erase waits for every tab, also one that opens meanwhile', async () => {
  const [first, second] = [deferred(), deferred()]
  const onErase = vi.fn(() => first.promise)
  const [a] = await openPair(onErase)
  const done = vi.fn()
  const erased = a.transport.requestErase('space').then(done)
  openTab('c', () => second.promise)
  await a.heard('erasing', 2)
  first.resolve()
  await a.heard('erased', 1)
  await a.runtime.advance(1000)
  expect(done).not.toHaveBeenCalled()
  second.resolve()
  await erased
  expect(onErase.mock.calls).toEqual([['space']])
})

test('an erase does not wait for a crashed tab', async () => {
  const [a, b] = await openPair()
  b.freeze()
  const erased = a.transport.requestErase('space')
  await a.runtime.advance(8000)
  await expect(erased).resolves.toBeUndefined()
})

test('an erase fails clearly if a live tab fails or never finishes', async () => {
  const onErase = vi.fn().mockRejectedValueOnce(new Error('stuck')).mockReturnValue(deferred().promise)
  const [a] = await openPair(onErase)
  await expect(a.transport.requestErase('space')).rejects.toThrow(/may still write.*stuck/)
  const timedOut = expect(a.transport.requestErase('space')).rejects.toThrow(/another tab did not close it/)
  for (let pings = 1; pings <= 8; pings++) {
    await a.runtime.advance(2000)
    await a.heard('pong', pings)
  }
  await timedOut
})
