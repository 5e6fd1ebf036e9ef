import { expect, onTestFinished } from 'vitest'
import { NostrProvider } from '../../../src/signaling/nostr/nostr-provider.ts'
import { StrictRelay } from '../../support/nostr-relays.ts'
import { MeshHarness } from '../transport/mesh-harness.ts'

/** Meshes that signal through strict relays, on virtual time. A relay's name is its index. */
export function nostrNetwork(relayCount = 1, seed = 1) {
  const net = new MeshHarness(seed)
  const { clock } = net.world
  const now = net.world.addHost().now.bind(net.world.hosts[0])
  const relays = Array.from({ length: relayCount }, () =>
    Object.assign(new StrictRelay(now), { isDown: false, isSilent: false, latencyMs: 40, dials: 0 }),
  )
  const sockets = new Set<{ index: number; drop(): void }>()
  onTestFinished(() => expect(relays.flatMap(({ faults }) => faults)).toEqual([]))

  function openSocket(url: string, listener) {
    const index = Number(new URL(url).pathname.slice(1))
    const relay = relays[index]
    const later = (action: () => void) => void clock.after(relay.latencyMs, () => relay.isSilent || action())
    const { receive, close } = relay.connect((text) => later(() => listener.onMessage(text)))
    const socket = {
      index,
      send: (text) => later(() => receive(text)),
      close: () => sockets.delete(socket) && close(),
      drop: () => socket.close() ?? listener.onClose(1006),
    }
    sockets.add(socket)
    relay.dials++
    later(relay.isDown ? socket.drop : listener.onOpen)
    return socket
  }

  function provider({ clockOffMs = 0, uses = relays.map((_, index) => index) } = {}) {
    const runtime = net.world.addHost()
    runtime.now = () => now() + clockOffMs
    return new NostrProvider(
      uses.map((index) => `ws://relay.invalid/${index}`),
      { runtime, openSocket },
    )
  }

  return {
    net,
    relays,
    sockets,
    now,
    provider,
    join: (id: string, options = {}) =>
      net.add(id, { signaling: false, providers: [provider(options)] }).join('room', 1, { hasKey: true }),
    dropSockets() {
      for (const socket of [...sockets]) socket.drop()
    },
  }
}
