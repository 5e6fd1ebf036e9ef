import type { DocumentHost } from '../document-view.ts'
import { TextHandle } from './text-handle.ts'

/** Shared plain text. It also works with no session, through deltas and `merge`. */
export class TextDoc extends TextHandle {
  constructor(id: string, replicaId?: string)
  /** @internal */
  constructor(id: string, replicaId: string | undefined, host: DocumentHost)
  constructor(id: string, replicaId?: string, host?: DocumentHost) {
    super('text', id, replicaId, host)
  }
}
