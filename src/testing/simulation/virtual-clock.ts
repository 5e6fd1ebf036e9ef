import { SdkError } from '../../base/errors.ts'
import { type Cancel, systemRuntime } from '../../base/runtime.ts'
import { type Task, TaskQueue } from './task-queue.ts'

/** Real tasks requested at once. Node runs them in one turn of its loop, which is several times faster. */
const STEPS_PER_TURN = 32

/**
 * Runs each virtual task in a real task of its own, so that all the promises it settles run before the next.
 * Time moves only inside `run`. Tasks due at the present instant also run outside it, so that a call which
 * takes no virtual time can simply be awaited.
 */
export class VirtualClock {
  now = 0
  readonly #queue = new TaskQueue()
  #order = 0
  #running = false
  #idling = false

  after(delayMs: number, callback: () => void): Cancel {
    const task: Task = { at: this.now + Math.max(0, delayMs || 0), order: this.#order++, run: callback }
    this.#queue.push(task)
    if (task.at === this.now) this.#runDueTasks()
    return () => {
      task.run = undefined
    }
  }

  /** Moves time on by `durationMs`, or until `isDone`. Rejects if a task throws. */
  async run(durationMs: number, isDone: () => boolean = () => false): Promise<void> {
    if (this.#running) {
      throw new SdkError(
        'InvalidArgument',
        'The simulation is already running: await each call before the next',
      )
    }
    const end = this.now + durationMs
    this.#running = true
    try {
      await this.#repeat(() => {
        if (isDone()) return false
        if (this.#step(end)) return true
        this.now = end
        return false
      })
    } finally {
      this.#running = false
      this.#runDueTasks()
    }
  }

  #runDueTasks(): void {
    if (this.#running || this.#idling) return
    this.#idling = true
    void this.#repeat(() => {
      this.#idling = !this.#running && this.#step(this.now)
      return this.#idling
    })
  }

  #step(limit: number): boolean {
    const task = this.#queue.takeDue(limit)
    if (!task) return false
    this.now = task.at
    task.run?.()
    return true
  }

  async #repeat(step: () => boolean): Promise<void> {
    let more = true
    const guarded = (): void => {
      if (!more) return
      // Stays false if the step throws.
      more = false
      more = step()
    }
    while (more)
      await Promise.all(Array.from({ length: STEPS_PER_TURN }, () => systemRuntime.pause().then(guarded)))
  }
}
