import { setTimeout as delay } from 'node:timers/promises'
import { Client, generateKey, MemoryStorage, MemoryTransport, type Session } from 'reconverge'
import { checkEqual } from './lab.ts'

const DOCUMENTS_PER_FLUSH = 100
const SYNC_TIMEOUT_MS = 60_000
/** A sync is over when nothing was sent for this long. automerge-repo holds messages back for 100 ms. */
const QUIET_MS = 300

/** Counts what both ends of a link send. */
export class Meter {
  #bytes = 0

  add(message: Uint8Array) {
    this.#bytes += message.length
  }

  /** Times `work`, and counts bytes from its start until the link falls quiet. */
  async measure(work: () => Promise<unknown>) {
    const [start, bytesBefore] = [performance.now(), this.#bytes]
    await work()
    const ms = performance.now() - start
    for (let before = -1; before !== this.#bytes; await delay(QUIET_MS)) before = this.#bytes
    return { ms, bytes: this.#bytes - bytesBefore }
  }
}

async function readText(session: Session, id: string) {
  const doc = session.openTextDoc(id)
  await doc.loaded
  const text = doc.getText()
  session.closeDoc(id)
  return text
}

/** Two clients of a keyed session in one process, with storage in memory. */
export class ReconvergePair {
  readonly meter = new Meter()
  readonly #key = generateKey()
  readonly #storages = [new MemoryStorage(), new MemoryStorage()]
  readonly #ends = this.#storages.map((storage) => this.#start(storage))
  #count = 0
  #editedId: string | undefined

  /** Adds documents on the first client, and leaves them closed. */
  async create(texts: string[]) {
    const [{ session }] = this.#ends
    for (const text of texts) {
      const doc = session.openTextDoc(`doc-${this.#count++}`)
      await doc.loaded
      doc.insert(0, text)
      session.closeDoc(doc.id)
      if (this.#count % DOCUMENTS_PER_FLUSH === 0) await session.flush()
    }
    await session.flush()
  }

  /** Starts the second client again from a copy of the first one's storage, which is quicker than a sync. */
  async copy() {
    const [from, to] = this.#storages
    await this.#ends[1].client.close()
    for (const key of await to.keys('')) await to.remove(key)
    for (const key of await from.keys('')) await to.set(key, await from.get(key))
    this.#ends[1] = this.#start(to)
    for (const { session } of this.#ends) await session.merkleRoot()
  }

  /** Links, and resolves once both have stored everything. */
  async syncAll() {
    this.#link()
    await this.#ends[1].session.whenSynced({ timeoutMs: SYNC_TIMEOUT_MS })
  }

  /** Unlinks and edits a document. The result links again, and resolves once the second client shows the edit. */
  async editApart(index: number, addition: string) {
    await this.unlink()
    // Each open document adds to a reconnect, so those of earlier rounds must not pile up.
    for (const { session } of this.#ends) if (this.#editedId) session.closeDoc(this.#editedId)
    this.#editedId = `doc-${index}`
    const [edited, watched] = this.#ends.map(({ session }) => session.openTextDoc(`doc-${index}`))
    await Promise.all([edited.loaded, watched.loaded])
    edited.insert(edited.length, addition)
    await this.#ends[0].session.flush()
    return () =>
      new Promise<void>((resolve) => {
        watched.subscribe(() => watched.length === edited.length && resolve())
        this.#link()
      })
  }

  async check(texts: Iterable<[index: number, text: string]>) {
    const [a, b] = this.#ends
    checkEqual('reconverge', await b.session.merkleRoot(), await a.session.merkleRoot())
    for (const [index, text] of texts)
      checkEqual('reconverge', await readText(b.session, `doc-${index}`), text)
  }

  unlink() {
    return this.#ends[0].transport.disconnect(this.#ends[1].transport.localId)
  }

  async close() {
    for (const { client } of this.#ends) await client.close()
  }

  #link() {
    this.#ends[0].transport.connectTo(this.#ends[1].transport)
  }

  #start(storage: MemoryStorage) {
    const transport = new MemoryTransport()
    const send = transport.send.bind(transport)
    transport.send = (peerId, frame) => {
      this.meter.add(frame)
      return send(peerId, frame)
    }
    const client = new Client({ transport, storage, autoReconnect: false })
    return { transport, client, session: client.createSession('many', { key: this.#key }) }
  }
}
