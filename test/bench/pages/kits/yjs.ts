import * as Y from 'yjs'
import { plainYjs } from './kit.ts'

/** Bare Yjs. Its listener only makes Yjs encode each update, as any provider would. */
export async function open() {
  const ydoc = new Y.Doc()
  ydoc.on('update', () => {})
  return { ...plainYjs(ydoc), close: () => ydoc.destroy() }
}
