import { LabPeer, type LabSettings, type Person } from './lab-peer.ts'
import { assignHues } from './root-hues.ts'
import { SignalingSwitch } from './signaling-switch.ts'

/** The ids are picked for colours that are easy to tell apart. */
const PEOPLE: readonly Person[] = [
  { name: 'Ada', userId: 'ada-24' },
  { name: 'Bo', userId: 'bo-19' },
  { name: 'Cy', userId: 'cy-28' },
  { name: 'Dee', userId: 'dee-16' },
  { name: 'Eli', userId: 'eli-23' },
  { name: 'Fay', userId: 'fay-3' },
  { name: 'Gus', userId: 'gus-3' },
  { name: 'Hal', userId: 'hal-33' },
]
/** A link that could not be mended, for want of signaling, is tried again after this. */
const MEND_AGAIN_MS = 1500

export type Pair = readonly [LabPeer, LabPeer]

export interface LabPage {
  report(peer: LabPeer, error: unknown): void
  /** Calls `reload`, and moves the peer's editors to its new client. */
  restart(peer: LabPeer): Promise<void>
}

/** The peers, and what the user has done to the network between them. */
export class Lab {
  readonly peers: LabPeer[] = []
  readonly signaling = new SignalingSwitch()
  readonly #settings: LabSettings
  readonly #page: LabPage
  readonly #cuts = new Set<string>()
  /** The pairs of clients that were told to stay apart, and have not been linked since. */
  readonly #apart = new Map<string, 'apart' | 'mending'>()
  #hues = new Map<string, number>()
  #isSplit = false

  constructor(key: string, page: LabPage) {
    this.#settings = { key, signaling: this.signaling, usesMailbox: false }
    this.#page = page
  }

  get isFull(): boolean {
    return this.peers.length === PEOPLE.length
  }

  get isSplit(): boolean {
    return this.#isSplit
  }

  get usesMailbox(): boolean {
    return this.#settings.usesMailbox
  }

  /** The peers from this index on are the far side of a split. */
  get divide(): number {
    return Math.ceil(this.peers.length / 2)
  }

  /** The hue that stands for the peer's root. */
  hueOf({ root }: LabPeer): number {
    return this.#hues.get(root) ?? 0
  }

  pairs(): Pair[] {
    return this.peers.flatMap((a, index) => this.peers.slice(index + 1).map((b): Pair => [a, b]))
  }

  addPeer(): LabPeer | undefined {
    const person = PEOPLE[this.peers.length]
    if (!person) return undefined
    const peer = new LabPeer(person, this.#settings)
    this.peers.push(peer)
    this.#start(peer)
    return peer
  }

  async reload(peer: LabPeer): Promise<void> {
    await peer.reload().catch((error) => this.#page.report(peer, error))
    this.#start(peer)
  }

  setOnline(peer: LabPeer, isOnline: boolean): void {
    peer.isOnline = isOnline
    if (peer.isReloading) return
    const { session } = peer.run
    this.#attempt(peer, isOnline ? session.connect() : session.disconnect())
    this.#applyCuts()
  }

  isCut(pair: Pair): boolean {
    return this.#cuts.has(nameOf(pair))
  }

  crossesSplit([a, b]: Pair): boolean {
    return this.#isSplit && this.peers.indexOf(a) < this.divide && this.peers.indexOf(b) >= this.divide
  }

  toggleCut(pair: Pair): void {
    if (!this.#cuts.delete(nameOf(pair))) this.#cuts.add(nameOf(pair))
    this.#applyCuts()
  }

  setSplit(isSplit: boolean): void {
    this.#isSplit = isSplit
    this.#applyCuts()
  }

  /** A client's mailboxes are part of its config, so every peer starts again from its storage. */
  async setMailbox(usesMailbox: boolean): Promise<void> {
    if (usesMailbox === this.usesMailbox) return
    this.#settings.usesMailbox = usesMailbox
    await Promise.all(this.peers.map((peer) => this.#page.restart(peer)))
  }

  mendEverything(): void {
    this.#cuts.clear()
    this.#isSplit = false
    this.signaling.set(true)
    for (const peer of this.peers) this.setOnline(peer, true)
  }

  /** Reads every root. Returns the bytes that each peer sent to each peer id since the last call. */
  async measure(): Promise<Map<LabPeer, Map<string, number>>> {
    const running = (): LabPeer[] => this.peers.filter((peer) => !peer.isReloading)
    await Promise.all(running().map((peer) => this.#readRoot(peer)))
    this.#hues = assignHues(
      this.peers.map(({ root }) => root),
      this.#hues,
    )
    const traffic = new Map(running().map((peer) => [peer, peer.readTraffic()]))
    for (const peer of running()) {
      if (this.peers.every((other) => other.root === peer.root || !peer.isLinkedTo(other))) peer.endRepair()
    }
    return traffic
  }

  async #readRoot(peer: LabPeer): Promise<void> {
    const { run } = peer
    try {
      peer.root = await run.session.merkleRoot()
    } catch (error) {
      if (run === peer.run && !peer.isReloading) this.#page.report(peer, error)
    }
  }

  #start(peer: LabPeer): void {
    peer.run.session.subscribe((event) => {
      if (event.type !== 'peerJoined') return
      const other = this.peers.find(({ peerId }) => peerId === event.peerId)
      if (other?.root && peer.root && other.root !== peer.root) peer.beginRepair()
    })
    this.#applyCuts()
    this.setOnline(peer, peer.isOnline)
  }

  /** Makes the clients' links match the cuts and the split. */
  #applyCuts(): void {
    for (const pair of this.pairs()) {
      const [a, b] = pair
      if (a.isReloading || b.isReloading) continue
      const clients = `${a.peerId} ${b.peerId}`
      const state = this.#apart.get(clients)
      if (this.isCut(pair) || this.crossesSplit(pair)) {
        if (state !== 'apart') this.#attempt(a, a.run.client.disconnectPeer(b.peerId))
        this.#apart.set(clients, 'apart')
      } else if (state === 'apart' && a.isOnline && b.isOnline) void this.#mend(pair, clients)
    }
  }

  async #mend([a, b]: Pair, clients: string): Promise<void> {
    const isStillWanted = (): boolean => this.#apart.get(clients) === 'mending'
    this.#apart.set(clients, 'mending')
    try {
      await a.run.client.connectPeer(b.peerId)
      if (isStillWanted()) this.#apart.delete(clients)
    } catch {
      if (!isStillWanted()) return
      this.#apart.set(clients, 'apart')
      if (a.isOnline && b.isOnline) this.#page.report(a, `Can't reach ${b.name} yet`)
      setTimeout(() => this.#applyCuts(), MEND_AGAIN_MS)
    }
  }

  #attempt(peer: LabPeer, action: Promise<void>): void {
    action.catch((error) => this.#page.report(peer, error))
  }
}

export function nameOf([a, b]: Pair): string {
  return `${a.person.name} ${b.person.name}`
}
