import { CHUNK_BYTES } from '../../attachments/manifest.ts'
import type { Runtime } from '../../base/runtime.ts'

/** In each direction. It bounds memory, and keeps well within the requests that a server lets a socket have open. */
const MAX_PARTS = 4
/** A manifest or a small attachment may travel beside the chunks. */
const SLACK_BYTES = 32 * 1024
/** More chunks travel at once while each takes less than this, and fewer once one takes twice as long. */
const QUICK_MS = 200

/** Limits the parts on their way in one direction, since an edit has to wait behind them on the socket. */
export class PartWindow {
  readonly #runtime: Runtime
  #maxChunks = 1
  #parts = 0
  #bytes = 0

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  get hasRoom(): boolean {
    return this.#parts < MAX_PARTS && this.#bytes <= (this.#maxChunks - 1) * CHUNK_BYTES + SLACK_BYTES
  }

  /** Counts a part of this length until `transfer`, which must not reject, has resolved. */
  async track<Result>(length: number, transfer: Promise<Result>): Promise<Result> {
    const startedAt = this.#runtime.now()
    this.#parts++
    this.#bytes += length
    const result = await transfer
    this.#parts--
    this.#bytes -= length
    const tookMs = this.#runtime.now() - startedAt
    if (tookMs > 2 * QUICK_MS) this.#maxChunks = Math.max(1, this.#maxChunks - 1)
    else if (tookMs < QUICK_MS && length === CHUNK_BYTES)
      this.#maxChunks = Math.min(MAX_PARTS, this.#maxChunks + 1)
    return result
  }
}
