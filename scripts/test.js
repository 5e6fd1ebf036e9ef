import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ensureChromium } from './lib/chromium.js'
import { ensureDependencies } from './lib/dependencies.js'
import { ROOT } from './lib/entries.js'
import { runScript } from './lib/run-script.js'

await runScript(() => {
  ensureDependencies()
  process.env.CHROME_PATH = ensureChromium()
})

// Vitest takes over this process, so its signals and its exit code are ours.
process.argv.splice(2, 0, 'run')
await import(pathToFileURL(join(ROOT, 'node_modules', 'vitest', 'vitest.mjs')))
