import { type Deferred, deferred } from '../base/deferred.ts'
import { quote, SdkError, toSdkError } from '../base/errors.ts'
import { type Runtime, Timer } from '../base/runtime.ts'
import type { PeerSync } from './peer-sync.ts'

/** A peer that answered with a failure, such as a full disk, is asked again after this long. */
const RETRY_MS = 500
/** Progress is sampled this many times within the timeout. */
const CHECKS = 8

/** Work with one peer. It calls `step` to say what it waits for, and whether traffic counts as progress. */
export type Task<Result> = (
  peer: PeerSync,
  step: (waitingFor: string, hasTraffic?: boolean) => void,
) => Promise<Result>

/** The peers that a task must have succeeded with, and what else is missing, if anything. */
export interface Survey {
  readonly peers: readonly PeerSync[]
  readonly missing?: string | undefined
  /** What is missing will be given up in time, so waiting for it alone is no lack of progress. */
  readonly hasOwnDeadline?: boolean
}

export interface PeerCallPlan<Result> {
  /** The name of the app's call. */
  readonly name: string
  readonly timeoutMs: number
  survey(): Survey
  readonly task: Task<Result>
  /** Gives the result when the survey names no peer and misses none. Without it, the call waits for a peer. */
  readonly whenAlone?: (() => Result) | undefined
}

interface Attempt {
  readonly peer: PeerSync
  waitingFor: string
  hasTraffic: boolean
  /** The last failure, of this attempt or the one before, and what was waited for when it came. */
  failure?: { error: SdkError; waitingFor: string }
  failedAt?: number
}

/**
 * An app's call that runs a task with some peers. It outlasts channel restarts and passing failures, and
 * rejects with a `SyncError` after a time without progress.
 */
export class PeerCall<Result> {
  readonly #runtime: Runtime
  readonly #plan: PeerCallPlan<Result>
  readonly #outcome: Deferred<Result> = deferred()
  readonly #attempts = new Map<string, Attempt>()
  readonly #results = new Map<string, Result>()
  readonly #timer: Timer
  #activity = 0
  #idleChecks = 0
  #isOver = false

  constructor(runtime: Runtime, plan: PeerCallPlan<Result>) {
    this.#runtime = runtime
    this.#plan = plan
    this.#timer = new Timer(runtime)
    this.#scheduleCheck()
  }

  /** Resolves to the result of the first peer. */
  get outcome(): Promise<Result> {
    return this.#outcome.promise
  }

  /** Call it whenever the survey may have a new answer. */
  advance(): void {
    if (this.#isOver) return
    const { peers, missing, hasOwnDeadline } = this.#plan.survey()
    const unfinished = peers.filter(({ peerId }) => !this.#results.has(peerId))
    if (hasOwnDeadline && unfinished.length === 0) this.#idleChecks = 0
    for (const peer of unfinished) {
      const attempt = this.#attempts.get(peer.peerId)
      const isRested =
        attempt?.failedAt !== undefined && Math.abs(this.#runtime.now() - attempt.failedAt) >= RETRY_MS
      if (attempt?.peer !== peer || isRested) void this.#attempt(peer, attempt?.failure)
    }
    if (unfinished.length > 0 || missing !== undefined) return
    const { whenAlone } = this.#plan
    for (const result of this.#results.size === 0 && whenAlone ? [whenAlone()] : this.#results.values()) {
      this.#end()
      this.#outcome.resolve(result)
    }
  }

  fail(error: SdkError): void {
    this.#end()
    this.#outcome.reject(error)
  }

  async #attempt(peer: PeerSync, failure: Attempt['failure']): Promise<void> {
    const attempt: Attempt = { peer, waitingFor: 'answer', hasTraffic: false, failure }
    this.#attempts.set(peer.peerId, attempt)
    try {
      const result = await this.#plan.task(peer, (waitingFor, hasTraffic = false) => {
        attempt.waitingFor = waitingFor
        // Asking again and again for what keeps failing is no progress.
        attempt.hasTraffic = hasTraffic && !failure
        if (!failure) this.#idleChecks = 0
      })
      this.#results.set(peer.peerId, result)
      this.advance()
    } catch (cause) {
      if (!peer.channel.isOpen) return
      attempt.failure = { error: toSdkError('Internal', 'It failed', cause), waitingFor: attempt.waitingFor }
      attempt.failedAt = this.#runtime.now()
    }
  }

  #scheduleCheck(): void {
    this.#timer.start(Math.ceil(this.#plan.timeoutMs / CHECKS), () => {
      const moving = [...this.#attempts.values()].filter(({ hasTraffic }) => hasTraffic)
      for (const { peer } of moving) peer.channel.probe()
      const activity = moving.reduce((sum, { peer }) => sum + peer.activity(), 0)
      this.#idleChecks = activity > this.#activity ? 0 : this.#idleChecks + 1
      this.#activity = activity
      this.advance()
      if (this.#isOver) return
      if (this.#idleChecks < CHECKS) this.#scheduleCheck()
      else this.fail(this.#timeout())
    })
  }

  #timeout(): SdkError {
    const { name, timeoutMs } = this.#plan
    const { peers, missing } = this.#plan.survey()
    const stuck = peers.flatMap(({ peerId }) =>
      this.#results.has(peerId) ? [] : (this.#attempts.get(peerId) ?? []),
    )
    const reasons = stuck.map(({ peer, waitingFor, failure }) => {
      return `peer ${quote(peer.peerId)} to ${failure ? `${failure.waitingFor} (${failure.error.message})` : waitingFor}`
    })
    const waitingFor = reasons.join(', and ') || (missing ?? 'a peer to connect')
    return new SdkError(
      'SyncError',
      `${name} made no progress for ${timeoutMs} ms, waiting for ${waitingFor}`,
      {
        cause: stuck.find(({ failure }) => failure)?.failure?.error,
      },
    )
  }

  #end(): void {
    this.#isOver = true
    this.#timer.stop()
  }
}
