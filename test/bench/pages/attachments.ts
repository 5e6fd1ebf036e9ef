// One large attachment. The receiver asks for it, so that one clock times it.
import { kit } from './editor.ts'

const PIECE_BYTES = 65_536
const PIECES_PER_BLOB = 16
const PLACE = { documentId: 'notes' }

let file: Blob

/** Like a file that the user has picked, it lies outside the page's heap. */
export async function makeFile(length: number) {
  const blobs = []
  for (let made = 0; made < length; made += PIECE_BYTES * PIECES_PER_BLOB) {
    blobs.push(
      new Blob(
        Array.from({ length: PIECES_PER_BLOB }, () => crypto.getRandomValues(new Uint8Array(PIECE_BYTES))),
      ),
    )
    await blobs.at(-1).slice(0, 1).arrayBuffer()
  }
  file = new Blob(blobs).slice(0, length)
}

export async function timeAdding() {
  const start = performance.now()
  const { id } = await kit.session.attachments.add(file, PLACE)
  return { id, ms: performance.now() - start }
}

/** It ends when every chunk has been checked and stored, and the app has its `Blob`. */
export async function timeGetting(id: string) {
  const start = performance.now()
  file = await kit.session.attachments.get(id)
  return performance.now() - start
}

/** A hash of the hashes of its megabytes, since the whole may not fit in memory. */
export async function hashFile() {
  const hashes = []
  for (let start = 0; start < file.size; start += 1e6) {
    hashes.push(await crypto.subtle.digest('SHA-256', await file.slice(start, start + 1e6).arrayBuffer()))
  }
  return new Uint8Array(await crypto.subtle.digest('SHA-256', await new Blob(hashes).arrayBuffer())).join()
}

export async function discard(id: string) {
  file = undefined
  await kit.session.attachments.remove(id, PLACE)
  await kit.session.whenSynced()
  await kit.session.compact()
}
