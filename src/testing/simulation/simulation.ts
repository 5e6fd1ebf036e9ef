import { checkBoolean, checkObject, invalidArgument } from '../../base/arguments.ts'
import { SdkError } from '../../base/errors.ts'
import type { Client } from '../../client/client.ts'
import { isSocketUrl } from '../../signaling/socket-url.ts'
import { findDisagreement, findStrangers, findUnsentMail } from './agreement.ts'
import { Device } from './device.ts'
import type { SimulatedClientConfig, SimulationOptions } from './options.ts'
import { checkClientConfig, checkMilliseconds, checkRate, completeFault, withDefaults } from './options.ts'
import { SimulatedDisk, type StorageFault } from './simulated-disk.ts'
import { SimulatedMailbox } from './simulated-mailbox.ts'
import { World } from './world.ts'

/** Longer than the longest backoff, so that a timeout means that waiting won't help. */
const DEFAULT_TIMEOUT_MS = 10 * 60_000
/** `settle` looks often at first, and then at a tenth of the time that has passed. */
const MIN_SETTLE_STEP_MS = 100
/** Agreement must last this long, which also lets presence and messages arrive. */
const SETTLED_FOR_MS = 500

/** Bytes and frames sent over links, heartbeats included and signaling not. */
export interface Traffic {
  readonly bytes: number
  readonly frames: number
}

/**
 * Real clients on simulated links, signaling and disks. Virtual time moves only in `advance`, `until` and
 * `settle`. A method that is given a client of another simulation throws `InvalidArgument`.
 */
export class Simulation {
  /** @internal */
  readonly world: World
  readonly #options: Required<SimulationOptions>
  readonly #devices = new Map<Client, Device>()
  readonly #restarted = new Set<Device>()
  #closed = false

  /** @internal */
  constructor(options: SimulationOptions) {
    this.#options = withDefaults(options)
    this.world = new World(this.#options.seed, this.#options.latencyMs)
  }

  /** Virtual milliseconds since the start. */
  get now(): number {
    return this.world.clock.now
  }

  /** A client with a disk of its own. */
  addClient(config: SimulatedClientConfig = {}): Client {
    checkClientConfig(config)
    const { bytesPerSecond = this.#options.bytesPerSecond, maxLinks = this.#options.maxLinks } = config
    const random = this.world.randomStream(`disk ${this.#devices.size}`)
    const disk = new SimulatedDisk(() => random.duration(this.#options.diskLatencyMs))
    return this.#start({ group: 0, blocked: new Set(), bytesPerSecond }, disk, { ...config, maxLinks })
  }

  /** Nothing passes between the groups, not even signals. Clients not named form one more. Replaces the last. */
  partition(...groups: readonly (readonly Client[])[]): void {
    const places = groups.map((group) => {
      if (!Array.isArray(group)) throw invalidArgument('Each group', 'an array of clients', group)
      return group.map((client) => this.deviceOf(client).host.place)
    })
    if (new Set(places.flat()).size < places.flat().length) {
      throw new SdkError('InvalidArgument', 'A client is named twice in the partition')
    }
    for (const { place } of this.world.hosts)
      place.group = 1 + places.findIndex((group) => group.includes(place))
    this.world.resume()
  }

  /** Ends every partition, stall and block. Clients get an `online` event, unless `wake` is false. */
  heal(options: { wake?: boolean } = {}): void {
    checkObject('options', options)
    const { wake = true } = options
    checkBoolean('wake', wake)
    for (const wire of this.world.wires.values()) wire.stalled = false
    for (const host of this.world.hosts) {
      host.place.blocked.clear()
      if (wake) host.wake()
    }
    this.partition()
  }

  /** Closes their link, if they have one. Frames on their way are lost, and both ends see the close. */
  cut(a: Client, b: Client): void {
    for (const wire of this.world.wiresBetween(this.deviceOf(a).host, this.deviceOf(b).host)) wire.cut()
  }

  /** Silences their present link without closing it. A new one works. */
  stall(a: Client, b: Client): void {
    for (const wire of this.world.wiresBetween(this.deviceOf(a).host, this.deviceOf(b).host))
      wire.stalled = true
  }

  /** Cuts their link and forbids another, as two strict NATs would. Signals still pass. */
  block(a: Client, b: Client): void {
    const first = this.deviceOf(a).host.place
    const second = this.deviceOf(b).host.place
    first.blocked.add(second)
    second.blocked.add(first)
    this.cut(a, b)
  }

  /** Limits each of the client's links, in each direction. `Infinity` lifts the limit. */
  throttle(client: Client, bytesPerSecond: number): void {
    checkRate(bytesPerSecond)
    this.deviceOf(client).host.place.bytesPerSecond = bytesPerSecond
  }

  /** Links the two as `createOffer`, `acceptOffer` and `acceptAnswer` do. Takes virtual time. */
  async pair(a: Client, b: Client): Promise<void> {
    const first = this.deviceOf(a).mesh
    const second = this.deviceOf(b).mesh
    const answer = await this.until(second.acceptOffer(await this.until(first.createOffer())))
    await this.until(first.acceptAnswer(answer))
    await this.until(() => second.connectedPeers().includes(first.localId))
  }

  /** Drops every signaling socket and refuses new ones. */
  stopSignaling(): void {
    this.world.server.stop()
  }

  /** Clients find the server again at their next retry. */
  startSignaling(): void {
    this.world.server.running = true
  }

  /** The simulated server behind an address that clients have in `mailboxes`. No address is ever contacted. */
  mailbox(url: string): SimulatedMailbox {
    if (!isSocketUrl(url)) throw invalidArgument('url', 'a ws:// or wss:// address', url)
    return new SimulatedMailbox(this.world.mailboxAt(url))
  }

  /** Stops the client's timers and links without a word, as closing a laptop does. */
  freeze(client: Client): void {
    const { host } = this.deviceOf(client)
    if (host.state === 'running') host.state = 'frozen'
  }

  /** Lets a frozen client run again. */
  thaw(client: Client): void {
    this.deviceOf(client).host.thaw()
    this.world.resume()
  }

  /** Stops the client for good, in the middle of whatever it was doing. Its pending calls never settle. */
  crash(client: Client): void {
    this.deviceOf(client).host.state = 'crashed'
  }

  /** Crashes the client, and returns a new one with its config, disk and place in the network, but no session. */
  async restart(client: Client, options: { wipeStorage?: boolean } = {}): Promise<Client> {
    checkObject('options', options)
    const { wipeStorage = false } = options
    checkBoolean('wipeStorage', wipeStorage)
    const device = this.deviceOf(client)
    if (this.#restarted.has(device)) {
      throw new SdkError(
        'InvalidArgument',
        'That client was restarted before: pass the one that restart returned',
      )
    }
    this.#restarted.add(device)
    this.crash(client)
    // A call that was already past its wait takes effect before the disk changes hands.
    await this.advance(0)
    if (wipeStorage) device.disk.entries.clear()
    return this.#start(device.host.place, device.disk, device.config)
  }

  /** Makes the client's storage calls reject, also after a restart. */
  failStorage(client: Client, fault: StorageFault = {}): void {
    this.deviceOf(client).disk.fault = completeFault(fault)
  }

  /** Ends `failStorage`. */
  repairStorage(client: Client): void {
    this.deviceOf(client).disk.fault = undefined
  }

  /** Lets `milliseconds` of virtual time pass. */
  async advance(milliseconds: number): Promise<void> {
    checkMilliseconds('milliseconds', milliseconds)
    await this.world.clock.run(milliseconds)
  }

  /** Lets time pass until a promise settles or a condition holds. Rejects with `SyncError` after `timeoutMs`. */
  until<Value>(promise: PromiseLike<Value>, options?: { timeoutMs?: number }): Promise<Value>
  until(condition: () => boolean, options?: { timeoutMs?: number }): Promise<void>
  async until(
    goal: PromiseLike<unknown> | (() => boolean),
    options: { timeoutMs?: number } = {},
  ): Promise<unknown> {
    const timeoutMs = timeoutOf(options)
    let done = false
    const finish = (): void => {
      done = true
    }
    if (typeof goal !== 'function') {
      if (typeof goal?.then !== 'function') throw invalidArgument('goal', 'a promise or a function', goal)
      goal.then(finish, finish)
    }
    await this.world.clock.run(timeoutMs, () => {
      const holds: unknown = typeof goal === 'function' && goal()
      // A promise is truthy, so an async condition would pass at once.
      if (holds instanceof Promise) throw invalidArgument('The condition', 'synchronous', goal)
      if (holds) finish()
      return done
    })
    if (!done) throw new SdkError('SyncError', `Still waiting after ${timeoutMs} ms of virtual time`)
    return typeof goal === 'function' ? undefined : goal
  }

  /**
   * Lets time pass until all running clients that can reach each other have met, and hold the same saved
   * documents. After `timeoutMs` it rejects with a `SyncError` that names who differs.
   */
  async settle(options: { timeoutMs?: number } = {}): Promise<void> {
    const timeoutMs = timeoutOf(options)
    const start = this.now
    for (let agreedBefore = false; ; ) {
      const devices = [...this.#devices.values()].filter(({ host }) => host.state === 'running')
      const problem =
        findStrangers(this.world, devices) ??
        (await this.until(findDisagreement(devices).catch(String))) ??
        findUnsentMail(this.world, devices)
      if (problem === undefined && agreedBefore) return
      agreedBefore = problem === undefined
      const elapsed = this.now - start
      if (problem !== undefined && elapsed >= timeoutMs) {
        const seed = JSON.stringify(this.#options.seed)
        throw new SdkError('SyncError', `Not settled after ${timeoutMs} ms with seed ${seed}: ${problem}`)
      }
      await this.advance(
        agreedBefore ? SETTLED_FOR_MS : Math.max(MIN_SETTLE_STEP_MS, Math.round(elapsed / 10)),
      )
    }
  }

  /** What all clients have sent so far, or one of them. */
  traffic(client?: Client): Traffic {
    const hosts = client === undefined ? this.world.hosts : [this.deviceOf(client).host]
    const total = (key: keyof Traffic): number => hosts.reduce((sum, host) => sum + host.traffic[key], 0)
    return { bytes: total('bytes'), frames: total('frames') }
  }

  /** Closes every client that hasn't crashed. */
  async close(): Promise<void> {
    this.#closed = true
    const alive = [...this.#devices.values()].filter(({ host }) => host.state !== 'crashed')
    for (const { host, disk } of alive) {
      disk.fault = undefined
      host.thaw()
    }
    const closings = alive.map(({ client }) => {
      // An edit that can't be stored has been reported, and is no fault of the simulation's end.
      const isExpected = client.sessionIds().some((id) => client.getSession(id)?.needsAttention)
      return isExpected ? Promise.allSettled([client.close()]) : client.close()
    })
    await this.until(Promise.all(closings))
  }

  /** @internal */
  deviceOf(client: Client): Device {
    const device = this.#devices.get(client)
    if (!device) throw invalidArgument('client', 'a client of this simulation', client)
    return device
  }

  #start(place: Device['host']['place'], disk: SimulatedDisk, config: Device['config']): Client {
    if (this.#closed) throw new SdkError('InvalidArgument', 'The simulation is closed')
    const device = new Device(this.world, place, disk, config)
    this.#devices.set(device.client, device)
    return device.client
  }
}

function timeoutOf(options: { timeoutMs?: number }): number {
  checkObject('options', options)
  const { timeoutMs = DEFAULT_TIMEOUT_MS } = options
  checkMilliseconds('timeoutMs', timeoutMs)
  return timeoutMs
}

/** A seeded network on virtual time, for testing an app offline under any test runner. */
export function createSimulation(options: SimulationOptions = {}): Simulation {
  return new Simulation(options)
}
