/** Says how far a run is after each file. Vitest does so only in a terminal, and not in a log. */
export class ProgressReporter {
  #startedAt = 0
  #total = 0
  #done = 0
  #failed = 0

  onTestRunStart(specifications) {
    this.#startedAt = Date.now()
    this.#total = specifications.length
    this.#done = this.#failed = 0
  }

  onTestModuleEnd(module) {
    this.#done++
    if (!module.ok()) this.#failed++
    if (process.stdout.isTTY && !process.env.CI) return
    const minutes = ((Date.now() - this.#startedAt) / 60_000).toFixed(1)
    console.log(`[${this.#done} of ${this.#total} files in ${minutes} min, ${this.#failed} failed]`)
  }
}
