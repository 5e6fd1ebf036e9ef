import { bytesToHex } from '@noble/hashes/utils.js'
import { toWellFormed } from '../base/bytes.ts'
import { contentHash } from '../replica/content-hash.ts'
import type { Replica } from '../replica/replica.ts'
import type { DocumentStore } from './document-store.ts'

/** Leaves room for the suffix within the limit on ids, whatever the characters. */
const MAX_STEM_LENGTH = 300

/**
 * Keeps the content of `replica` as a new document beside the document `id`, and returns the new id. That comes
 * from the content, so devices which set the same content aside make one copy.
 */
export function saveConflictCopy(store: DocumentStore, id: string, replica: Replica): string {
  const stem = toWellFormed(id.slice(0, MAX_STEM_LENGTH))
  const name = `${stem} (conflict ${bytesToHex(contentHash(replica.doc).subarray(0, 6))})`
  let copyId = name
  for (let number = 2; store.info(copyId)?.deleted; number++) copyId = `${name} ${number}`
  const lease = store.lease(copyId)
  try {
    for (const update of replica.state()) lease.replica.apply(update, 'view')
  } finally {
    lease.release()
  }
  return copyId
}
