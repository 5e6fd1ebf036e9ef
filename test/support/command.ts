import type { SpawnOptions } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'tsdown'
import { afterAll, beforeAll } from 'vitest'
import { ROOT } from '../../scripts/lib/entries.js'
import { library } from '../../tsdown.config.js'
import { startProcess } from './processes.ts'

/** Builds the `reconverge` command from today's source, once for the test file. */
export function useCommand() {
  let outDir: string
  beforeAll(async () => {
    // Inside the checkout, where it finds its dependencies.
    mkdirSync(join(ROOT, '.scratch'), { recursive: true })
    outDir = mkdtempSync(join(ROOT, '.scratch', 'command-'))
    const { command, node } = library.entry
    await build({ ...library, config: false, cwd: ROOT, entry: { command, node }, dts: false, outDir })
  })
  afterAll(() => rmSync(outDir, { recursive: true, force: true }))

  const start = (args: string[], options?: SpawnOptions) =>
    startProcess(process.execPath, [join(outDir, 'command.js'), ...args], options)

  async function startSignal(args = ['--port', '0'], options?: SpawnOptions) {
    const running = start(['signal', ...args], options)
    const [, url] = await running.waitFor(/listening on (ws:\S+)/)
    return { ...running, url }
  }

  async function startMailbox(args: string[], options?: SpawnOptions) {
    const running = start(['mailbox', ...args], options)
    const [, url] = await running.waitFor(/listening on (ws:\S+)/)
    return { ...running, url }
  }
  return { start, startSignal, startMailbox, built: (file: string) => join(outDir, file) }
}
