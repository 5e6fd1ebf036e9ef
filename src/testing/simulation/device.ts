import { scrypt } from '@noble/hashes/scrypt.js'
import * as sessionFiles from '../../attachments/session-files.ts'
import { toBase64Url } from '../../base/bytes.ts'
import { Client } from '../../client/client.ts'
import * as networkParts from '../../client/network-parts.ts'
import {
  attachmentCode,
  mailboxCode,
  networkingCode,
  passwordCode,
  versionCode,
} from '../../client/on-demand-code.ts'
import * as password from '../../crypto/password.ts'
import * as mailboxes from '../../mailbox/mailboxes.ts'
import type { OpenSocket } from '../../signaling/open-socket.ts'
import type { Mesh } from '../../transport/mesh/mesh.ts'
import type { Room } from '../../transport/transport.ts'
import * as versionKeeper from '../../versions/version-keeper.ts'
import type { Host, Place } from './host.ts'
import type { SimulatedClientConfig } from './options.ts'
import type { SimulatedDisk } from './simulated-disk.ts'
import type { World } from './world.ts'

/** A seeded run must not depend on when an import ends, so all code is there from the start. */
function provideCode(): void {
  networkingCode.code = networkParts
  passwordCode.code = password
  mailboxCode.code = mailboxes
  attachmentCode.code = sessionFiles
  versionCode.code = versionKeeper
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
    const parts = {
      transport: this.mesh,
      storage: disk.adapterFor(this.host),
    }
    const openMailboxSocket: OpenSocket = (url, listener) =>
      world.mailboxAt(url).openSocket(this.host, listener)
    provideCode()
    // The asynchronous scrypt yields by real timers, which a run on virtual time could not repeat.
    this.client = new Client({ ...clientConfig, ...parts }, { runtime: this.host, scrypt, openMailboxSocket })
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
