import { checkBytes, checkString } from '../../base/arguments.ts'
import type { StorageAdapter } from './storage-adapter.ts'

/** Keeps data for as long as this object lives. Give it to a second client to have that one start from it. */
export class MemoryStorage implements StorageAdapter {
  readonly #values = new Map<string, Uint8Array>()

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'MemoryStorage'
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    checkString('key', key)
    return this.#values.get(key)?.slice()
  }

  async set(key: string, value: Uint8Array): Promise<void> {
    checkString('key', key)
    checkBytes('value', value)
    this.#values.set(key, new Uint8Array(value))
  }

  async remove(key: string): Promise<void> {
    checkString('key', key)
    this.#values.delete(key)
  }

  async keys(prefix: string): Promise<string[]> {
    checkString('prefix', prefix)
    return [...this.#values.keys()].filter((key) => key.startsWith(prefix))
  }
}
