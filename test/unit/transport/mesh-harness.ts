import type { SdkError } from '../../../src/base/errors.ts'
import { type MeshSettings, World } from '../../../src/testing/simulation/world.ts'
import type { Room, RoomHandle, SignalingState, TransportEvent } from '../../../src/transport/transport.ts'

const RELAY_MS = 30

type Graph = Map<string, string[]>

/** Meshes with no client above them. Their rooms learn who is linked to whom by looking at the links. */
export class MeshHarness {
  readonly world: World
  readonly nodes: MeshNode[] = []
  /** By topic and peer, until the next change. */
  readonly graphs = new Map<string, Map<string, Graph>>()
  readonly #byId = new Map<string, MeshNode>()

  constructor(seed = 1, latencyMs: number | [number, number] = [10, 50]) {
    this.world = new World(seed, latencyMs)
  }

  add(peerId: string, settings: Partial<MeshSettings> = {}) {
    const node = new MeshNode(this, peerId, settings)
    this.nodes.push(node)
    this.#byId.set(peerId, node)
    return node
  }

  advance(milliseconds: number) {
    return this.world.clock.run(milliseconds)
  }

  async until<Value>(promise: Promise<Value>) {
    let done = false
    const finish = () => {
      done = true
    }
    promise.then(finish, finish)
    await this.world.clock.run(120_000, () => done)
    if (!done) throw new Error('The promise never settled')
    return promise
  }

  cut(a: MeshNode, b: MeshNode) {
    for (const wire of this.world.wiresBetween(a.host, b.host)) wire.cut()
  }

  find(peerId: string) {
    return this.#byId.get(peerId)
  }

  changed() {
    this.graphs.clear()
    for (const node of this.nodes) for (const { handle } of node.rooms.values()) handle?.membersChanged()
  }
}

export class MeshNode {
  readonly id: string
  readonly host
  readonly mesh
  readonly events: TransportEvent[] = []
  readonly errors: SdkError[] = []
  readonly states: SignalingState[] = []
  readonly rooms = new Map<string, { secret: number; handle?: RoomHandle }>()
  readonly linked = new Set<string>()
  /** A room here sees at once that the other end has closed a link, and reuses its slot before the farewell arrives. */
  readonly closedByOther = new Set<string>()
  strangers = 0
  mostLinks = 0
  readonly #harness: MeshHarness

  constructor(harness: MeshHarness, peerId: string, settings: Partial<MeshSettings>) {
    this.#harness = harness
    this.id = peerId
    this.host = harness.world.addHost()
    this.mesh = harness.world.createMesh(this.host, { peerId, maxLinks: 12, signaling: true, ...settings })
    this.mesh.subscribe((event) => {
      this.events.push(event)
      if (event.type === 'peerConnected') this.closedByOther.delete(event.peerId)
      if (event.type === 'peerDisconnected') harness.find(event.peerId)?.closedByOther.add(peerId)
      const held = this.links.filter((id) => !this.closedByOther.has(id))
      this.mostLinks = Math.max(this.mostLinks, held.length)
      if (event.type === 'peerConnected') this.linked.add(event.peerId)
      if (event.type === 'peerDisconnected') this.linked.delete(event.peerId)
      if (event.type !== 'message') harness.changed()
    })
  }

  get links() {
    return this.mesh.connectedPeers().sort()
  }

  get eventTypes() {
    return this.events.map(({ type }) => type)
  }

  join(topic = 'room', secret = 1, more: Partial<Room> = {}) {
    const room: Room = {
      topic,
      secret: new Uint8Array(32).fill(secret),
      members: () => this.members(topic),
      relay: (peerId, signal) => {
        const other = this.members(topic).has(peerId) && this.#harness.find(peerId)
        if (!other) return false
        other.host.after(RELAY_MS, () => other.rooms.get(topic)?.handle?.receiveSignal(this.id, signal))
        return true
      },
      onSignalingState: (state) => this.states.push(state),
      onStranger: () => this.strangers++,
      onError: (error) => this.errors.push(error),
      ...more,
    }
    const entry: { secret: number; handle?: RoomHandle } = { secret }
    this.rooms.set(topic, entry)
    entry.handle = this.mesh.join(room)
    this.#harness.changed()
    return this
  }

  leave(topic = 'room') {
    const handle = this.rooms.get(topic)?.handle
    this.rooms.delete(topic)
    handle?.leave()
    this.#harness.changed()
  }

  members(topic = 'room') {
    const harness = this.#harness
    const known = harness.graphs.get(topic)?.get(this.id)
    if (known) return known
    const secret = this.rooms.get(topic)?.secret
    const graphs = harness.graphs.get(topic) ?? new Map<string, Graph>()
    const graph: Graph = new Map([[this.id, []]])
    for (const id of graph.keys()) {
      const neighbours = [...(harness.find(id)?.linked ?? [])].filter((next) => {
        const other = harness.find(next)
        return other?.rooms.get(topic)?.secret === secret && other?.linked.has(id)
      })
      graph.set(id, neighbours)
      graphs.set(id, graph)
      for (const next of neighbours) if (!graph.has(next)) graph.set(next, [])
    }
    harness.graphs.set(topic, graphs)
    return graph
  }
}
