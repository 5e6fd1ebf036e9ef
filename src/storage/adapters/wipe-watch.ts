import { Emitter } from '../../base/emitter.ts'
import { randomId } from '../../base/random-id.ts'
import { systemRuntime } from '../../base/runtime.ts'
import type { StorageAdapter } from './storage-adapter.ts'

/** No session's keys start with this, so older versions never see a marker. */
export const MARKER_PREFIX = 'reconverge#marker/'
const MARKER_ID_LENGTH = 12

/**
 * Notices that a store was cleared, deleted or replaced, whoever did it and whoever made it anew. It keeps a marker
 * in the store, under a random key: once that key is gone, so is the data. Tabs use the marker that they find. Two
 * that find none each write their own, and so never overwrite the other's.
 */
export class WipeWatch {
  readonly wipes = new Emitter<void>()
  readonly #store: StorageAdapter
  #count = 0
  #marker: string | undefined
  /** Why there is no marker, if it could not be written. */
  #markerFailure: unknown
  #started: Promise<void> | undefined
  #lastLook: Promise<void> | undefined
  #nextLook: Promise<void> | undefined

  constructor(store: StorageAdapter) {
    this.#store = store
  }

  /** Await this before any use of the store, so that the marker is at least as old as all that is read. */
  start(): Promise<void> {
    this.#started ??= this.#mark().catch((cause) => {
      this.#started = undefined
      throw cause
    })
    return this.#started
  }

  /** Announces a wipe that happened before this call. Calls that are made together share one read. */
  look(): Promise<void> {
    this.#nextLook ??= Promise.allSettled([this.#lastLook]).then(() => {
      this.#lastLook = this.#nextLook
      this.#nextLook = undefined
      return this.#lookNow()
    })
    return this.#nextLook
  }

  /** Starts `write` at once. Rejects if the store was wiped, since what was written may build on what is gone. */
  async guard(write: () => Promise<void>): Promise<void> {
    const count = this.#count
    await write()
    await this.look()
    if (this.#count !== count) throw new Error('it was cleared or deleted while in use')
    if (this.#marker === undefined) throw this.#markerFailure
  }

  async #lookNow(): Promise<void> {
    const before = this.#marker
    if (before !== undefined && (await this.#store.get(before))) return
    await this.#mark()
    // A first marker that comes this late counts as a wipe too, since nothing shows that there was none.
    if (this.#marker === before) return
    this.#count++
    this.wipes.emit()
  }

  async #mark(): Promise<void> {
    const [found] = await this.#store.keys(MARKER_PREFIX)
    const marker = found ?? MARKER_PREFIX + randomId(systemRuntime, MARKER_ID_LENGTH)
    try {
      if (!found) await this.#store.set(marker, Uint8Array.of(1))
      this.#marker = marker
    } catch (cause) {
      // A full store must still be read, and erased. Writes report this failure.
      this.#marker = undefined
      this.#markerFailure = cause
    }
  }
}
