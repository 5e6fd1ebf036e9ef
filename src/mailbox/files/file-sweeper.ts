import { GRACE_MS } from '../../attachments/collector.ts'
import { Retry } from '../../base/retry.ts'
import { Timer } from '../../base/runtime.ts'
import { REFUSED_BACKOFF } from '../refusal.ts'
import type { FileContext } from './file-context.ts'
import type { FileWrite } from './file-protocol.ts'

/** How often we look whether the grace of an unused file is over. */
const RECHECK_MS = 60 * 60 * 1000

/**
 * Frees a mailbox's files that nothing refers to. The server can't tell which those are, so writers mark them, and
 * remove them once the grace period is over. The mark is on the server, since no writer may stay for that long.
 */
export class FileSweeper {
  readonly #context: FileContext
  readonly #retry: Retry
  readonly #recheck: Timer
  /** The tags that we have marked or unmarked, and removed. Doing each once keeps writers who disagree from taking turns. */
  readonly #done = { mark: new Set<string>(), remove: new Set<string>() }
  /** Unused files that the app wants freed with no grace. */
  #condemned = new Set<string>()
  /** As of which change of the index there was nothing to do. */
  #idle: { generation: number; needsRoom: boolean } | undefined

  constructor(context: FileContext) {
    this.#context = context
    this.#retry = new Retry(context.runtime, REFUSED_BACKOFF)
    this.#recheck = new Timer(context.runtime)
  }

  /** Call it when the references to these attachments have changed. */
  review(ids: readonly string[]): void {
    const { files, index } = this.#context
    for (const id of ids) {
      for (const tags of Object.values(this.#done)) tags.delete(index.tagOf(id))
      if (files.references.isReferenced(id)) this.#condemned.delete(index.tagOf(id))
    }
    this.#idle = undefined
  }

  /** What is unused now gets no grace. */
  compact(): void {
    const [tags, used] = [this.#context.index.all().map(({ tag }) => tag), this.#usedTags()]
    this.#condemned = new Set(tags.filter((tag) => !used.has(tag)))
    this.#idle = undefined
  }

  /** Makes one change, and resolves to false if there is none to make. With `needsRoom`, unused files get no grace. */
  async step(needsRoom: boolean): Promise<boolean> {
    const { index, conversation, wake } = this.#context
    const isIdle = this.#idle?.generation === index.generation && this.#idle.needsRoom === needsRoom
    if (isIdle || this.#retry.isWaiting) return false
    const write = this.#nextWrite(needsRoom)
    if (!write) {
      this.#idle = { generation: index.generation, needsRoom }
      return false
    }
    const reply = await conversation.writeFile(write)
    if (reply === 'ok') {
      this.#done[write.type].add(write.tag)
      this.#retry.reset()
    } else if (!conversation.isEnded) this.#retry.schedule(wake)
    return true
  }

  stop(): void {
    this.#retry.cancel()
    this.#recheck.stop()
  }

  #usedTags(): Set<string> {
    const { files, index } = this.#context
    return new Set(files.references.ids().map((id) => index.tagOf(id)))
  }

  #nextWrite(needsRoom: boolean): Exclude<FileWrite, { type: 'part' }> | undefined {
    const { index, ledger, runtime, wake } = this.#context
    const now = Math.max(1, Math.floor(runtime.now()))
    const used = this.#usedTags()
    for (const { tag, unusedSince } of index.all()) {
      const isUsed = used.has(tag)
      const isMarked = unusedSince > 0
      const isDue = needsRoom || this.#condemned.has(tag) || (isMarked && now - unusedSince >= GRACE_MS)
      if (!isUsed && isDue && !this.#done.remove.has(tag))
        return { type: 'remove', tag, onlyBeside: [...ledger.records.keys()] }
      if (isUsed === isMarked && !this.#done.mark.has(tag))
        return { type: 'mark', tag, unusedSince: isUsed ? 0 : now }
      if (isUsed || this.#recheck.running) continue
      this.#recheck.start(RECHECK_MS, () => {
        this.#idle = undefined
        wake()
      })
    }
    return undefined
  }
}
