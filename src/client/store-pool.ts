import type { Runtime } from '../base/runtime.ts'
import type { StorageAdapter } from '../storage/adapters/storage-adapter.ts'
import { DocumentStore } from '../storage/document-store.ts'
import { loadCompression } from '../storage/lazy-compression.ts'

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

  acquire(space: string): DocumentStore {
    const pooled = this.#stores.get(space) ?? { store: this.#create(space), users: 0 }
    this.#stores.set(space, pooled)
    pooled.users++
    return pooled.store
  }

  /** Saves, and closes the store unless it is in use again. If saving fails, the store stays and keeps trying. */
  async release(space: string, store: DocumentStore): Promise<void> {
    const pooled = this.#stores.get(space)
    if (pooled?.store !== store) return
    pooled.users--
    await this.finishSaving(space)
  }

  /** The second half of `release`, which may be repeated after it failed. */
  async finishSaving(space: string): Promise<void> {
    const pooled = this.#stores.get(space)
    await pooled?.store.flush()
    if (pooled?.users === 0 && this.#stores.get(space) === pooled) await this.discard(space)
  }

  /** Closes the store without saving. */
  discard(space: string): Promise<unknown> {
    const store = this.#stores.get(space)?.store
    this.#stores.delete(space)
    return this.#track(space, Promise.all([this.#endings.get(space), store?.close()]))
  }

  /** Erases once `othersStopped` has settled. */
  erase(space: string, othersStopped: Promise<unknown>): Promise<unknown> {
    const stopped = Promise.allSettled([this.discard(space), othersStopped])
    return this.#track(space, this.#create(space, stopped).close({ erase: true }))
  }

  /** Gives stores whose last save failed one more try, and closes them whatever comes of it. */
  async close(): Promise<void> {
    const saves = await Promise.allSettled([...this.#stores.values()].map(({ store }) => store.flush()))
    await Promise.all([
      ...[...this.#stores.keys()].map((space) => this.discard(space)),
      ...this.#endings.values(),
    ])
    for (const save of saves) if (save.status === 'rejected') throw save.reason
  }

  #create(space: string, after = this.#endings.get(space)): DocumentStore {
    // If this fails, saves go on uncompressed, and a read that needs it tries again and reports the failure.
    loadCompression().catch(() => {})
    return new DocumentStore({ adapter: this.#adapter, space, runtime: this.#runtime, after })
  }

  #track(space: string, ending: Promise<unknown>): Promise<unknown> {
    const settled = Promise.allSettled([ending]).then(() => {
      if (this.#endings.get(space) === settled) this.#endings.delete(space)
    })
    this.#endings.set(space, settled)
    return ending
  }
}
