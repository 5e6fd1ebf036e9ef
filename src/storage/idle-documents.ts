import { type Runtime, Timer } from '../base/runtime.ts'
import type { StoredDocument } from './stored-document.ts'

/** A closed document that a peer types into would otherwise be loaded again for every keystroke. */
const LINGER_MS = 3000
const MAX_LINGERING = 8

/** Unloads documents that are released and saved, keeping only the last few, and those not for long. */
export class IdleDocuments {
  readonly #timer: Timer
  readonly #onUnloaded: (document: StoredDocument) => void
  readonly #lingering = new Set<StoredDocument>()
  /** Those that nobody has used since the timer last fired. */
  #unused = new Set<StoredDocument>()
  #isClosed = false

  constructor(runtime: Runtime, onUnloaded: (document: StoredDocument) => void) {
    this.#timer = new Timer(runtime)
    this.#onUnloaded = onUnloaded
  }

  offer(document: StoredDocument): void {
    if (this.#isClosed || !document.isIdle) return
    this.#lingering.delete(document)
    this.#unused.delete(document)
    this.#lingering.add(document)
    const [oldest] = this.#lingering
    if (oldest && this.#lingering.size > MAX_LINGERING) this.#unload(oldest)
    if (!this.#timer.running) this.#sweep()
  }

  close(): void {
    this.#isClosed = true
    this.#timer.stop()
  }

  #sweep(): void {
    for (const document of this.#unused) this.#unload(document)
    this.#unused = new Set(this.#lingering)
    if (this.#unused.size > 0) this.#timer.start(LINGER_MS, () => this.#sweep())
  }

  #unload(document: StoredDocument): void {
    this.#lingering.delete(document)
    this.#unused.delete(document)
    if (!document.isIdle) return
    document.unload()
    this.#onUnloaded(document)
  }
}
