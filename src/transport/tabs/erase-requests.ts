import { type Deferred, deferred } from '../../base/deferred.ts'
import { SdkError, toSdkError } from '../../base/errors.ts'
import { randomId } from '../../base/random-id.ts'
import type { Runtime } from '../../base/runtime.ts'
import type { EraseBody } from './tab-messages.ts'

/** How long a tab that we don't know yet has to speak up. A message between tabs takes about a millisecond. */
const ROLL_CALL_MS = 250
/** Longer than it takes to notice a crashed tab, so that only a live one can cause the error. */
const ERASE_TIMEOUT_MS = 15_000

interface Request {
  readonly space: string
  readonly awaited: Set<string>
  readonly done: Deferred
  rollCallEnded: boolean
}

/** Has the other tabs close a session, so that none writes to it after it is erased. */
export class EraseRequests {
  readonly #runtime: Runtime
  readonly #post: (body: EraseBody, to?: string) => void
  readonly #onErase: (space: string) => Promise<void>
  readonly #requests = new Map<string, Request>()

  constructor(
    runtime: Runtime,
    post: (body: EraseBody, to?: string) => void,
    onErase: (space: string) => Promise<void>,
  ) {
    this.#runtime = runtime
    this.#post = post
    this.#onErase = onErase
  }

  async request(space: string, tabs: readonly string[]): Promise<void> {
    const id = randomId(this.#runtime)
    const request: Request = { space, awaited: new Set(tabs), done: deferred(), rollCallEnded: false }
    this.#requests.set(id, request)
    const timers = [
      this.#runtime.after(ROLL_CALL_MS, async () => {
        // If this page was busy, answers may be queued behind the timer.
        await this.#runtime.pause()
        request.rollCallEnded = true
        settle(request)
      }),
      this.#runtime.after(ERASE_TIMEOUT_MS, () =>
        request.done.reject(notStopped(`another tab did not close it within ${ERASE_TIMEOUT_MS} ms`)),
      ),
    ]
    try {
      this.#post({ type: 'erase', request: id, space })
      await request.done.promise
    } finally {
      for (const cancel of timers) cancel()
      this.#requests.delete(id)
    }
  }

  receive(from: string, body: EraseBody): void {
    if (body.type === 'erase') return void this.#obey(from, body.request, body.space)
    const request = this.#requests.get(body.request)
    if (!request) return
    if (body.type === 'erasing') request.awaited.add(from)
    else if (body.failure === undefined) request.awaited.delete(from)
    else request.done.reject(notStopped(String(body.failure)))
    settle(request)
  }

  /** It may have opened too late to hear the request. */
  tabArrived(tab: string): void {
    for (const [id, { space, awaited }] of this.#requests) {
      awaited.add(tab)
      this.#post({ type: 'erase', request: id, space }, tab)
    }
  }

  tabLeft(tab: string): void {
    for (const request of this.#requests.values()) {
      request.awaited.delete(tab)
      settle(request)
    }
  }

  close(): void {
    for (const { done } of this.#requests.values()) done.reject(notStopped('the client was closed first'))
  }

  async #obey(from: string, request: string, space: string): Promise<void> {
    this.#post({ type: 'erasing', request }, from)
    try {
      await this.#onErase(space)
      this.#post({ type: 'erased', request }, from)
    } catch (cause) {
      const { message } = toSdkError('StorageError', 'another tab failed to close it', cause)
      this.#post({ type: 'erased', request, failure: message }, from)
    }
  }
}

function settle({ awaited, rollCallEnded, done }: Request): void {
  if (rollCallEnded && awaited.size === 0) done.resolve()
}

function notStopped(reason: string): SdkError {
  return new SdkError('StorageError', `A tab may still write to the erased session: ${reason}`)
}
