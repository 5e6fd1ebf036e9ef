import { scrypt } from '@noble/hashes/scrypt.js'
import { toBase64Url } from '../../base/bytes.ts'
import * as compression from '../../base/compression.ts'
import { INTERNALS } from '../../base/internals.ts'
import { Client } from '../../client/client.ts'
import type { Networking } from '../../client/client-config.ts'
import * as realNetworking from '../../client/networking.ts'
import { provideCompression } from '../../storage/lazy-compression.ts'
import type { Mesh } from '../../transport/mesh/mesh.ts'
import type { Room } from '../../transport/transport.ts'
import type { Host, Place } from './host.ts'
import type { SimulatedClientConfig } from './options.ts'
import type { SimulatedDisk } from './simulated-disk.ts'
import type { World } from './world.ts'

const networking: Networking = {
  ...realNetworking,
  // The asynchronous scrypt yields by real timers, which a run on virtual time could not repeat.
  stretchPassword: (password, sessionId, checkWanted) =>
    realNetworking.stretchPassword(password, sessionId, checkWanted, scrypt),
}

/** One run of one client, with the simulated parts under it. */
export class Device {
  readonly host: Host
  readonly disk: SimulatedDisk
  readonly config: SimulatedClientConfig & { maxLinks: number }
  readonly mesh: Mesh
  readonly client: Client
  /** The rooms that it is in, under a key that only true fellow members share. */
  readonly rooms = new Map<string, Room>()

  constructor(world: World, place: Place, disk: SimulatedDisk, config: Device['config']) {
    const { peerId, maxLinks, signaling = true, bytesPerSecond: _, ...clientConfig } = config
    this.host = world.addHost(place)
    this.disk = disk
    this.config = config
    this.mesh = world.createMesh(this.host, { peerId, maxLinks, signaling })
    this.#watchRooms()
    provideCompression(compression)
    const parts = {
      transport: this.mesh,
      storage: disk.adapterFor(this.host),
      [INTERNALS]: { runtime: this.host, networking },
    }
    this.client = new Client({ ...clientConfig, ...parts })
  }

  get name(): string {
    return `${this.client.userName} (${this.client.peerId})`
  }

  #watchRooms(): void {
    const join = this.mesh.join.bind(this.mesh)
    this.mesh.join = (room) => {
      const key = `${room.topic}/${toBase64Url(room.secret)}`
      const handle = join(room)
      this.rooms.set(key, room)
      return {
        ...handle,
        leave: () => {
          if (this.rooms.get(key) === room) this.rooms.delete(key)
          handle.leave()
        },
      }
    }
  }
}
