import { setTimeout as delay } from 'node:timers/promises'
import {
  type Chunk,
  cbor,
  type DocHandle,
  type Message,
  NetworkAdapter,
  Repo,
  splice,
} from '@automerge/automerge-repo'
import { checkEqual } from './lab.ts'
import { Meter } from './reconverge-pair.ts'

const POLL_MS = 10

/** A link in memory that carries CBOR, as automerge-repo's WebSocket adapter does. */
class MemoryLink extends NetworkAdapter {
  other: MemoryLink | undefined
  readonly #meter: Meter

  constructor(meter: Meter) {
    super()
    this.#meter = meter
  }

  isReady = () => true
  whenReady = async () => {}

  connect(peerId, peerMetadata) {
    Object.assign(this, { peerId, peerMetadata })
  }

  meet(other: MemoryLink) {
    this.other = other
    this.emit('peer-candidate', { peerId: other.peerId, peerMetadata: other.peerMetadata })
  }

  send(message: Message) {
    const { other } = this
    if (!other) return
    const bytes = new Uint8Array(cbor.encode(message))
    this.#meter.add(bytes)
    queueMicrotask(() => other.emit('message', cbor.decode(bytes)))
  }

  disconnect() {
    if (this.other) this.emit('peer-disconnected', { peerId: this.other.peerId })
    this.other = undefined
  }
}

/** Keeps each document's chunks apart, so that loading one never scans the others. */
class MemoryStore {
  readonly #documents = new Map<string, Map<string, Chunk>>()

  load = async (key: string[]) => this.#chunks(key).get(key.join('/'))?.data
  save = async (key: string[], data: Uint8Array) => void this.#chunks(key).set(key.join('/'), { key, data })
  remove = async (key: string[]) => void this.#chunks(key).delete(key.join('/'))

  async loadRange(prefix: string[]) {
    return [...this.#chunks(prefix).values()].filter(({ key }) =>
      prefix.every((part, at) => part === key[at]),
    )
  }

  async removeRange(prefix: string[]) {
    for (const { key } of await this.loadRange(prefix)) await this.remove(key)
  }

  #chunks([documentId]: string[]) {
    if (!this.#documents.has(documentId)) this.#documents.set(documentId, new Map())
    return this.#documents.get(documentId)
  }
}

type Note = DocHandle<{ text: string }>

/** Two repos in one process that share everything. It has the methods of `ReconvergePair`. */
export class AutomergePair {
  readonly meter = new Meter()
  readonly #links = [new MemoryLink(this.meter), new MemoryLink(this.meter)]
  readonly #repos = this.#links.map((link) => new Repo({ network: [link], storage: new MemoryStore() }))
  #originals: Note[] = []
  #copies: Note[] = []

  async create(texts: string[]) {
    this.#originals = texts.map((text) => this.#repos[0].create({ text }))
    await this.#repos[0].flush()
  }

  /** The first repo announces its documents. Asking for each with `find` as well would only add messages. */
  async syncAll() {
    this.#link()
    const copies = () => this.#originals.map(({ documentId }) => this.#repos[1].handles[documentId] as Note)
    while (copies().includes(undefined)) await delay(POLL_MS)
    this.#copies = copies()
    await Promise.all(this.#copies.map((handle) => handle.whenReady()))
  }

  async editApart(index: number, addition: string) {
    for (const link of this.#links) link.disconnect()
    const [edited, watched] = [this.#originals[index], this.#copies[index]]
    edited.change((doc) => splice(doc, ['text'], doc.text.length, 0, addition))
    await this.#repos[0].flush([edited.documentId])
    return () =>
      new Promise<void>((resolve) => {
        watched.on('change', ({ doc }) => doc.text === edited.doc().text && resolve())
        this.#link()
      })
  }

  async check(texts: Iterable<[index: number, text: string]>) {
    for (const [index, text] of texts) checkEqual('automerge-repo', this.#copies[index].doc().text, text)
  }

  async close() {
    for (const repo of this.#repos) await repo.shutdown()
  }

  #link() {
    const [a, b] = this.#links
    a.meet(b)
    b.meet(a)
  }
}
