import { onTestFinished } from 'vitest'
import {
  Client,
  type ClientConfig,
  createNetwork,
  MemoryStorage,
  type NetworkTransport,
  type Session,
  type SessionEvent,
  type SessionOptions,
  type TransportEvent,
} from '../../src/index.ts'

/** A transport with only the required members, which counts what it sends and can meddle with it. */
export class TappedTransport implements NetworkTransport {
  readonly localId: string
  readonly inner: NetworkTransport
  bytes = 0
  frames: Uint8Array[] = []
  /** Returns the frames to send in place of this one. */
  meddle: (frame: Uint8Array, peerId: string) => Uint8Array[] = (frame) => [frame]

  constructor(inner: NetworkTransport) {
    this.inner = inner
    this.localId = inner.localId
  }

  connect = (peerId: string) => this.inner.connect(peerId)
  disconnect = (peerId: string) => this.inner.disconnect(peerId)
  broadcast = (frame: Uint8Array) => this.inner.broadcast(frame)
  connectedPeers = () => this.inner.connectedPeers()
  subscribe = (listener: (event: TransportEvent) => void) => this.inner.subscribe(listener)
  close = () => this.inner.close()

  delayBy(milliseconds: number) {
    this.meddle = (frame, peerId) => {
      const isLinked = () => this.connectedPeers().includes(peerId)
      setTimeout(() => isLinked() && this.inner.send(peerId, frame), milliseconds)
      return []
    }
  }

  async send(peerId: string, frame: Uint8Array) {
    this.bytes += frame.length
    this.frames.push(frame)
    await Promise.all(this.meddle(frame, peerId).map((each) => this.inner.send(peerId, each)))
  }
}

export interface TestPeer {
  id: string
  client: Client
  session: Session
  transport: TappedTransport
  storage: NonNullable<ClientConfig['storage']>
  events: SessionEvent[]
  errors(): Extract<SessionEvent, { type: 'error' }>['error'][]
}

export type PeerSetup = ClientConfig & { session?: SessionOptions }

/** Records a session's events, which also keeps its errors off the console. */
export function watch(session: Session): Pick<TestPeer, 'events' | 'errors'> {
  const events: SessionEvent[] = []
  session.subscribe((event) => events.push(event))
  return { events, errors: () => events.flatMap((event) => (event.type === 'error' ? [event.error] : [])) }
}

/** A client in the session "room" that is closed after the test. */
export function peerOn(inner: NetworkTransport, { session: options, ...config }: PeerSetup = {}): TestPeer {
  const transport = new TappedTransport(inner)
  const storage = config.storage ?? new MemoryStorage()
  const client = new Client({ ...config, transport, storage })
  onTestFinished(() => client.close())
  const session = client.createSession('room', options)
  return { id: client.peerId, client, session, transport, storage, ...watch(session) }
}

/** One peer for each setup, all linked. */
export function linkedPeers(...setups: PeerSetup[]): TestPeer[] {
  return createNetwork(setups.length).map((transport, index) => peerOn(transport, setups[index]))
}

export async function textOf(session: Session, id: string): Promise<string> {
  const doc = session.openTextDoc(id)
  await doc.loaded
  return doc.getText()
}

export async function write(session: Session, id: string, text: string): Promise<void> {
  const doc = session.openTextDoc(id)
  await doc.loaded
  doc.insert(doc.length, text)
}
