import type { Runtime } from '../base/runtime.ts'
import type { StorageAdapter } from '../storage/adapters/storage-adapter.ts'
import { DocumentStore } from '../storage/document-store.ts'

interface Pooled {
  readonly store: DocumentStore
  users: number
}

/**
 * A client's document stores, one for each stored session. A store outlives its session until all is
 * saved, so a session that is opened again meanwhile, or after a failed save, finds every edit.
 */
export class StorePool {
  readonly #adapter: StorageAdapter
  readonly #runtime: Runtime
  readonly #stores = new Map<string, Pooled>()
  /** Closes and erasures under way, which a new store of the same space waits for. */
  readonly #endings = new Map<string, Promise<unknown>>()

  constructor(adapter: StorageAdapter, runtime: Runtime) {
    this.#adapter = adapter
    this.#runtime = runtime
  }

  acquire(storageId: string): DocumentStore {
    const pooled = this.#stores.get(storageId) ?? { store: this.#create(storageId), users: 0 }
    this.#stores.set(storageId, pooled)
    pooled.users++
    return pooled.store
  }

  /** Saves, and closes the store unless it is in use again. If saving fails, the store stays and keeps trying. */
  async release(storageId: string, store: DocumentStore): Promise<void> {
    const pooled = this.#stores.get(storageId)
    if (pooled?.store !== store) return
    pooled.users--
    await this.finishSaving(storageId)
  }

  /** The second half of `release`, which may be repeated after it failed. */
  async finishSaving(storageId: string): Promise<void> {
    const pooled = this.#stores.get(storageId)
    await pooled?.store.flush()
    if (pooled?.users === 0 && this.#stores.get(storageId) === pooled) await this.discard(storageId)
  }

  /** Closes the store without saving. */
  discard(storageId: string): Promise<unknown> {
    const store = this.#stores.get(storageId)?.store
    this.#stores.delete(storageId)
    return this.#track(storageId, Promise.all([this.#endings.get(storageId), store?.close()]))
  }

  /** Erases once `othersStopped` has settled. */
  erase(storageId: string, othersStopped: Promise<unknown>): Promise<unknown> {
    const stopped = Promise.allSettled([this.discard(storageId), othersStopped])
    return this.#track(storageId, this.#create(storageId, stopped).close({ erase: true }))
  }

  /** Gives stores whose last save failed one more try, and closes them whatever comes of it. */
  async close(): Promise<void> {
    const saves = await Promise.allSettled([...this.#stores.values()].map(({ store }) => store.flush()))
    await Promise.all([
      ...[...this.#stores.keys()].map((storageId) => this.discard(storageId)),
      ...this.#endings.values(),
    ])
    for (const save of saves) if (save.status === 'rejected') throw save.reason
  }

  #create(storageId: string, after = this.#endings.get(storageId)): DocumentStore {
    return new DocumentStore({ adapter: this.#adapter, storageId, runtime: this.#runtime, after })
  }

  #track(storageId: string, ending: Promise<unknown>): Promise<unknown> {
    const settled = Promise.allSettled([ending]).then(() => {
      if (this.#endings.get(storageId) === settled) this.#endings.delete(storageId)
    })
    this.#endings.set(storageId, settled)
    return ending
  }
}
