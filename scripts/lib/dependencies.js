import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from './entries.js'

const OLDEST_NODE = [20, 19]

function checkNode() {
  const [major, minor] = process.versions.node.split('.').map(Number)
  if (major > OLDEST_NODE[0] || (major === OLDEST_NODE[0] && minor >= OLDEST_NODE[1])) return
  throw new Error(`reconverge needs Node ${OLDEST_NODE.join('.')} or later, and this is ${process.version}.`)
}

/** Installs the dependencies if any is missing. Scripts call this before they import a package. */
export function ensureDependencies() {
  checkNode()
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  const names = Object.keys({ ...dependencies, ...devDependencies })
  if (names.every((name) => existsSync(join(ROOT, 'node_modules', name, 'package.json')))) return
  console.log('Installing dependencies.')
  // Through a shell, because npm is a batch file on Windows. Our scripts run the source, and need no build.
  const options = { cwd: ROOT, stdio: 'inherit', shell: true }
  if (spawnSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', options).status !== 0) {
    throw new Error('`npm ci` failed. Its output above says why.')
  }
}
