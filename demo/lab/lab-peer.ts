import { Client, LocalForageStorage, WebRTCTransport } from 'reconverge'
import { mailboxAddress, waysToSignal } from '../shared/site.ts'
import type { SignalingSwitch } from './signaling-switch.ts'

const SESSION_ID = 'lab'
const NOTES = 'Trip to the coast\nMeet at the station at nine.'
const PAGE = 'The last ferry leaves at dusk. Miss it, and we sleep on the beach.'
const TODOS = {
  items: [
    { id: 'tickets', title: 'Buy tickets', done: true },
    { id: 'map', title: 'Print the map', done: false },
    { id: 'tent', title: 'Find the tent', done: false },
  ],
}

export interface Person {
  readonly name: string
  /** Decides the colour. */
  readonly userId: string
}

export interface LabSettings {
  readonly key: string
  readonly signaling: SignalingSwitch
  /** A run keeps the value that it started with. */
  usesMailbox: boolean
}

/** One run of a peer's app, from loading its storage until it is closed. It starts offline. */
function startRun(person: Person, userName: string, { key, signaling, usesMailbox }: LabSettings) {
  const { WebSocket } = signaling
  const client = new Client({
    userName,
    userId: person.userId,
    storage: new LocalForageStorage(`reconverge-lab-${person.name}`),
    transport: new WebRTCTransport({ signaling: waysToSignal({ WebSocket }), WebSocket }),
    mailboxes: usesMailbox ? mailboxAddress() : [],
  })
  const session = client.createSession(SESSION_ID, { key, connect: false })
  return {
    client,
    session,
    notes: session.openTextDoc('notes', { initial: NOTES }),
    page: session.openRichTextDoc('page', { initial: PAGE }),
    todos: session.openJsonDoc('todos', { initial: TODOS } as object),
    /** The last reading of the bytes sent to and received from each peer. */
    counters: new Map<string, { sent: number; received: number }>(),
  }
}

export type Run = ReturnType<typeof startRun>

/** A device in the lab. It outlives its client, which a reload replaces. */
export class LabPeer {
  readonly person: Person
  name: string
  run: Run
  isOnline = true
  isReloading = false
  /** The Merkle root at the last `measure`. */
  root = ''
  /** All bytes in and out, from meeting a peer with another root until the roots were equal. */
  lastRepairBytes: number | undefined
  readonly #settings: LabSettings
  #repairBytes: number | undefined

  constructor(person: Person, settings: LabSettings) {
    this.person = person
    this.name = person.name
    this.#settings = settings
    this.run = startRun(person, this.name, settings)
  }

  get peerId(): string {
    return this.run.client.peerId
  }

  get color(): string {
    return this.run.session.awareness.getLocalColor()
  }

  isLinkedTo(other: LabPeer): boolean {
    return this.run.session.peers().some(({ peerId, via }) => peerId === other.peerId && via === 'direct')
  }

  /** Throws away everything in memory, and starts a new client on the same storage. */
  async reload(): Promise<void> {
    this.isReloading = true
    try {
      await this.run.client.close()
    } finally {
      this.run = startRun(this.person, this.name, this.#settings)
      this.isReloading = false
    }
  }

  async erase(): Promise<void> {
    this.isReloading = true
    await this.run.client.closeSession(SESSION_ID, { erase: true })
  }

  beginRepair(): void {
    this.#repairBytes ??= 0
  }

  /** Returns the bytes sent to each peer since the last call. */
  readTraffic(): Map<string, number> {
    const { session, counters } = this.run
    const sentTo = new Map<string, number>()
    for (const { peerId } of session.peers()) {
      const { bytesSent: sent = 0, bytesReceived: received = 0 } = session.sync.getPeerState(peerId) ?? {}
      const before = counters.get(peerId) ?? { sent: 0, received: 0 }
      counters.set(peerId, { sent, received })
      sentTo.set(peerId, sent - before.sent)
      if (this.#repairBytes !== undefined)
        this.#repairBytes += sent - before.sent + received - before.received
    }
    return sentTo
  }

  endRepair(): void {
    if (this.#repairBytes) this.lastRepairBytes = this.#repairBytes
    this.#repairBytes = undefined
  }
}
