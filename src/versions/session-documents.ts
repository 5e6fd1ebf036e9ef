// Reads and restores a session's document, whether or not the app has it open.

import * as Y from 'yjs'
import type { SessionFiles } from '../attachments/session-files.ts'
import { logError, quote, SdkError } from '../base/errors.ts'
import type { DocumentHandle } from '../documents/document-handle.ts'
import { areInConflict } from '../replica/conflict.ts'
import { documentDeleted } from '../replica/kinds.ts'
import type { Replica } from '../replica/replica.ts'
import type { Update } from '../replica/update.ts'
import { clockOf } from '../replica/yjs-internals.ts'
import { detachedCopy, replicaOf } from './detached-copy.ts'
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

/** What an open handle held at some earlier moment. If `loaded` rejects, that was only a part of the document. */
export interface Shown {
  readonly loaded: Promise<void>
  readonly updates: readonly Update[]
}

/** Rejects with `DocumentNotFound` unless the document has content or is open. */
export async function stateOf(access: DocumentAccess, id: string, shown?: Shown): Promise<DocumentState> {
  const earlier = await shown?.loaded.then(
    () => shown.updates,
    () => undefined,
  )
  return withDocument(access, id, (replica, handle) => {
    const stored = access.files.store.info(id)
    if (!stored && !handle) throw new SdkError('DocumentNotFound', `This device has no document ${quote(id)}`)
    // `openYDoc` opens every kind.
    const openAs = handle?.view.kind === 'yjs' ? undefined : handle?.view.kind
    return { kind: openAs ?? stored?.kinds[0] ?? 'yjs', updates: earlier ?? replica.state() }
  })
}

export async function restoreState(
  access: DocumentAccess,
  id: string,
  { updates }: DocumentState,
  signal: AbortSignal | undefined,
): Promise<void> {
  const wanted = replicaOf(updates)
  await withDocument(access, id, (replica, handle) => {
    signal?.throwIfAborted()
    catchUpWith(replica, wanted)
    const target = handle ?? detachedCopy(id, { kind: 'yjs', updates: replica.state() }, access.files.runtime)
    target.transact(() => restoreDocument(target.ydoc, wanted.doc))
    const edit = handle ? undefined : target.view.link.takeLocalEdits()
    if (edit) replica.apply(edit, 'app')
  })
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

async function withDocument<Result>(
  access: DocumentAccess,
  id: string,
  use: (replica: Replica, handle: DocumentHandle | undefined) => Result,
): Promise<Result> {
  const lease = access.files.store.lease(id)
  try {
    await lease.loaded
    await access.documents.whenLoaded(id)
    access.checkOpen()
    const handle = access.documents.get(id)
    handle?.view.link.commit()
    if (access.files.store.info(id)?.deleted) throw documentDeleted(id)
    return use(lease.replica, handle)
  } finally {
    lease.release()
  }
}
