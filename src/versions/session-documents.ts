// Reads and restores a session's document, whether or not the app has it open.

import * as Y from 'yjs'
import type { SessionFiles } from '../attachments/session-files.ts'
import { logError, quote, SdkError } from '../base/errors.ts'
import type { Runtime } from '../base/runtime.ts'
import type { DocumentHandle } from '../documents/document-handle.ts'
import { areInConflict } from '../replica/conflict.ts'
import { documentDeleted } from '../replica/kinds.ts'
import type { Replica } from '../replica/replica.ts'
import { clockOf } from '../replica/yjs-internals.ts'
import { detachedCopy } from './detached-copy.ts'
import { restoreDocument } from './restore/restore-document.ts'
import type { DocumentState } from './version-file.ts'

export interface DocumentAccess {
  readonly files: SessionFiles
  readonly documents: {
    get(id: string): DocumentHandle | undefined
    whenLoaded(id: string): Promise<void>
  }
  checkOpen(): void
}

interface LoadedDocument {
  readonly id: string
  readonly replica: Replica
  /** If the app has it open. */
  readonly handle: DocumentHandle | undefined
}

/** What an open handle held at some earlier moment. If `loaded` rejects, that was only a part of the document. */
export interface Shown extends DocumentState {
  readonly loaded: Promise<void>
}

/** Rejects with `DocumentNotFound` unless the document has content, is open, or was open when it was `shown`. */
export async function stateOf(access: DocumentAccess, id: string, shown?: Shown): Promise<DocumentState> {
  const earlier = await shown?.loaded.then(
    () => shown,
    () => undefined,
  )
  return withDocument(access, id, ({ replica, handle }) => {
    const stored = access.files.store.info(id)
    const openAs = (earlier ?? handle?.view)?.kind
    if (!stored && !openAs) throw new SdkError('DocumentNotFound', `This device has no document ${quote(id)}`)
    // `openYDoc` opens every kind.
    const kind = openAs && openAs !== 'yjs' ? openAs : (stored?.kinds[0] ?? 'yjs')
    return { kind, updates: earlier?.updates ?? replica.state() }
  })
}

/** `wanted` is of no use afterwards. */
export function restoreState(
  { id, replica, handle }: LoadedDocument,
  wanted: Replica,
  runtime: Runtime,
): void {
  catchUpWith(replica, wanted)
  const target = handle ?? detachedCopy(id, { kind: 'yjs', updates: replica.state() }, runtime)
  target.transact(() => restoreDocument(target.ydoc, wanted.doc))
  const edit = handle ? undefined : target.view.link.takeLocalEdits()
  if (edit) replica.apply(edit, 'app')
}

/** A version can arrive before edits that it holds. They would be written anew, and be there twice once they came. */
function catchUpWith(replica: Replica, wanted: Replica): void {
  const isAhead = [...Y.snapshot(wanted.doc).sv].some(
    ([client, clock]) => clock > clockOf(replica.doc, client),
  )
  if (!isAhead) return
  const updates = wanted.state()
  // A version from before a `mend` may be of a history that the document has left.
  if (areInConflict(replica.state(), updates, logError)) return
  for (const update of updates) replica.apply(update, 'app')
}

/** Calls `use` once the document is read. One that this device has never seen is empty. */
export async function withDocument<Result>(
  access: DocumentAccess,
  id: string,
  use: (document: LoadedDocument) => Result,
): Promise<Result> {
  const lease = access.files.store.lease(id)
  try {
    await lease.loaded
    await access.documents.whenLoaded(id)
    access.checkOpen()
    const handle = access.documents.get(id)
    handle?.view.link.commit()
    if (access.files.store.info(id)?.deleted) throw documentDeleted(id)
    return use({ id, replica: lease.replica, handle })
  } finally {
    lease.release()
  }
}
