import { SdkError } from '../base/errors.ts'
import { getMany } from './adapters/get-many.ts'
import { PendingCalls } from './adapters/pending-calls.ts'
import type { StorageAdapter } from './adapters/storage-adapter.ts'

export function storeClosed(): SdkError {
  return new SdkError('StorageError', 'The session was closed')
}

/** One store's view of an adapter that several share. Once it is closed, it refuses every call. */
export class GuardedAdapter implements StorageAdapter {
  readonly #inner: StorageAdapter
  readonly #writes = new PendingCalls()
  #isClosed = false

  constructor(inner: StorageAdapter) {
    this.#inner = inner
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.#adapter().get(key)
  }

  async getMany(keys: readonly string[], maxBytes: number): Promise<Map<string, Uint8Array>> {
    return getMany(this.#adapter(), keys, maxBytes)
  }

  async keys(prefix: string): Promise<string[]> {
    return this.#adapter().keys(prefix)
  }

  async set(key: string, value: Uint8Array): Promise<void> {
    await this.#writes.track(this.#adapter().set(key, value))
  }

  async remove(key: string): Promise<void> {
    await this.#writes.track(this.#adapter().remove(key))
  }

  /** Runs `work` to its end: `close` waits for it, and does not refuse its calls. */
  async finish(work: (adapter: StorageAdapter) => Promise<void>): Promise<void> {
    await this.#writes.track(work(this.#adapter()))
  }

  /** Waits for the writes under way. The shared adapter stays open. */
  async close(): Promise<void> {
    this.#isClosed = true
    await this.#writes.settled()
  }

  #adapter(): StorageAdapter {
    if (this.#isClosed) throw storeClosed()
    return this.#inner
  }
}
