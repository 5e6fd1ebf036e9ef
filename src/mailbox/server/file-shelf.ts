import { equalBytes } from '../../base/bytes.ts'
import type { FileWrite, StoredFile } from '../files/file-protocol.ts'
import type { Outcome } from '../protocol.ts'
import {
  checked,
  decideFileWrite,
  decodeEntry,
  FILE_PREFIX,
  FILES_SHARE,
  fileKey,
  partKey,
  sumOf,
} from './file-rule.ts'
import type { Shelf } from './shelf.ts'
import type { Values } from './store.ts'

/** The files of one mailbox. */
export class FileShelf {
  readonly #shelf: Shelf
  readonly #name: string

  constructor(shelf: Shelf, name: string) {
    this.#shelf = shelf
    this.#name = name
  }

  /** It also mends the listing's sum of them, should the database have lost a row. */
  async list(): Promise<StoredFile[]> {
    const { store, sha256 } = this.#shelf.environment
    const files = await this.#entries(store)
    const { digest } = (await store.list(this.#name)).files
    if (equalBytes(digest, sumOf(files, sha256).digest)) return files
    // Mostly a file has changed between the two reads.
    await this.#shelf.change(this.#name, async (contents, values) => {
      const sum = sumOf(await this.#entries(values), sha256)
      if (equalBytes(sum.digest, contents.files.digest)) return 'ok'
      return { ...contents, files: sum, added: new Map(), removed: [] }
    })
    return files
  }

  /** Undefined if it isn't there. A file that has lost a part is removed, which tells whoever has it to upload it. */
  async read(tag: string, part: number): Promise<Uint8Array | undefined> {
    const { store, sha256, quotas } = this.#shelf.environment
    const [name, key] = [this.#name, partKey(tag, part)]
    const bytes = checked(await store.read(name, key), sha256)
    if (bytes) return bytes
    if (!decodeEntry(await store.read(name, fileKey(tag)), sha256)) {
      // The entry may have been lost too, while the sum still counts it.
      await this.list()
      return undefined
    }
    await this.#shelf.change(name, async (contents, values) => {
      const file = decodeEntry(await values.read(name, fileKey(tag)), sha256)
      if (file && (part >= file.stored || checked(await values.read(name, key), sha256))) return 'ok'
      if (file) this.#shelf.logFailure('A file is dropped', 'a part is missing or damaged')
      const removal = { type: 'remove' as const, tag, onlyBeside: contents.listing.map(({ id }) => id) }
      return decideFileWrite(contents, file, removal, { maxBytes: quotas.maxMailboxBytes, sha256 })
    })
    return undefined
  }

  async write(write: FileWrite): Promise<Outcome> {
    const { sha256, quotas } = this.#shelf.environment
    const outcome = await this.#shelf.change(
      this.#name,
      async (contents, values) => {
        const file = decodeEntry(await values.read(this.#name, fileKey(write.tag)), sha256)
        return decideFileWrite(contents, file, write, { maxBytes: quotas.maxMailboxBytes, sha256 })
      },
      FILES_SHARE * quotas.maxTotalBytes,
    )
    // Perhaps the writer went by a sum that needs mending.
    if (outcome === 'outdated' && write.type === 'part' && write.part === 0) await this.list()
    return outcome
  }

  async #entries(values: Values): Promise<StoredFile[]> {
    const entries = await values.readAll(this.#name, FILE_PREFIX)
    return entries.flatMap((value) => decodeEntry(value, this.#shelf.environment.sha256) ?? [])
  }
}
