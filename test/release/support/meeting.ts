import { setImmediate } from 'node:timers/promises'
import * as today from 'reconverge'
import { expect, onTestFinished, type TestContext, vi } from 'vitest'
import { needRelease } from './release.ts'

export type Version = 'released' | 'today'
export type Peer = { client: today.Client; session: today.Session; events: today.SessionEvent[] }

/** Each test runs both ways round. */
export const DIRECTIONS: [Version, Version][] = [
  ['released', 'today'],
  ['today', 'released'],
]

const STEP_MS = 20
const PATIENCE_MS = 30_000

/**
 * Clients of both versions in one process, linked in memory, on virtual time. The test fails if any of them
 * reports an error, or loses a peer other than by `part` or `leave`.
 */
export async function startMeeting(context: TestContext) {
  const kits: Record<Version, typeof today> = { today, released: await needRelease(context) }
  const clients: today.Client[] = []
  const trouble: string[] = []
  const allowed: RegExp[] = []
  let isParting = false
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] })
  onTestFinished(async () => {
    const found = trouble.filter((text) => !allowed.some((pattern) => pattern.test(text)))
    await until(Promise.all(clients.map((client) => client.close()))).finally(() => vi.useRealTimers())
    expect(found).toEqual([])
  })

  async function join(version: Version, options: today.SessionOptions = {}, config: today.ClientConfig = {}) {
    const userName = `${version} ${clients.length}`
    const transport = new today.MemoryTransport()
    const client = kits[version].Client.withMemoryTransport({ userName, transport, ...config })
    clients.push(client)
    const peer: Peer = { client, session: client.createSession('team', options), events: [] }
    peer.session.subscribe((event) => {
      peer.events.push(event)
      if (event.type === 'error') trouble.push(`${userName}: ${event.error.code} ${event.error.message}`)
      if (event.type === 'peerLeft' && !isParting) trouble.push(`${userName} lost a peer`)
    })
    // Loading code and stretching a password take real time, which must not count against a peer.
    await until(peer.session.merkleRoot())
    return peer
  }

  /** Links each to the next, and waits until all know of each other. */
  async function link(...chain: Peer[]) {
    for (const [index, { client }] of chain.slice(1).entries())
      (client.transport as today.MemoryTransport).connectTo(chain[index].client.transport)
    await eventually(() => {
      for (const { session } of chain) expect(session.peers()).toHaveLength(chain.length - 1)
    })
  }

  async function parting(action: () => Promise<void>) {
    isParting = true
    await until(action())
    await pass(PATIENCE_MS)
    isParting = false
  }

  return {
    kits,
    join,
    link,
    /** One peer of each of these versions, linked in a chain. */
    async meet(versions: Version[], options?: today.SessionOptions, config?: today.ClientConfig) {
      const peers: Peer[] = []
      for (const version of versions) peers.push(await join(version, options, config))
      await link(...peers)
      return peers
    },
    /** For a test that causes an error on purpose. */
    allowError: (pattern: RegExp) => void allowed.push(pattern),
    part: (a: Peer, b: Peer) => parting(() => a.client.transport.disconnect(b.client.peerId)),
    leave: ({ client }: Peer) => parting(() => client.close()),
  }
}

/** Lets virtual time pass, in steps between which the kit's real tasks get a turn. */
export async function pass(milliseconds: number) {
  for (let passed = 0; passed < milliseconds; passed += STEP_MS) {
    await setImmediate()
    await vi.advanceTimersByTimeAsync(STEP_MS)
  }
}

export async function until<Value>(promise: Promise<Value>) {
  let isSettled = false
  void Promise.allSettled([promise]).then(() => (isSettled = true))
  while (!isSettled) await pass(STEP_MS)
  return promise
}

/** Lets time pass until `assertion` holds, and throws its failure if it never does. */
export async function eventually(assertion: () => unknown, withinMs = PATIENCE_MS) {
  for (const end = Date.now() + withinMs; Date.now() < end; await pass(STEP_MS)) {
    const [{ status }] = await Promise.allSettled([(async () => assertion())()])
    if (status === 'fulfilled') return
  }
  await assertion()
}

export async function expectSameRoots(peers: Peer[]) {
  const roots = await until(Promise.all(peers.map(({ session }) => session.merkleRoot())))
  expect(roots).toEqual(peers.map(() => roots[0]))
}
