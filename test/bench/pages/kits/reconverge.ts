import { Client, LocalForageStorage, MemoryStorage } from 'reconverge'
import type { KitOptions } from './kit.ts'

export async function open({ room, servers, storage, key, attachments }: KitOptions) {
  const client = new Client({
    signaling: servers?.signaling,
    storage: storage ? new LocalForageStorage(room) : new MemoryStorage(),
  })
  const session = client.createSession(room, { key, attachments })
  session.subscribe((event) => event.type === 'error' && reportError(event.error))
  const doc = session.openTextDoc('notes')
  await doc.loaded
  return {
    session,
    ytext: doc.ytext,
    insert: (position: number, text: string) => doc.insert(position, text),
    delete: (position: number, length: number) => doc.delete(position, length),
    subscribe: (listener: () => void) => doc.subscribe(listener),
    peerCount: () => session.peers().filter(({ via }) => via === 'direct').length,
    save: () => session.flush(),
    close: () => client.close(),
  }
}
