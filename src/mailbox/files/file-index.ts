import { sha256 } from '@noble/hashes/sha2.js'
import { equalBytes } from '../../base/bytes.ts'
import type { MailboxKeys } from '../keys.ts'
import { type FilesNews, isComplete, MAX_FILES, NO_FILES, type StoredFile, toggle } from './file-protocol.ts'
import { tagOf } from './file-seal.ts'

/** What we know of one mailbox's files. The mailbox's digest tells whether that is right. */
export class FileIndex {
  /** Grows with each change. */
  generation = 0
  readonly #keys: MailboxKeys
  readonly #tags = new Map<string, string>()
  #files = new Map<string, StoredFile>()
  #digest = NO_FILES.digest
  #announced = NO_FILES

  constructor(keys: MailboxKeys) {
    this.#keys = keys
  }

  get isCurrent(): boolean {
    return equalBytes(this.#digest, this.#announced.digest)
  }

  all(): StoredFile[] {
    return [...this.#files.values()]
  }

  tagOf(id: string): string {
    const tag = this.#tags.get(id) ?? tagOf(id, this.#keys)
    this.#tags.set(id, tag)
    return tag
  }

  fileOf(id: string): StoredFile | undefined {
    return this.#files.get(this.tagOf(id))
  }

  /** Defined if the mailbox has all of this attachment. */
  sizeOf(id: string): number | undefined {
    const file = this.fileOf(id)
    return file && isComplete(file) ? file.size : undefined
  }

  /** A mailbox that has no files says nothing of them. */
  startOver(): void {
    this.#announced = NO_FILES
  }

  take(news: FilesNews): void {
    this.#announced = news
    if (news.latest) this.#put(news.latest)
  }

  replace(files: readonly StoredFile[]): void {
    this.#files = new Map()
    this.#digest = NO_FILES.digest
    this.generation++
    for (const file of files) this.#put(file)
  }

  /** Takes these files, with the latest change, to be all that there are, if the mailbox's digest agrees. */
  guess(files: readonly StoredFile[]): boolean {
    const { digest, latest } = this.#announced
    const guessed = new FileIndex(this.#keys)
    guessed.replace(latest ? [...files, latest] : files)
    if (!equalBytes(guessed.#digest, digest)) return false
    this.#files = guessed.#files
    this.#digest = digest
    this.generation++
    return true
  }

  #put(file: StoredFile): void {
    this.#digest = toggle(this.#digest, this.#files.get(file.tag), sha256)
    this.#files.delete(file.tag)
    this.generation++
    if (file.stored === 0 || this.#files.size >= MAX_FILES) return
    this.#files.set(file.tag, file)
    this.#digest = toggle(this.#digest, file, sha256)
  }
}
