import { randomId } from '../../base/random-id.ts'
import type { SignalingProvider } from '../../signaling/provider.ts'
import { WebSocketProvider } from '../../signaling/websocket-provider.ts'
import { Mesh } from '../../transport/mesh/mesh.ts'
import { Host, type Place } from './host.ts'
import { MailboxHost } from './mailbox-host.ts'
import { type Duration, SeededRandom } from './seeded-random.ts'
import { SimulatedServer } from './simulated-server.ts'
import { type Medium, SimulatedWire } from './simulated-wire.ts'
import { VirtualClock } from './virtual-clock.ts'

/** Never contacted: the name is reserved, and the socket is simulated. */
const SERVER_URL = 'ws://signaling.invalid'

export interface MeshSettings {
  readonly peerId?: string | undefined
  readonly maxLinks: number
  /** Whether it uses the simulated server. */
  readonly signaling: boolean
  readonly providers?: readonly SignalingProvider[]
}

/** Time, the links between hosts and a signaling server: all that lies below a client. */
export class World implements Medium {
  readonly clock = new VirtualClock()
  readonly wires = new Map<string, SimulatedWire>()
  readonly hosts: Host[] = []
  readonly server = new SimulatedServer(this.clock, () => this.latency())
  readonly #mailboxes = new Map<string, MailboxHost>()
  readonly #seed: string
  readonly #random: SeededRandom
  readonly #latencyMs: Duration
  #wiresMade = 0

  constructor(seed: number | string, latencyMs: Duration) {
    this.#seed = String(seed)
    this.#random = this.randomStream('network')
    this.#latencyMs = latencyMs
  }

  /** Separate streams keep a change in one part from reshuffling all others. */
  randomStream(name: string): SeededRandom {
    return new SeededRandom(`${this.#seed}/${name}`)
  }

  addHost(place: Place = { group: 0, blocked: new Set(), bytesPerSecond: Infinity }): Host {
    const host = new Host(this.clock, this.randomStream(`host ${this.hosts.length}`), place)
    this.hosts.push(host)
    return host
  }

  createMesh(host: Host, { peerId, maxLinks, signaling, providers = [] }: MeshSettings): Mesh {
    return new Mesh({
      localId: peerId ?? randomId(host),
      runtime: host,
      maxLinks,
      providers: signaling ? [this.createProvider(host), ...providers] : providers,
      createWire: ({ initiator }, listener) => {
        host.connectionsMade++
        return new SimulatedWire(String(this.#wiresMade++), this, host, initiator, listener)
      },
    })
  }

  createProvider(host: Host): WebSocketProvider {
    return new WebSocketProvider(SERVER_URL, {
      runtime: host,
      openSocket: (_url, listener) => this.server.openSocket(host, listener),
    })
  }

  /** Every address has a mailbox server of its own. */
  mailboxAt(url: string): MailboxHost {
    const { host, pathname } = new URL(url)
    const name = host + pathname
    const mailbox =
      this.#mailboxes.get(name) ??
      new MailboxHost(this.clock, this.randomStream(`mailbox ${name}`), this.#latencyMs)
    this.#mailboxes.set(name, mailbox)
    return mailbox
  }

  latency(): number {
    return this.#random.duration(this.#latencyMs)
  }

  passes(from: Host, to: Host): boolean {
    return from.state === 'running' && to.state === 'running' && from.place.group === to.place.group
  }

  /** The ends, at either host, of the open links between the two. */
  wiresBetween(a: Host, b: Host): SimulatedWire[] {
    const ends = [...this.wires.values()].filter(({ open, host, other }) => {
      return open && ((host === a && other?.host === b) || (host === b && other?.host === a))
    })
    return [...new Set(ends.flatMap((end) => (end.other ? [end, end.other] : [end])))]
  }

  /** To be called when something that held frames back has ended. */
  resume(): void {
    for (const wire of this.wires.values()) {
      wire.resume()
      wire.other?.resume()
    }
  }
}
