import { Reader } from '../base/binary.ts'
import { quote, SdkError } from '../base/errors.ts'
import { areInConflict } from '../replica/conflict.ts'
import { Replica } from '../replica/replica.ts'
import type { Update } from '../replica/update.ts'
import { saveConflictCopy } from '../storage/conflict-copy.ts'
import type { SyncContext } from './context.ts'
import { takeItem } from './documents.ts'
import { readDocumentItem } from './items.ts'
import type { PeerSync } from './peer-sync.ts'

/** The peer's whole copy of one document, checked and not yet merged. */
export async function fetchCopy(
  { store, report }: SyncContext,
  peer: PeerSync,
  id: string,
): Promise<Update[]> {
  if (peer.channel.peer.readOnly) {
    throw new SdkError('AccessDenied', `Peer ${quote(peer.peerId)} is a reader, whose copy can't be trusted`)
  }
  const copy = new Replica(report)
  for await (const bytes of peer.requests.ask({ type: 'documents', documents: [{ id }] })) {
    takeItem(store, id, readDocumentItem(new Reader(bytes, 'A document')), peer.peerId, copy)
  }
  return copy.state()
}

/**
 * Makes the peer's edits win over ours where they share names, after keeping our content as a new document. Yjs
 * can't hold both in one. Resolves to undefined if the copies don't contradict each other.
 */
export async function takeTheirs(
  { store, readOnly, report }: SyncContext,
  id: string,
  theirs: readonly Update[],
  replace: (changePast: () => void) => void,
): Promise<{ copyId: string | undefined } | undefined> {
  const lease = store.lease(id)
  try {
    await lease.loaded
    const { replica } = lease
    if (store.info(id)?.deleted || !areInConflict(replica.state(), theirs, report)) return undefined
    // A reader needs no conflict copy, since some writer has all that it has.
    const copyId = readOnly ? undefined : saveConflictCopy(store, id, replica)
    // The copy must be safe before the original is overruled. Edits made meanwhile are merged as usual.
    await store.flush()
    replace(() => replica.putFirst(theirs))
    await store.flush()
    return { copyId }
  } finally {
    lease.release()
  }
}
