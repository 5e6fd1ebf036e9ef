export type Cancel = () => void

/** Time, randomness and page events. Nothing else in the kit reads them, so a simulator can replace them. */
export interface Runtime {
  /** Milliseconds since 1970. Jumps forward after sleep, and may be set back. */
  now(): number
  after(delayMs: number, callback: () => void): Cancel
  /** Resolves in a later task, after input and rendering had their turn. Hidden tabs don't slow it. */
  pause(): Promise<void>
  /** Cryptographically secure, since keys are made from them. */
  randomBytes(length: number): Uint8Array
  /** The network came back, or the page became visible. */
  onWake(listener: () => void): Cancel
  /** The page is being hidden or closed, and may never run again. */
  onHide(listener: () => void): Cancel
  /** The page is about to be left, a little before `onHide`. Phones don't tell. */
  onLeave(listener: () => void): Cancel
  /** The platform's own inflate. A simulator has none, since it works in real time. */
  readonly Decompression?: typeof DecompressionStream | undefined
  /** The platform's own SHA-256. A simulator has none either, nor has a plain-http page. */
  readonly sha256?: ((bytes: Uint8Array) => Promise<Uint8Array>) | undefined
}

/** Timers fire at once when asked to wait longer than this. */
export const MAX_DELAY_MS = 2 ** 31 - 1

export const systemRuntime: Runtime = {
  now: () => Date.now(),
  after(delayMs, callback) {
    const timer = setTimeout(callback, Math.min(delayMs, MAX_DELAY_MS))
    return () => clearTimeout(timer)
  },
  pause: () =>
    new Promise((resolve) => {
      if (typeof setImmediate === 'function') return void setImmediate(resolve)
      const { port1, port2 } = new MessageChannel()
      port1.onmessage = () => resolve(port1.close())
      port2.postMessage(0)
    }),
  randomBytes: (length) => crypto.getRandomValues(new Uint8Array(length)),
  onWake: (listener) => onPageEvent('online', 'visible', listener),
  onHide: (listener) => onPageEvent('pagehide', 'hidden', listener),
  onLeave: (listener) => onPageEvent('beforeunload', undefined, listener),
  Decompression: globalThis.DecompressionStream,
  sha256:
    globalThis.crypto?.subtle &&
    (async (bytes) => new Uint8Array(await crypto.subtle.digest('SHA-256', bytes as BufferSource))),
}

function onPageEvent(
  type: string,
  visibility: DocumentVisibilityState | undefined,
  listener: () => void,
): Cancel {
  const page: Document | undefined = globalThis.document
  const onVisibility = (): void => {
    if (page?.visibilityState === visibility) listener()
  }
  globalThis.addEventListener?.(type, listener)
  page?.addEventListener('visibilitychange', onVisibility)
  return () => {
    globalThis.removeEventListener?.(type, listener)
    page?.removeEventListener('visibilitychange', onVisibility)
  }
}

export function randomUint32(runtime: Runtime): number {
  return runtime.randomBytes(4).reduce((value, byte) => value * 256 + byte, 0)
}

/** A timer that has at most one callback pending. */
export class Timer {
  readonly #runtime: Runtime
  #cancel: Cancel | undefined

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  get running(): boolean {
    return this.#cancel !== undefined
  }

  /** Replaces whatever was pending. */
  start(delayMs: number, callback: () => void): void {
    this.stop()
    this.#cancel = this.#runtime.after(delayMs, () => {
      this.#cancel = undefined
      callback()
    })
  }

  stop(): void {
    this.#cancel?.()
    this.#cancel = undefined
  }
}
