// The little that simple-peer uses of Node's streams, buffers and helpers. Their usual polyfills are four times
// its own size, so our build joins its source to these instead: see scripts/lib/trimmed-packages.js.
import { toBase64Url } from '../../base/bytes.ts'
import { systemRuntime } from '../../base/runtime.ts'

type Listener = (value?: unknown) => void
type Done = (error?: unknown) => void

/** An object-mode stream that always flows. */
abstract class Duplex {
  #listeners: { type: string; listener: Listener; once: boolean }[] = []
  readonly #writes: { chunk: unknown; done: Done }[] = []
  #writing = false
  #draining = false

  abstract _write(chunk: unknown, encoding: undefined, done: Done): void

  on(type: string, listener: Listener, once = false): void {
    this.#listeners = [...this.#listeners, { type, listener, once }]
  }

  once(type: string, listener: Listener): void {
    this.on(type, listener, true)
  }

  removeListener(type: string, listener: Listener): void {
    this.#listeners = this.#listeners.filter((each) => each.type !== type || each.listener !== listener)
  }

  emit(type: string, value?: unknown): void {
    for (const each of this.#listeners) {
      if (each.type !== type) continue
      if (each.once) this.removeListener(type, each.listener)
      each.listener(value)
    }
  }

  push(chunk: unknown): void {
    this.emit('data', chunk)
  }

  /** Hands chunks to `_write` one at a time, in order. */
  write(chunk: unknown, done: Done): void {
    this.#writes.push({ chunk, done })
    this.#drain()
  }

  /** A loop, since writes that finish at once would otherwise nest as deep as the queue is long. */
  #drain(): void {
    if (this.#draining) return
    this.#draining = true
    while (!this.#writing) {
      const write = this.#writes.shift()
      if (!write) break
      this.#writing = true
      this._write(write.chunk, undefined, (error) => {
        this.#writing = false
        write.done(error)
        this.#drain()
      })
    }
    this.#draining = false
  }
}

export const stream = { Duplex }

export const Buffer = { from: (data: ArrayBuffer): Uint8Array => new Uint8Array(data) }

/** It only makes labels of these, for which any text will do. */
export const randombytes = (length: number): object => ({
  toString: () => toBase64Url(systemRuntime.randomBytes(length)),
})

export const getBrowserRTC = (): object | null =>
  typeof RTCPeerConnection === 'function' ? globalThis : null

/** Defined, not assigned, because a DOMException has a read-only `code` of its own. */
export const errCode = (error: object, code: string): object =>
  Object.defineProperty(error, 'code', { value: code, configurable: true })
