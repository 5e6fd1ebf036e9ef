// The page of ../storage.ts. Its exports become globals.
import { systemRuntime } from '../../../src/base/runtime.ts'
import { Client, LocalForageStorage, MemoryStorage } from '../../../src/index.ts'
import { TabTransport } from '../../../src/transport/tabs/tab-transport.ts'

function linkedClient(localId: string, storage) {
  const options = { channelName: 'link', localId, runtime: systemRuntime, onErase: async () => {} }
  return new Client({ storage, transport: new TabTransport(options) })
}

export async function serveDocuments(count: number, bytesEach: number) {
  const session = linkedClient('source', new MemoryStorage()).createSession('many')
  for (let index = 0; index < count; index++) {
    const doc = session.openTextDoc(`doc-${index}`)
    await doc.loaded
    doc.insert(0, btoa(String.fromCharCode(...systemRuntime.randomBytes((bytesEach * 3) / 4))))
    session.closeDoc(doc.id)
    if (index % 100 === 0) await session.flush()
  }
  await session.merkleRoot()
}

export async function receiveDocuments(name: string) {
  const client = linkedClient(name, new LocalForageStorage(name))
  const session = client.createSession('many')
  const progress = { added: 0, done: false }
  session.subscribe(({ type }) => type === 'documentAdded' && progress.added++)
  Object.assign(window, { client, progress })
  await session.whenSynced({ timeoutMs: 120_000 })
  await session.flush()
  progress.done = true
}

export async function openOne(name: string, id: string) {
  const storage = new LocalForageStorage(name)
  const read = new Set<string>()
  const get = storage.get.bind(storage)
  storage.get = (key) => {
    const documentId = key.split('/')[2]
    // Closing reads the session's bare prefix, to see whether storage was wiped.
    if (documentId) read.add(documentId)
    return get(key)
  }
  const start = performance.now()
  const client = new Client({ storage })
  const session = client.createSession('many')
  const doc = session.openTextDoc(id)
  await doc.loaded
  const openMs = performance.now() - start
  await session.merkleRoot()
  const rootMs = performance.now() - start
  const { length } = doc
  const documents = (await session.listDocuments()).length
  await client.close()
  return { openMs, rootMs, documents, length, read: [...read] }
}
