import { quote, SdkError, toSdkError, wrapError } from '../base/errors.ts'
import type { Replica } from '../replica/replica.ts'
import type { DocumentLease, DocumentStore } from '../storage/document-store.ts'
import type { DocumentItem } from './items.ts'

/** Whether all of the stored copy could be read. The store reports it if not, and sync goes on without. */
export async function whenRead(lease: DocumentLease): Promise<boolean> {
  return lease.loaded.then(
    () => true,
    () => false,
  )
}

/**
 * Takes in what a peer sent of a document, and returns whether that changed it. Throws an `SdkError` that
 * names both if it is refused.
 */
export function takeItem(
  store: DocumentStore,
  id: string,
  item: DocumentItem,
  peerId: string,
  replica: Replica,
): boolean {
  if (item.type === 'unreadable') {
    throw new SdkError('SyncError', `Peer ${quote(peerId)} can't read document ${quote(id)} from its storage`)
  }
  try {
    if (store.info(id)?.deleted) return false
    if (item.type === 'updates')
      return item.updates.filter((update) => replica.apply(update, 'peer')).length > 0
    store.delete(id, 'peer')
    return true
  } catch (cause) {
    const error = toSdkError('Internal', 'It could not be applied', cause)
    throw wrapError(error.code, `Refused an update to ${quote(id)} from peer ${quote(peerId)}`, error)
  }
}
