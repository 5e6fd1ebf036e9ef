import { type Runtime, Timer } from '../base/runtime.ts'

/** Soon enough that a list seems live, and seldom enough that a drag or a long sync doesn't redraw it all the time. */
const COALESCE_MS = 100

/** Gathers the ids of documents that have changed, and announces each once for all its changes in a short while. */
export class ChangedDocuments {
  readonly #timer: Timer
  readonly #announce: (id: string) => void
  readonly #ids = new Set<string>()

  constructor(runtime: Runtime, announce: (id: string) => void) {
    this.#timer = new Timer(runtime)
    this.#announce = announce
  }

  add(id: string): void {
    this.#ids.add(id)
    if (this.#timer.running) return
    this.#timer.start(COALESCE_MS, () => {
      // A listener may edit, which must wait for the next round, or delete a document that is still to come.
      for (const changed of [...this.#ids]) if (this.#ids.delete(changed)) this.#announce(changed)
    })
  }

  forget(id: string): void {
    this.#ids.delete(id)
  }

  close(): void {
    this.#ids.clear()
    this.#timer.stop()
  }
}
