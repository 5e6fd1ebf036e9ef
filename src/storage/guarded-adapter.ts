import { SdkError } from '../base/errors.ts'
import type { StorageAdapter } from './adapters/storage-adapter.ts'

export function storeClosed(): SdkError {
  return new SdkError('StorageError', 'The session was closed')
}

/** Passes calls on until it is closed, and knows which writes are in flight. */
export class GuardedAdapter implements StorageAdapter {
  readonly #inner: StorageAdapter
  readonly #writes = new Set<Promise<void>>()
  #isClosed = false

  constructor(inner: StorageAdapter) {
    this.#inner = inner
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.#adapter().get(key)
  }

  async keys(prefix: string): Promise<string[]> {
    return this.#adapter().keys(prefix)
  }

  async set(key: string, value: Uint8Array): Promise<void> {
    await this.#track(this.#adapter().set(key, value))
  }

  async remove(key: string): Promise<void> {
    await this.#track(this.#adapter().remove(key))
  }

  /** Runs several writes that `close` waits for as one. */
  async finish(work: (adapter: StorageAdapter) => Promise<void>): Promise<void> {
    await this.#track(work(this.#adapter()))
  }

  /** Leaves the inner adapter open. */
  async close(): Promise<void> {
    this.#isClosed = true
    await Promise.allSettled(this.#writes)
  }

  #adapter(): StorageAdapter {
    if (this.#isClosed) throw storeClosed()
    return this.#inner
  }

  async #track(write: Promise<void>): Promise<void> {
    this.#writes.add(write)
    try {
      await write
    } finally {
      this.#writes.delete(write)
    }
  }
}
