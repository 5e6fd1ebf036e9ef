import type { StorageAdapter } from './adapters/storage-adapter.ts'
import { noteKey } from './record-key.ts'

/** Values that features keep beside a session's documents, and that are erased with them. A name has no slash. */
export class SessionNotes {
  readonly #adapter: StorageAdapter
  readonly #prefix: string
  /** The keys that storage is known to hold. */
  #keys = new Set<string>()

  constructor(adapter: StorageAdapter, prefix: string) {
    this.#adapter = adapter
    this.#prefix = prefix
  }

  read(name: string): Promise<Uint8Array | undefined> {
    return this.#adapter.get(noteKey(this.#prefix, name))
  }

  /** Call it only once the store is `ready`. */
  async write(name: string, value: Uint8Array): Promise<void> {
    const key = noteKey(this.#prefix, name)
    await this.#adapter.set(key, value)
    this.#keys.add(key)
  }

  /** It goes by the last listing, and so costs no read. */
  has(name: string): boolean {
    return this.#keys.has(noteKey(this.#prefix, name))
  }

  onListed(keys: Set<string>): void {
    this.#keys = keys
  }
}
