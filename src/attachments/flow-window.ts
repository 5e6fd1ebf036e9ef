import { CHUNK_BYTES } from './manifest.ts'

/** How long an edit may have to wait behind attachments in the link's queues. */
const TARGET_DELAY_MS = 150
const MIN_SLICE_BYTES = 16 * 1024
const MIN_WINDOW_BYTES = 2 * MIN_SLICE_BYTES
/** Enough for 40 MB/s at a round trip of 100 ms. */
export const MAX_WINDOW_BYTES = 4 * 1024 * 1024
const SLICES_PER_WINDOW = 4

/**
 * How many bytes may be asked of a peer at once. Streams take turns only until a frame is handed to the transport, and
 * an edit then waits behind all that the link has queued. So the window is what the link delivers in a round trip
 * plus `TARGET_DELAY_MS`: enough to keep it busy, and too little to build a long queue.
 */
export class FlowWindow {
  bytes = MIN_WINDOW_BYTES
  #quickestMs = Infinity

  /** Small slices let a slow link be steered, and large ones cost a fast link less. */
  get sliceBytes(): number {
    const slices = Math.floor(this.bytes / SLICES_PER_WINDOW / MIN_SLICE_BYTES)
    return Math.min(CHUNK_BYTES, Math.max(1, slices) * MIN_SLICE_BYTES)
  }

  /** A slice of `length` took `tookMs`, and was the last of `askedBytes` that were under way when it was asked for. */
  onSlice(length: number, askedBytes: number, tookMs: number): void {
    const ms = Math.max(1, tookMs)
    this.#quickestMs = Math.min(this.#quickestMs, ms)
    const fitting = (askedBytes / ms) * (this.#quickestMs + TARGET_DELAY_MS)
    // A quick answer to a small request says nothing against a larger window.
    const isQueued = ms > this.#quickestMs + TARGET_DELAY_MS
    const next = isQueued
      ? Math.min(this.bytes, fitting)
      : Math.max(this.bytes, Math.min(fitting, this.bytes + length))
    this.bytes = Math.max(MIN_WINDOW_BYTES, Math.min(MAX_WINDOW_BYTES, next))
  }
}
