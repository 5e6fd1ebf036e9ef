import type * as Y from 'yjs'

export interface KitOptions {
  room: string
  /** Without them, the kit stays off the network. */
  servers?: { signaling: string; nostr: string }
  /** IndexedDB, in a database named after the room. */
  storage?: boolean
  key?: string
  attachments?: 'all' | 'onDemand'
}

/** One shared text, in whichever library. */
export interface Kit {
  ytext: Y.Text
  insert(position: number, text: string): void
  delete(position: number, length: number): void
  /** As an editor would hear of changes. */
  subscribe(listener: () => void): () => void
  peerCount?(): number
  save?(): Promise<unknown>
  close(): unknown
}

export function plainYjs(ydoc: Y.Doc) {
  const ytext = ydoc.getText('text')
  return {
    ytext,
    insert: (position: number, text: string) => ytext.insert(position, text),
    delete: (position: number, length: number) => ytext.delete(position, length),
    subscribe(listener: () => void) {
      ydoc.on('afterTransaction', listener)
      return () => ydoc.off('afterTransaction', listener)
    },
  }
}
