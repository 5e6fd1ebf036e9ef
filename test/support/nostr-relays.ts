import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { EventRepository, EventUtils } from '@nostr-relay/common'
import { NostrRelay } from '@nostr-relay/core'
import { onTestFinished } from 'vitest'
import { type WebSocket, WebSocketServer } from 'ws'

const HEX = (digits: number) => new RegExp(`^[0-9a-f]{${digits}}$`)
const REPLAY_MS = 5 * 60_000

/**
 * A relay that holds clients to NIP-01 and to what strict relays add: every filter applies, an event may be a minute
 * from the relay's time, one that nobody listens for is muted, and ephemeral events are replayed for five minutes.
 */
export class StrictRelay {
  /** Everything that clients have sent, with the time. */
  readonly received: { at: number; message: unknown[] }[] = []
  /** Breaches of the protocol. */
  readonly faults: string[] = []
  /** The reason with which every event, or every subscription, is refused. */
  refusesEvents: string | undefined
  refusesSubscriptions: string | undefined
  readonly clients = new Set<{ send(message: unknown[]): void; subscriptions: Map<string, object[]> }>()
  readonly #now: () => number
  readonly #kept = []

  constructor(now = Date.now) {
    this.#now = now
  }

  get events() {
    return this.received.flatMap(({ at, message: [type, event] }) =>
      type === 'EVENT' ? [{ at, event }] : [],
    )
  }

  connect(send: (text: string) => void) {
    const client = { send: (message) => send(JSON.stringify(message)), subscriptions: new Map() }
    this.clients.add(client)
    return {
      close: () => void this.clients.delete(client),
      receive: (text: string) => {
        const message = JSON.parse(text)
        const [type, subject, ...filters] = message
        this.received.push({ at: this.#now(), message })
        if (type === 'EVENT') client.send(['OK', subject.id, ...this.#take(subject)])
        else if (type === 'REQ') this.#subscribe(client, subject, filters)
        else if (type === 'CLOSE') client.subscriptions.delete(subject)
        else this.faults.push(`a message of type ${type}`)
      },
    }
  }

  #take(event): [boolean, string] {
    const isWellFormed =
      HEX(64).test(event.pubkey) &&
      HEX(128).test(event.sig) &&
      Number.isInteger(event.created_at) &&
      EventUtils.getType(event.kind) === 'EPHEMERAL'
    const fault = isWellFormed ? EventUtils.validate(event) : 'invalid: malformed'
    if (fault) this.faults.push(fault)
    const refusal = fault ?? this.refusesEvents
    if (refusal) return [false, refusal]
    const ageSeconds = this.#now() / 1000 - event.created_at
    if (ageSeconds > 60) return [false, 'invalid: ephemeral event expired']
    if (ageSeconds < -60) return [false, 'invalid: created_at too late']
    this.#kept.push({ at: this.#now(), event })
    let listeners = 0
    for (const { send, subscriptions } of this.clients) {
      for (const [id, filters] of subscriptions) {
        if (!filters.some((filter) => matches(filter, event))) continue
        listeners++
        send(['EVENT', id, event])
      }
    }
    return listeners > 0 ? [true, ''] : [false, 'mute: no one was listening']
  }

  #subscribe({ send, subscriptions }, id: string, filters) {
    const lists = filters.flatMap(Object.values).filter(Array.isArray)
    if (!/^.{1,64}$/.test(id) || lists.some((list) => list.length === 0)) this.faults.push('a malformed REQ')
    if (subscriptions.size >= 4) this.faults.push('subscriptions are left open')
    if (this.refusesSubscriptions) return send(['CLOSED', id, this.refusesSubscriptions])
    for (const filter of filters) {
      const found = this.#kept.filter(
        ({ at, event }) => this.#now() - at < REPLAY_MS && matches(filter, event),
      )
      for (const { event } of found.slice(-(filter.limit || Infinity))) send(['EVENT', id, event])
    }
    subscriptions.set(id, filters)
    send(['EOSE', id])
  }
}

function matches(filter, event): boolean {
  return Object.entries(filter).every(([name, wanted]) => {
    if (name === 'limit') return true
    if (name === 'since') return event.created_at >= wanted
    if (name === 'ids') return wanted.includes(event.id)
    if (name === 'kinds') return wanted.includes(event.kind)
    if (!/^#[a-z]$/i.test(name)) throw new Error(`The mock doesn't know the filter ${name}`)
    return event.tags.some(([tag, value]) => tag === name[1] && wanted.includes(value))
  })
}

async function serve(onConnection: (socket: WebSocket) => void) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }).on('connection', onConnection)
  await once(server, 'listening')
  onTestFinished(() => {
    for (const socket of server.clients) socket.terminate()
    server.close()
  })
  return `ws://127.0.0.1:${(server.address() as AddressInfo).port}`
}

/** The mock on a loopback port, until the test ends. */
export async function startStrictRelay() {
  const relay = new StrictRelay()
  const url = await serve((socket) => {
    const { receive, close } = relay.connect((text) => socket.send(text))
    socket.on('message', (data) => receive(String(data))).on('close', close)
  })
  return { url, relay }
}

class NoEvents extends EventRepository {
  isSearchSupported = () => false
  upsert = () => ({ isDuplicate: false })
  find = () => []
  destroy = async () => {}
}

/**
 * `@nostr-relay/core` on a loopback port, until the test ends. It checks signatures, but ignores tags in live delivery.
 * `refuse` is its operator's policy, which gives the reason for turning an event down.
 */
export async function startRealRelay(refuse: (event) => string | undefined = () => undefined) {
  const relay = new NostrRelay(new NoEvents())
  const events = []
  relay.register({
    beforeHandleEvent(event) {
      events.push(event)
      const message = refuse(event)
      return { canHandle: message === undefined, message }
    },
  })
  const url = await serve((socket) => {
    relay.handleConnection(socket)
    socket.on('message', (data) => relay.handleMessage(socket, JSON.parse(String(data))))
    socket.on('close', () => relay.handleDisconnect(socket))
  })
  onTestFinished(() => relay.destroy())
  return { url, events }
}
