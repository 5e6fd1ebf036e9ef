import { readFileSync } from 'node:fs'
import { generateKey } from 'reconverge'
import { createNodeClient } from 'reconverge/node'
import { nostr } from 'reconverge/nostr'
import { signalingContract } from 'reconverge/testing'
import { describe, expect, onTestFinished, test } from 'vitest'
import { StrictRelay, startRealRelay, startStrictRelay } from '../../support/nostr-relays.ts'
import { nostrNetwork } from './nostr-network.ts'

const MINUTE = 60_000

describe.each([
  ['a strict mock', startStrictRelay],
  ['@nostr-relay/core', startRealRelay],
])('the signaling contract on %s', (_name, start) => {
  let url: string
  for (const { name, run } of signalingContract(() => nostr([url]))) {
    test(name, async () => {
      const started = await start()
      url = started.url
      await run()
      expect(started.relay?.faults ?? []).toEqual([])
    })
  }
})

test.each([[undefined], [[]], ['https://relay.invalid'], [['wss://relay.invalid', 7]], ['relay.invalid']])(
  'the relays %j are refused',
  (relays) => {
    expect(() => nostr(relays)).toThrow(expect.objectContaining({ code: 'InvalidArgument' }))
  },
)

test('a session with no key contacts no relay, and one with a key learns that it is alone', async () => {
  const { url, relay } = await startStrictRelay()
  const client = createNodeClient({ signaling: nostr(url) })
  onTestFinished(() => client.close())
  const errors = []
  const open = client.createSession('open')
  open.subscribe(({ error }) => error && errors.push(error))
  expect(await open.whenCaughtUp()).toBe('alone')
  await expect.poll(() => errors).toMatchObject([{ message: expect.stringContaining('generateKey') }])
  expect(relay.clients.size).toBe(0)

  const keyed = client.createSession('keyed', { key: generateKey() })
  expect([await keyed.whenCaughtUp(), keyed.status.signaling]).toEqual(['alone', 'connected'])
  await client.close()
  await expect.poll(() => relay.clients.size).toBe(0)
})

describe('peers meet', () => {
  test('through the one relay that they share, though it is the slowest', async () => {
    const { net, relays, join } = nostrNetwork(3)
    relays[1].latencyMs = 400
    const a = join('a', { uses: [0, 1] })
    await net.advance(5000)
    join('b', { uses: [1, 2] })
    await net.advance(5000)
    expect([a.links, a.errors]).toEqual([['b'], []])
  })

  test('when eight arrive at once', async () => {
    const { net, join } = nostrNetwork()
    for (const id of 'abcdefgh') join(id)
    await net.advance(5000)
    expect(net.nodes.map(({ links }) => links.length)).toEqual(Array(8).fill(7))
  })

  test.each([-120, 120, -360, 360])('with a clock that is %i s off', async (seconds) => {
    const { net, join } = nostrNetwork()
    const a = join('a')
    await net.advance(5000)
    const b = join('b', { clockOffMs: seconds * 1000 })
    await net.advance(2000)
    expect([a.links, b.errors, b.states]).toEqual([['b'], [], ['connecting', 'connected']])
  })

  test('after the relay has dropped its sockets, and after it went silent', async () => {
    const { net, relays, join, dropSockets } = nostrNetwork()
    const a = join('a')
    await net.advance(1000)
    dropSockets()
    await net.advance(3000)
    join('b')
    await net.advance(2000)
    expect(a.links).toEqual(['b'])

    relays[0].isSilent = true
    await net.advance(2 * MINUTE)
    expect(a.states.at(-1)).toBe('unreachable')
    relays[0].isSilent = false
    await net.advance(MINUTE + 10_000)
    join('c')
    await net.advance(2000)
    expect([a.links, a.errors]).toEqual([['b', 'c'], []])
  })

  test('again within seconds when their only link broke, just after an announcement', async () => {
    const { net, join } = nostrNetwork()
    const [a, b] = [join('a'), join('b')]
    await net.advance(6000)
    net.cut(a, b)
    await net.advance(3000)
    expect(a.links).toEqual(['b'])
  })

  test('in each of forty sessions of one client, which share a socket and a subscription', async () => {
    const { net, relays, provider } = nostrNetwork()
    const [shared, heard] = [provider(), new Set()]
    const listen = (provider, name: string) =>
      provider.join({
        name,
        localId: 'a',
        onState() {},
        onSignal: (signal) => heard.add(`${name} ${signal}`),
      })
    for (let index = 0; index < 40; index++) {
      listen(shared, `${index}`)
      await net.advance(30)
    }
    const sender = listen(provider(), '39')
    await net.advance(1000)
    sender.publish('hello')
    await net.advance(1000)
    expect([...heard]).toEqual(['39 hello'])
    expect([...relays[0].clients].map(({ subscriptions }) => subscriptions.size)).toEqual([1, 1])
  })
})

test('a replayed announcement of a peer that has left is not answered', async () => {
  const { net, relays, join } = nostrNetwork()
  const gone = join('gone')
  await net.advance(1000)
  gone.leave()
  const late = join('late')
  await net.advance(30_000)
  expect([late.host.connectionsMade, relays[0].events.length]).toEqual([0, 2])
})

describe('a polite guest', () => {
  test.each([1, 2, 7])('in an idle group of %i sends each relay one event a minute at most', async (size) => {
    const { net, relays, join, now } = nostrNetwork(2, size)
    for (let index = size; index > 0; index--) {
      join(`p${index}`)
      await net.advance(3000)
    }
    const expectOneAMinute = async () => {
      await net.advance(20_000)
      const start = now()
      await net.advance(20 * MINUTE)
      for (const { events } of relays) {
        const times = events.map(({ at }) => at).filter((at) => at > start)
        const gaps = times.slice(1).map((at, index) => at - times[index])
        expect(Math.min(...gaps)).toBeGreaterThanOrEqual(MINUTE)
        // Groups that were separated must still find each other.
        expect(times.length).toBeGreaterThanOrEqual(14)
      }
    }
    await expectOneAMinute()
    if (size === 1) return
    // The member that does the announcing goes, and another takes over.
    net.find('p1').leave()
    await expectOneAMinute()
  })

  test('sends no event when the page becomes visible again', async () => {
    const { net, relays, join } = nostrNetwork()
    const a = join('a')
    for (let count = 0; count < 10; count++) {
      await net.advance(5000)
      a.host.wake()
    }
    expect(relays[0].events).toHaveLength(1)
  })

  test('sends only the last of a burst of signals to one peer', async () => {
    const { net, relays, provider } = nostrNetwork()
    const guest = provider().join({ name: 'room', localId: 'a', onState() {}, onError: expect.unreachable })
    await net.advance(1000)
    for (const signal of ['b1', 'c1', 'b2', 'b3']) guest.publish(signal, signal[0])
    await net.advance(1000)
    expect(relays[0].events.map(({ event }) => event.content)).toEqual(['b3', 'c1'])
  })

  test.each([
    ['refusesEvents', 'blocked: pay first', 'AccessDenied', 7],
    ['refusesEvents', 'rate-limited: slow down', 'LimitExceeded', 10],
    ['refusesEvents', 'just\nno', 'NetworkError', 7],
    ['refusesSubscriptions', 'auth-required: members only', 'AccessDenied', 7],
  ])(
    'backs off from a relay that %s with %j, says why once, and comes back',
    async (how, reason, code, most) => {
      const { net, relays, join } = nostrNetwork()
      relays[0][how] = reason
      const a = join('a')
      for (let minute = 0; minute < 60; minute++) {
        await net.advance(MINUTE)
        a.host.wake()
      }
      expect(relays[0].dials).toBeLessThanOrEqual(most)
      expect(a.errors).toMatchObject([{ code, message: expect.stringContaining(JSON.stringify(reason)) }])
      expect(a.states.slice(a.states.indexOf('unreachable'))).toEqual(['unreachable'])
      relays[0][how] = undefined
      await net.advance(30 * MINUTE)
      join('b')
      await net.advance(2000)
      expect([a.links, a.states.at(-1)]).toEqual([['b'], 'connected'])
    },
  )

  test('names the clock when it is too far off to correct', async () => {
    const { net, relays, join } = nostrNetwork()
    const a = join('a', { clockOffMs: -60 * MINUTE })
    await net.advance(MINUTE - 1000)
    expect(a.errors).toMatchObject([{ message: expect.stringContaining("this device's clock") }])
    expect([a.states.at(-1), relays[0].events.length]).toEqual(['unreachable', 7])
  })

  test('dials a dead relay about once a minute, and leaves no socket or timer', async () => {
    const { net, relays, sockets, join } = nostrNetwork(3)
    relays[0].isDown = true
    relays[1].refusesEvents = 'blocked: no'
    const a = join('a')
    await net.advance(10 * MINUTE)
    expect(relays[0].dials).toBeLessThan(20)
    a.leave()
    await net.advance(1000)
    const activity = () => relays.map(({ dials, received }) => [dials, received.length])
    const before = activity()
    await net.advance(60 * MINUTE)
    expect([sockets.size, activity()]).toEqual([0, before])
  })
})

test('a relay sees no topic or peer id, and a new key for each visit', async () => {
  const { net, relays, join } = nostrNetwork()
  const [first] = [join('first peer'), join('second peer')]
  await net.advance(5000)
  first.leave()
  first.join('room', 1, { hasKey: true })
  await net.advance(5000)
  expect(first.links).toEqual(['second peer'])
  expect(JSON.stringify(relays[0].received)).not.toMatch(/"room| peer/)
  expect(new Set(relays[0].events.map(({ event }) => event.pubkey)).size).toBe(3)
})

test('events of the first format are still heard', async () => {
  const fixture = new URL('../../fixtures/nostr-1/events.json', import.meta.url)
  const { topic, peerId, events } = JSON.parse(readFileSync(fixture, 'utf8'))
  const { net, relays, provider } = nostrNetwork()
  const heard = []
  provider().join({ name: topic, localId: peerId, onState() {}, onSignal: (signal) => heard.push(signal) })
  await net.advance(1000)
  const then = new StrictRelay(() => events[0].created_at * 1000)
  for (const client of relays[0].clients) then.clients.add(client)
  for (const event of events) then.connect(() => {}).receive(JSON.stringify(['EVENT', event]))
  await net.advance(1000)
  expect(heard).toEqual(['to-everyone', 'to-one-peer'])
})
